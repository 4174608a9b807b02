package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// rtrNotice is a Registration-Termination-Request that is yet to be built. The S-CSCF will end the
// registration of whoever has the public identity now, so the notice follows that identity.
type rtrNotice struct {
	notification ims.Notification
}

var _ push.IdentityNotice = rtrNotice{}

func (n rtrNotice) BelongsTo(sub *ims.Subscription) bool { return sub.Owns(n.notification.Termination) }

func (n rtrNotice) Move() store.Lookup {
	// A termination's serial tells whether a newer registration has cancelled it. Serials of different
	// subscriptions cannot be compared, so a termination that has moved cannot be cancelled.
	termination := n.notification.Termination
	termination.Final = true
	return store.Lookup{Identity: string(ims.NewPublicID(termination.IMPU).IMPU)}
}

func (n rtrNotice) Build(sub *ims.Subscription, _ ims.Env) (push.Request, error) {
	impis := sub.BeginRTR(n.notification)
	if len(impis) == 0 {
		return nil, nil
	}
	return &rtr{notification: n.notification, impis: impis}, nil
}

// rtr is Registration-Termination (6.1.9, 6.1.10).
type rtr struct {
	notification ims.Notification
	// impis has the User-Name first, and then the Associated-Identities.
	impis []ims.IMPI
}

func (r *rtr) Envelope() push.Envelope { return envelope(RegistrationTermination, r.notification.To) }

func (r *rtr) Encode(b *diameter.Builder) {
	termination := r.notification.Termination
	b.Raw(Preamble)
	b.Text(userName, string(r.impis[0]))
	addIMPIs(b, AssociatedIdentities, r.impis[1:])
	b.Text(tgpp.PublicIdentity, termination.IMPU)
	b.Group(DeregistrationReason, func() {
		b.Uint32(ReasonCode, uint32(termination.Reason))
		tgpp.AddText(b, ReasonInfo, termination.Info)
	})
	addFlag(b, RTRFlags, termination.LocationChanged)
}

func (r *rtr) Describe(event *exchange.Event) {
	termination := r.notification.Termination
	event.Private = string(r.impis[0])
	event.Public = termination.IMPU
	event.Detail = termination.Reason.String()
}

// IsDelivered accepts two refusals besides success: the S-CSCF does not know the user, or it keeps
// emergency registrations (TS 29.228 6.1.3.1). Another RTR would change neither.
func (r *rtr) IsDelivered(answer *diameter.Message) bool {
	rta := decodeRTA(answer)
	return rta.Result.IsSuccess() || rta.Result == ims.UserUnknown || len(rta.Emergency) > 0
}

func (r *rtr) Conclude(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) push.Notice {
	sub.EndRTR(r.notification, r.impis, decodeRTA(answer))
	return nil
}

// Abandon does nothing, since the registration ended when the RTR was queued.
func (r *rtr) Abandon(*ims.Subscription) {}

// decodeRTA returns the zero RTA if there was no answer.
func decodeRTA(answer *diameter.Message) ims.RTA {
	if answer == nil {
		return ims.RTA{}
	}
	rta := ims.RTA{Result: tgpp.ResultOf(answer.AVPs)}
	for name := range answer.Group(AssociatedIdentities).All(userName) {
		rta.Associated = append(rta.Associated, ims.NewPrivateID(name.Text()).IMPI)
	}
	for pair := range answer.All(identityWithEmergencyRegistration) {
		rta.Emergency = append(rta.Emergency, ims.EmergencyRegistration{
			IMPI: ims.NewPrivateID(pair.Group().Text(userName)).IMPI,
			IMPU: ims.NewPublicID(pair.Group().Text(tgpp.PublicIdentity)).IMPU,
		})
	}
	return rta
}
