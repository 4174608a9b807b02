package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// dsrListedAPNs is the bit of DSR-Flags that withdraws the APNs whose Context-Identifiers follow (7.3.25).
const dsrListedAPNs = 1 << 3

// dsr is Delete-Subscriber-Data (7.2.11, 7.2.12).
type dsr struct {
	*eps.DSR
	notice updateNotice
}

func (r dsr) Envelope() push.Envelope { return updateEnvelope(deleteSubscriberData, r.To) }

func (r dsr) Encode(b *diameter.Builder) {
	addOpening(b, r.IMSI)
	flags := uint32(r.Members)
	if len(r.Contexts) > 0 {
		flags |= dsrListedAPNs
	}
	b.Uint32(dsrFlags, flags)
	for _, id := range r.Contexts {
		b.Uint32(contextIdentifier, id)
	}
}

func (r dsr) Describe(event *exchange.Event) {
	event.Private = string(r.IMSI)
	event.Detail = string(ims.KindEPSData)
}

func (r dsr) IsDelivered(answer *diameter.Message) bool { return isUpToDate(resultOf(answer)) }

func (r dsr) Conclude(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) push.Notice {
	return r.notice.after(eps.EndDSR(sub, r.DSR, resultOf(answer)))
}

// Abandon does nothing, since a DSR is never too large.
func (r dsr) Abandon(*ims.Subscription) {}
