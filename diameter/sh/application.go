package sh

import (
	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// Application is Sh for the packages exchange, locator and push.
type Application struct{}

var (
	preamble = tgpp.Preamble(ApplicationID)
	features = tgpp.Features{ListID: 1, Bits: uint32(sh.SupportedFeatures)}
	terms    = &exchange.Terms{
		Name:     ims.Sh,
		ID:       ApplicationID,
		Requests: []string{"UDR", "PUR", "SNR"},
		Pushes:   []string{"PNR"},
		Results:  sh.ResultNames(),
		Routine:  isRoutine,
	}
)

// isRoutine picks out the SNR with which a server loads a registering user who has no document (TS 29.328 annex B).
func isRoutine(command string, result ims.Result) bool {
	return command == "SNR" && result == sh.SubsDataAbsent
}

// Terms returns the words of Sh.
func (Application) Terms() *exchange.Terms { return terms }

// Features returns the features that the application server and the HSS both have, and whether the request
// relies on one that the HSS lacks (7.1).
func (Application) Features(r *diameter.Request) (ims.Features, bool) {
	common, unsupported := tgpp.CommonFeatures(r.AVPs, features)
	return ims.Features(common), unsupported
}

// Decode reads a UDR, PUR or SNR.
func (Application) Decode(r *diameter.Request, common ims.Features) (exchange.Procedure, *diameter.Fault) {
	request, fault := decodeRequest(r, common)
	if fault != nil {
		return nil, fault
	}
	switch r.Command {
	case userDataCommand:
		return decodeUDR(r, request)
	case profileUpdate:
		return decodePUR(r, request)
	case subscribeNotifications:
		return decodeSNR(r, request)
	default:
		return nil, &diameter.Fault{Code: diam.CommandUnsupported, Message: "an HSS does not answer this command of Sh"}
	}
}

// AddAnswerAVPs adds what every answer has, a refusal too.
func (Application) AddAnswerAVPs(_ *diameter.Request, b *diameter.Builder) {
	b.Raw(preamble)
	tgpp.AddFeatures(b, tgpp.SupportedFeatures, features)
}

// CommandName returns a name such as "UDR", or "" if the command is not one of Sh.
func (Application) CommandName(command uint32) string { return commandNames[command] }

// Identities returns the User-Name, and the public identity or the MSISDN.
func (Application) Identities(r *diameter.Request) (private, public string) {
	user, _ := decodeUser(r)
	return r.Text(diameter.UserName), nameOf(user)
}

// Kinds lists the PNR.
func (Application) Kinds() []ims.NotificationKind { return []ims.NotificationKind{sh.KindPNR} }

// Notice returns the PNR that a row of the outbox asks for.
func (Application) Notice(n ims.Notification) push.Notice {
	queued, err := sh.ParsePush(n)
	if err != nil {
		return push.Damaged(err)
	}
	return pnrNotice{queued}
}
