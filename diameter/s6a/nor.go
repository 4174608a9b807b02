package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// norVoiceChanged is the bit of NOR-Flags for a change in the homogeneous support of IMS voice (7.3.49).
const norVoiceChanged = 1 << 7

// nor is Notify (7.2.17, 7.2.18).
type nor struct {
	request eps.NOR
}

func decodeNOR(r *diameter.Request) *nor {
	return &nor{request: eps.NOR{
		IMSI:             imsiOf(r),
		Host:             r.OriginHost(),
		Terminal:         decodeTerminal(r),
		SRVCC:            decodeSupport(r, ueSRVCCCapability),
		HomogeneousVoice: decodeSupport(r, homogeneousSupport),
		VoiceChanged:     tgpp.Number(r.AVPs, norFlags)&norVoiceChanged != 0,
		Active:           decodeGateway(r.AVPs),
	}}
}

func (p *nor) Lookup() store.Lookup {
	return store.Lookup{Identity: p.request.IMSI.Identity(), Confirm: true}
}

func (p *nor) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	return eps.Notify(sub, env, p.request)
}

func (p *nor) Describe(event *exchange.Event, _ bool) { event.Private = string(p.request.IMSI) }

// Encode adds nothing, since a NOA has only its result.
func (p *nor) Encode(*diameter.Builder) {}
