package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// pur is Purge-UE (7.2.13, 7.2.14).
type pur struct {
	imsi   ims.IMSI
	host   string
	answer eps.PUA
}

func decodePUR(r *diameter.Request) *pur { return &pur{imsi: imsiOf(r), host: r.OriginHost()} }

func (p *pur) Lookup() store.Lookup { return store.Lookup{Identity: p.imsi.Identity(), Confirm: true} }

func (p *pur) Decide(sub *ims.Subscription, _ ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = eps.Purge(sub, p.imsi, p.host)
	return p.answer.Verdict
}

func (p *pur) Describe(event *exchange.Event, _ bool) { event.Private = string(p.imsi) }

func (p *pur) Encode(b *diameter.Builder) {
	if p.answer.Result == ims.Success {
		b.Uint32(puaFlags, oneIf(p.answer.Freeze))
	}
}
