package s6a

import (
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// updateNotice says that an MME's subscription data may be out of date. It becomes an IDR, a DSR or a CLR.
type updateNotice struct{ queued }

var _ push.OverwritingNotice = updateNotice{}

func (n updateNotice) Requeue(sub *ims.Subscription) { sub.ResendEPS() }

func (n updateNotice) Build(sub *ims.Subscription, env ims.Env) (push.Request, error) {
	update, err := eps.BeginUpdate(sub, env, n.to.Host, n.push.IMSI)
	switch {
	case update.IDR != nil:
		return idr{IDR: update.IDR, notice: n}, nil
	case update.DSR != nil:
		return dsr{DSR: update.DSR, notice: n}, nil
	}
	return clrRequest(update.CLR), err
}

// after returns the notice for the step that follows an answer, or nil if the update is done.
func (n updateNotice) after(next eps.Next) push.Notice {
	switch next {
	case eps.Continue:
		return n
	case eps.Reattach:
		return reattachNotice(n)
	default:
		return nil
	}
}

// updateEnvelope addresses an IDR or a DSR of an update. If the MME stays silent, a CLR follows.
func updateEnvelope(command uint32, to ims.Destination) push.Envelope {
	e := envelope(command, to)
	e.ActsOnSilence = true
	return e
}

// isUpToDate reports whether an answer to an IDR or a DSR leaves the MME without old data. That is also so if the
// MME has lost the user.
func isUpToDate(result ims.Result) bool { return result.IsSuccess() || result == ims.UserUnknown }
