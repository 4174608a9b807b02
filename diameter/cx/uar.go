package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// uar is User-Authorization (6.1.1, 6.1.2).
type uar struct {
	request ims.UAR
	answer  ims.RoutingAnswer
}

func decodeUAR(r *diameter.Request, features ims.Features) *uar {
	return &uar{request: ims.UAR{
		Private:        ims.NewPrivateID(r.Text(userName)),
		Public:         ims.NewPublicID(r.Text(PublicIdentity)),
		VisitedNetwork: r.Text(VisitedNetworkIdentifier),
		Type:           ims.AuthorizationType(number(r.AVPs, UserAuthorizationType)),
		Emergency:      number(r.AVPs, UARFlags)&firstFlag != 0,
		Features:       features,
	}}
}

func (p *uar) lookup() store.Lookup { return store.Lookup{Identity: string(p.request.Public.IMPU)} }

func (p *uar) decide(sub *ims.Subscription, env ims.Env, stranger ims.ForeignIdentity) ims.Verdict {
	request := p.request
	request.ForeignIdentity = stranger
	p.answer = sub.Authorize(env, request)
	return p.answer.Verdict
}

func (p *uar) encode(b *diameter.Builder) { addRoute(b, p.answer) }

func (p *uar) describe(event *Event, _ bool) {
	event.Private, event.Public = p.request.Private.Received, p.request.Public.Received
	event.Detail = [...]string{"REGISTRATION", "DE_REGISTRATION", "REGISTRATION_AND_CAPABILITIES"}[p.request.Type]
}

// addRoute writes a UAA or an LIA.
func addRoute(b *diameter.Builder, route ims.RoutingAnswer) {
	addText(b, ServerName, route.ServerName)
	if capabilities := route.Capabilities; capabilities != nil {
		b.Group(ServerCapabilities, func() {
			for _, capability := range capabilities.Mandatory {
				b.Uint32(MandatoryCapability, capability)
			}
			for _, capability := range capabilities.Optional {
				b.Uint32(OptionalCapability, capability)
			}
			addTexts(b, ServerName, capabilities.ServerNames)
		})
	}
	addText(b, WildcardedPublicIdentity, route.Wildcard)
	addFlag(b, liaFlags, route.Direct)
}
