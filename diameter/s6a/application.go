package s6a

import (
	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Application is S6a for the packages exchange, locator and push.
type Application struct{}

// Terms returns the words of S6a.
func (Application) Terms() *exchange.Terms { return terms }

var terms = &exchange.Terms{
	Name:           ims.S6a,
	ID:             ApplicationID,
	Requests:       []string{"AIR", "ULR", "PUR", "NOR"},
	Pushes:         []string{"CLR", "IDR", "DSR", "RSR"},
	Resynchronises: true,
	Unavailable:    eps.AuthenticationDataUnavailable,
	Results: map[ims.Result]string{
		eps.AuthenticationDataUnavailable: "AUTHENTICATION_DATA_UNAVAILABLE",
		eps.UnknownEPSSubscription:        "UNKNOWN_EPS_SUBSCRIPTION",
		eps.RATNotAllowed:                 "RAT_NOT_ALLOWED",
		eps.UnknownServingNode:            "UNKNOWN_SERVING_NODE",
	},
}

// Features refuses nothing. No request of an MME relies on a feature, although some MMEs set the M bit that would
// say so. Only a ULR's features are of use, and it reads them itself.
func (Application) Features(*diameter.Request) (common ims.Features, unsupported bool) {
	return 0, false
}

// Decode reads an AIR, ULR, PUR or NOR.
func (Application) Decode(r *diameter.Request, _ ims.Features) (exchange.Procedure, *diameter.Fault) {
	switch r.Command {
	case authenticationInformation:
		return decodeAIR(r)
	case updateLocation:
		return decodeULR(r)
	case purgeUE:
		return decodePUR(r), nil
	case notify:
		return decodeNOR(r), nil
	default:
		return nil, &diameter.Fault{
			Code: diam.CommandUnsupported, Message: "an HSS does not answer this command of S6a",
		}
	}
}

// AddAnswerAVPs adds what every answer has, a refusal too.
func (Application) AddAnswerAVPs(_ *diameter.Request, b *diameter.Builder) { b.Raw(preamble) }

// CommandName returns a name such as "AIR", or "" if the command is not one of S6a.
func (Application) CommandName(command uint32) string { return commandNames[command] }

// Identities returns the IMSI.
func (Application) Identities(r *diameter.Request) (private, public string) {
	return string(imsiOf(r)), ""
}

// Kinds lists what an MME can be told.
func (Application) Kinds() []ims.NotificationKind {
	return []ims.NotificationKind{ims.KindCancellation, ims.KindEPSData, ims.KindPCSCFRestoration, ims.KindReset}
}

// Notice returns what a row of the outbox asks for.
func (Application) Notice(n ims.Notification) push.Notice {
	data, err := n.MMEPush()
	if err != nil {
		return push.Damaged(err)
	}
	queued := queued{to: n.Destination(), push: data}
	switch n.Kind() {
	case ims.KindCancellation:
		return clrNotice{queued}
	case ims.KindEPSData:
		return updateNotice{queued}
	case ims.KindPCSCFRestoration:
		return restorationNotice{queued}
	default:
		return rsr{to: queued.to}
	}
}

// queued is a row of the outbox.
type queued struct {
	to   ims.Destination
	push ims.MMEPush
}
