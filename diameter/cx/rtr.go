package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// rtr is Registration-Termination (6.1.9, 6.1.10).
type rtr struct{ ims.Notification }

func (r rtr) begin(sub *ims.Subscription, _ ims.Env) (*outgoing, error) {
	t, impis := r.Termination, sub.BeginRTR(r.Notification)
	if len(impis) == 0 {
		return nil, nil
	}
	return &outgoing{
		command: RegistrationTermination,
		to:      r.To,
		event:   Event{Private: string(impis[0]), Public: t.IMPU, Detail: t.Reason.String()},
		encode: func(b *diameter.Builder) {
			b.Text(userName, string(impis[0]))
			addIMPIs(b, AssociatedIdentities, impis[1:])
			b.Text(PublicIdentity, t.IMPU)
			b.Group(DeregistrationReason, func() {
				b.Uint32(ReasonCode, uint32(t.Reason))
				addText(b, ReasonInfo, t.Info)
			})
			addFlag(b, RTRFlags, t.LocationChanged)
		},
		done: func(answer *diameter.Message) bool {
			rta := decodeRTA(answer)
			return rta.Result == ims.UserUnknown || len(rta.Emergency) > 0
		},
		end: func(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) notice {
			sub.EndRTR(r.Notification, impis, decodeRTA(answer))
			return nil
		},
	}, nil
}

func decodeRTA(answer *diameter.Message) ims.RTA {
	if answer == nil {
		return ims.RTA{}
	}
	rta := ims.RTA{Result: ResultOf(answer.AVPs)}
	for name := range answer.Group(AssociatedIdentities).All(userName) {
		rta.Associated = append(rta.Associated, ims.NewPrivateID(name.Text()).IMPI)
	}
	for pair := range answer.All(identityWithEmergencyRegistration) {
		rta.Emergency = append(rta.Emergency, ims.EmergencyRegistration{
			IMPI: ims.NewPrivateID(pair.Group().Text(userName)).IMPI,
			IMPU: ims.NewPublicID(pair.Group().Text(PublicIdentity)).IMPU,
		})
	}
	return rta
}
