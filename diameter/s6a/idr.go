package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// idrPCSCFRestoration is the bit of IDR-Flags that asks for P-CSCF restoration (7.3.103).
const idrPCSCFRestoration = 1 << 8

// idr is Insert-Subscriber-Data (7.2.9, 7.2.10) with subscription data.
type idr struct {
	*eps.IDR
	notice updateNotice
}

func (r idr) Envelope() push.Envelope { return updateEnvelope(insertSubscriberData, r.To) }

func (r idr) Encode(b *diameter.Builder) {
	addOpening(b, r.IMSI)
	if r.KeepOtherAPNs {
		addSubscriptionData(b, r.Data, modifiedAPNs)
	} else {
		addSubscriptionData(b, r.Data, allAPNs)
	}
}

func (r idr) Describe(event *exchange.Event) {
	event.Private = string(r.IMSI)
	event.Detail = string(ims.KindEPSData)
}

func (r idr) IsDelivered(answer *diameter.Message) bool { return isUpToDate(resultOf(answer)) }

func (r idr) Conclude(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) push.Notice {
	return r.notice.after(eps.EndIDR(sub, r.IDR, resultOf(answer)))
}

// Abandon does nothing. A CLR would not help, since the ULA of the new attach would be too large as well.
func (r idr) Abandon(*ims.Subscription) {}

// restorationNotice is a queued request for P-CSCF restoration.
type restorationNotice struct{ queued }

func (n restorationNotice) Build(sub *ims.Subscription, env ims.Env) (push.Request, error) {
	content := eps.BeginRestoration(sub, env.Now, n.to.Host, n.push)
	if content == nil {
		return nil, nil
	}
	return restorationIDR{content}, nil
}

// restorationIDR is Insert-Subscriber-Data that only asks for P-CSCF restoration. Its answer changes nothing.
type restorationIDR struct{ *eps.IDR }

func (r restorationIDR) Envelope() push.Envelope { return envelope(insertSubscriberData, r.To) }

func (r restorationIDR) Encode(b *diameter.Builder) {
	addOpening(b, r.IMSI)
	// The grammar requires Subscription-Data, so it is sent empty.
	b.Bytes(subscriptionData, nil)
	b.Uint32(idrFlags, idrPCSCFRestoration)
}

func (r restorationIDR) Describe(event *exchange.Event) {
	event.Private = string(r.IMSI)
	event.Detail = string(ims.KindPCSCFRestoration)
}

func (restorationIDR) IsDelivered(answer *diameter.Message) bool { return resultOf(answer).IsSuccess() }

func (restorationIDR) Conclude(*ims.Subscription, ims.Env, *diameter.Message) push.Notice { return nil }

func (restorationIDR) Abandon(*ims.Subscription) {}
