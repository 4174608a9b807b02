package cx

import (
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// authorizationNames has the values of User-Authorization-Type (6.3.24).
var authorizationNames = [...]string{"REGISTRATION", "DE_REGISTRATION", "REGISTRATION_AND_CAPABILITIES"}

// uar is User-Authorization (6.1.1, 6.1.2).
type uar struct {
	request ims.UAR
	answer  ims.RoutingAnswer
}

func decodeUAR(r *diameter.Request) *uar {
	return &uar{request: ims.UAR{
		Private:        ims.NewPrivateID(r.Text(userName)),
		Public:         ims.NewPublicID(r.Text(tgpp.PublicIdentity)),
		VisitedNetwork: r.Text(tgpp.VisitedNetworkIdentifier),
		Type:           ims.AuthorizationType(tgpp.Number(r.AVPs, UserAuthorizationType)),
		Emergency:      isEmergency(r),
	}}
}

func isEmergency(uar *diameter.Request) bool { return tgpp.Number(uar.AVPs, UARFlags)&firstFlag != 0 }

func (p *uar) Lookup() store.Lookup { return store.Lookup{Identity: string(p.request.Public.IMPU)} }

func (p *uar) Decide(sub *ims.Subscription, env ims.Env, foreign ims.ForeignIdentity) ims.Verdict {
	request := p.request
	request.ForeignIdentity = foreign
	p.answer = sub.Authorize(env, request)
	return p.answer.Verdict
}

func (p *uar) Count(challenges *ims.ChallengeCounter, _ time.Time) (warning string) {
	challenges.NoteUAR(&p.request)
	return ""
}

func (p *uar) Encode(b *diameter.Builder) { addRoute(b, p.answer) }

func (p *uar) Describe(event *exchange.Event, _ bool) {
	event.Private = p.request.Private.Received
	event.Public = p.request.Public.Received
	event.Detail = authorizationNames[p.request.Type]
}

// addRoute writes a UAA or an LIA.
func addRoute(b *diameter.Builder, route ims.RoutingAnswer) {
	tgpp.AddText(b, tgpp.ServerName, route.ServerName)
	capabilities := route.Capabilities
	if capabilities != nil {
		b.Group(ServerCapabilities, func() {
			for _, capability := range capabilities.Mandatory {
				b.Uint32(MandatoryCapability, capability)
			}
			for _, capability := range capabilities.Optional {
				b.Uint32(OptionalCapability, capability)
			}
			tgpp.AddTexts(b, tgpp.ServerName, capabilities.ServerNames)
		})
	}
	tgpp.AddText(b, tgpp.WildcardedPublicIdentity, route.Wildcard)
	addFlag(b, liaFlags, route.Direct)
}
