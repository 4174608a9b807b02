package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	mmeUpdateProcedure     = 0 // Cancellation-Type (7.3.24)
	subscriptionWithdrawal = 2

	clrToMME    = 1 << 0 // CLR-Flags (7.3.152)
	clrReattach = 1 << 1
)

// clrNotice is a queued cancellation. The MME will cancel whoever has the IMSI now, so the notice follows the IMSI.
type clrNotice struct{ queued }

var _ push.IdentityNotice = clrNotice{}

func (n clrNotice) BelongsTo(sub *ims.Subscription) bool { return sub.Card(n.push.IMSI) != nil }

func (n clrNotice) Move() store.Lookup { return store.Lookup{Identity: n.push.IMSI.Identity()} }

func (n clrNotice) Build(sub *ims.Subscription, _ ims.Env) (push.Request, error) {
	return clrRequest(eps.BeginCLR(sub, n.to, n.push)), nil
}

// reattachNotice is the CLR that follows an IDR or a DSR which has not taken effect.
type reattachNotice struct{ queued }

func (n reattachNotice) Build(sub *ims.Subscription, _ ims.Env) (push.Request, error) {
	return clrRequest(eps.BeginReattach(sub, n.to.Host, n.push.IMSI)), nil
}

// clrRequest returns nil if content is nil.
func clrRequest(content *eps.CLR) push.Request {
	if content == nil {
		return nil
	}
	return clr{content}
}

// clr is Cancel-Location (7.2.7, 7.2.8).
type clr struct{ *eps.CLR }

func (c clr) Envelope() push.Envelope { return envelope(cancelLocation, c.To) }

func (c clr) Encode(b *diameter.Builder) {
	addOpening(b, c.IMSI)
	if c.Withdrawal {
		b.Uint32(cancellationType, subscriptionWithdrawal)
	} else {
		b.Uint32(cancellationType, mmeUpdateProcedure)
	}
	if c.Reattach {
		b.Uint32(clrFlags, clrToMME|clrReattach)
	} else {
		b.Uint32(clrFlags, clrToMME)
	}
}

func (c clr) Describe(event *exchange.Event) {
	event.Private = string(c.IMSI)
	switch {
	case c.Reattach:
		event.Detail = "reattach"
	case c.Withdrawal:
		event.Detail = "SUBSCRIPTION_WITHDRAWAL"
	default:
		event.Detail = "MME_UPDATE_PROCEDURE"
	}
}

func (c clr) IsDelivered(answer *diameter.Message) bool { return eps.IsCancelled(resultOf(answer)) }

func (c clr) Conclude(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) push.Notice {
	eps.EndCLR(sub, c.CLR, resultOf(answer))
	return nil
}

// Abandon does nothing, since a CLR is never too large.
func (c clr) Abandon(*ims.Subscription) {}
