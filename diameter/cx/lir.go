package cx

import (
	"github.com/quintet-hss/quintet/diameter"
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
		Public:      ims.NewPublicID(r.Text(PublicIdentity)),
		Originating: originating,
		Type:        ims.AuthorizationType(number(r.AVPs, UserAuthorizationType)),
		Features:    features,
	}}
}

func (p *lir) lookup() store.Lookup {
	return store.Lookup{Identity: string(p.request.Public.IMPU), Wildcards: true}
}

func (p *lir) decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = sub.Locate(env, p.request)
	return p.answer.Verdict
}

func (p *lir) encode(b *diameter.Builder) { addRoute(b, p.answer) }

func (p *lir) describe(event *Event, _ bool) {
	if event.Public = p.request.Public.Received; p.request.Originating {
		event.Detail = "ORIGINATING"
	}
}
