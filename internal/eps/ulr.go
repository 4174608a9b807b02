package eps

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// ULR says that an MME now serves a card.
type ULR struct {
	IMSI        ims.IMSI // As received, so it may be malformed.
	MME         ims.MME
	VisitedPLMN ims.PLMN
	RAT         ims.RATType
	// FromSGSN says that the request is one of S6d, which shares its commands with S6a.
	FromSGSN bool

	Terminal         Terminal
	SRVCC            ims.Support
	HomogeneousVoice ims.Support
	// ActiveAPNs, if there are any, replace the gateways that are stored.
	ActiveAPNs []ActiveAPN
}

// Terminal is what an MME has learnt of the phone. The zero value says nothing.
type Terminal struct {
	IMEI, SoftwareVersion string
}

// ULA is the answer to a ULR.
type ULA struct {
	ims.Verdict
	Data Data
}

// UpdateLocation decides a ULR (5.2.1.1.3). A ULR that says nothing new leaves the state as it is.
//
// An MME may allow the HSS to leave the subscription data out. It is sent all the same, which is always correct.
func UpdateLocation(sub *ims.Subscription, env ims.Env, r ULR) ULA {
	verdict := checkULR(sub, env.Policy, &r)
	if verdict.Result != ims.Success {
		return ULA{Verdict: verdict}
	}
	data, err := dataOf(sub, env.Catalog, r.IMSI)
	if err != nil {
		return ULA{Verdict: refuse(ims.UnableToComply, "%v", err)}
	}

	a := sub.State.Attachment(r.IMSI)
	if a == nil {
		sub.State.Attachments = append(sub.State.Attachments, ims.Attachment{IMSI: r.IMSI})
		a = sub.State.Attachment(r.IMSI)
	} else if !a.MME.Is(r.MME.Host) {
		sub.QueueCLR(a, ims.CardMoved)
	}
	if a.Purged || !a.MME.Is(r.MME.Host) {
		a.AttachedAt = env.Now.Unix()
	}
	a.MME = r.MME
	a.Purged = false
	a.VisitedPLMN = r.VisitedPLMN
	a.RAT = r.RAT
	a.SRVCC = r.SRVCC
	a.HomogeneousVoice = r.HomogeneousVoice
	a.Held = data.summary()
	a.Unconfirmed = false
	// Open5GS reports no gateways, and would take those of the previous MME for static ones.
	if len(r.ActiveAPNs) > 0 || r.MME.KeepsBearers {
		a.Gateways = nil
	}
	for _, active := range r.ActiveAPNs {
		// A gateway that cannot be stored is no reason to refuse the attach.
		storeGateway(a, data.Profile, active)
	}
	data.Gateways = a.Gateways
	return ULA{Verdict: storeTerminal(a, r.Terminal), Data: data}
}

func checkULR(sub *ims.Subscription, policy *ims.Policy, r *ULR) ims.Verdict {
	verdict := checkService(sub, policy, r.IMSI)
	if verdict.Result != ims.Success {
		return verdict
	}
	if r.FromSGSN {
		return refuse(UnknownEPSSubscription,
			"ULR-Flags says that the request is from an SGSN, and this HSS serves only MMEs: send 2G and 3G to an HLR")
	}
	return checkPlace(sub, policy, r.IMSI, r.RAT, r.VisitedPLMN)
}

// storeTerminal stores the phone's IMEI, if the MME has given one. A malformed one is worth only a warning.
func storeTerminal(a *ims.Attachment, t Terminal) ims.Verdict {
	if t.IMEI == "" {
		return success
	}
	a.IMEI = ""
	a.SoftwareVersion = ""
	if !isDigits(t.IMEI, 14, 15) {
		return ims.Verdict{Result: ims.Success, Reason: "the IMEI is not stored, because it is not 14 or 15 digits"}
	}
	a.IMEI = t.IMEI
	if isDigits(t.SoftwareVersion, 2, 2) {
		a.SoftwareVersion = t.SoftwareVersion
	}
	return success
}

func isDigits(text string, shortest, longest int) bool {
	return len(text) >= shortest && len(text) <= longest && strings.Trim(text, "0123456789") == ""
}

// storedAt returns the card's attachment, purged or not, if its MME has this host name. Otherwise it returns nil.
func storedAt(sub *ims.Subscription, imsi ims.IMSI, host string) *ims.Attachment {
	if sub == nil {
		return nil
	}
	a := sub.State.Attachment(imsi)
	if a == nil || !a.MME.Is(host) {
		return nil
	}
	return a
}

// attachedAt is storedAt for an attachment that is not purged.
func attachedAt(sub *ims.Subscription, imsi ims.IMSI, host string) *ims.Attachment {
	a := storedAt(sub, imsi, host)
	if a == nil || a.Purged {
		return nil
	}
	return a
}
