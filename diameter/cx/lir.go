package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// lir is Location-Info (6.1.5, 6.1.6).
type lir struct {
	request ims.LIR
	answer  ims.RoutingAnswer
}

func decodeLIR(r *diameter.Request, features ims.Features) *lir {
	_, originating := r.Find(OriginatingRequest)
	return &lir{request: ims.LIR{
		Public:      ims.NewPublicID(r.Text(tgpp.PublicIdentity)),
		Originating: originating,
		Type:        ims.AuthorizationType(tgpp.Number(r.AVPs, UserAuthorizationType)),
		Features:    features,
	}}
}

func (p *lir) Lookup() store.Lookup {
	return store.Lookup{
		Identity:       string(p.request.Public.IMPU),
		Wildcards:      true,
		SoleIdentity:   true,
		StandbyAllowed: !p.request.IsRestoring(),
	}
}

func (p *lir) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = sub.Locate(env, p.request)
	return p.answer.Verdict
}

func (p *lir) Encode(b *diameter.Builder) { addRoute(b, p.answer) }

func (p *lir) Describe(event *exchange.Event, _ bool) {
	event.Public = p.request.Public.Received
	if p.request.Originating {
		event.Detail = "ORIGINATING"
	}
}
