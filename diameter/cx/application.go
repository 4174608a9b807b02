package cx

import (
	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Application is Cx for the packages exchange, locator and push.
type Application struct{}

// Features returns the features that the CSCF and the HSS both have, and whether the request relies on
// one that the HSS lacks (7.2.1).
func (Application) Features(r *diameter.Request) (common ims.Features, unsupported bool) {
	return commonFeatures(&r.Message)
}

// Decode reads a UAR, SAR, LIR or MAR.
func (Application) Decode(r *diameter.Request, common ims.Features) (exchange.Procedure, *diameter.Fault) {
	switch r.Command {
	case UserAuthorization:
		return decodeUAR(r), nil
	case ServerAssignment:
		return decodeSAR(r, common)
	case LocationInfo:
		return decodeLIR(r, common), nil
	case MultimediaAuth:
		return decodeMAR(r)
	default:
		return nil, &diameter.Fault{Code: diam.CommandUnsupported, Message: "an HSS does not answer this command of Cx"}
	}
}

// AddAnswerAVPs adds what every answer has, a refusal too.
func (Application) AddAnswerAVPs(r *diameter.Request, b *diameter.Builder) {
	b.Raw(Preamble)
	answeredByCSCF := r.Command == RegistrationTermination || r.Command == PushProfile
	if !answeredByCSCF {
		AddFeatures(b, tgpp.SupportedFeatures, ownFeatures(&r.Message))
	}
	if r.Command == MultimediaAuth {
		echoIdentities(r, b)
	}
}

// CommandName returns a name such as "UAR", or "" if the command is not one of Cx.
func (Application) CommandName(command uint32) string { return commandNames[command] }

// Identities returns the User-Name and the Public-Identity.
func (Application) Identities(r *diameter.Request) (private, public string) {
	return r.Text(userName), r.Text(tgpp.PublicIdentity)
}

// Terms returns the words of Cx.
func (Application) Terms() *exchange.Terms { return terms }

var terms = &exchange.Terms{
	Name:           ims.Cx,
	ID:             ApplicationID,
	Requests:       []string{"UAR", "MAR", "SAR", "LIR"},
	Pushes:         []string{"PPR", "RTR"},
	Resynchronises: true,
	Routine:        isRoutine,
}

// isRoutine picks out calls to a phone that is off or to a wrong number, and second de-registrations.
func isRoutine(command string, result ims.Result) bool {
	return result == ims.IdentityNotRegistered || result == ims.UserUnknown && command == "LIR"
}

// Kinds lists the RTR and the topics of a PPR.
func (Application) Kinds() []ims.NotificationKind { return ims.CxKinds() }

// Notice returns the PPR or the RTR that a row of the outbox asks for.
func (Application) Notice(n ims.Notification) push.Notice {
	if n.Push != nil {
		return pprNotice{push: *n.Push}
	}
	return rtrNotice{notification: n}
}
