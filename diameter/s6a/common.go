package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// preamble is the AVPs that every message of the HSS has (7.1.4, 7.1.7).
var preamble = tgpp.Preamble(ApplicationID)

// imsiOf returns the User-Name, which should be an IMSI.
func imsiOf(r *diameter.Request) ims.IMSI { return ims.IMSI(r.Text(diameter.UserName)) }

// requester returns the MME that sent a request, and the way back to it.
func requester(r *diameter.Request) ims.MME {
	return ims.MME{Host: r.OriginHost(), Realm: r.OriginRealm(), Via: r.Via()}
}

func decodeVisitedPLMN(r *diameter.Request) (ims.PLMN, *diameter.Fault) {
	visited, _ := r.Find(visitedPLMNID)
	plmn, err := ims.DecodePLMN(visited.Data)
	if err != nil {
		return "", new(diameter.BadValue(visited, "Visited-PLMN-Id "+err.Error()+": check the MME's MCC and MNC"))
	}
	return plmn, nil
}

func decodeTerminal(r *diameter.Request) eps.Terminal {
	terminal := r.Group(terminalInformation)
	return eps.Terminal{IMEI: terminal.Text(imei), SoftwareVersion: terminal.Text(softwareVersion)}
}

// decodeSupport reads an AVP whose values are 0 for not supported and 1 for supported.
func decodeSupport(r *diameter.Request, def *diameter.Def) ims.Support {
	value, present := r.Uint32(def)
	switch {
	case present && value == 0:
		return ims.NotSupported
	case present && value == 1:
		return ims.Supported
	}
	return ims.SupportUnknown
}

// envelope addresses a request of the HSS.
func envelope(command uint32, to ims.Destination) push.Envelope {
	return push.Envelope{Command: command, Name: commandNames[command], Host: to.Host, Realm: to.Realm, Via: to.Via}
}

// addOpening adds the AVPs with which a request about one card begins.
func addOpening(b *diameter.Builder, imsi ims.IMSI) {
	b.Raw(preamble)
	b.Text(diameter.UserName, string(imsi))
}

// resultOf returns the result of an MME's answer, or 0 if there was no answer.
func resultOf(answer *diameter.Message) ims.Result {
	if answer == nil {
		return 0
	}
	return tgpp.ResultOf(answer.AVPs)
}

// oneIf returns 1 if the condition holds, and 0 otherwise.
func oneIf(condition bool) uint32 {
	if condition {
		return 1
	}
	return 0
}
