package eps

import (
	"cmp"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	// maxGateways limits the gateways of one card, which could otherwise grow without end under the wildcard APN.
	maxGateways = 50
	// maxAPNLength is from TS 23.003 9.1, and maxNetworkLength is that of a domain name.
	maxAPNLength     = 100
	maxNetworkLength = 255
)

// NOR reports a change that needs no ULR.
type NOR struct {
	IMSI ims.IMSI // As received, so it may be malformed.
	Host string   // The MME's.

	Terminal Terminal
	SRVCC    ims.Support
	// HomogeneousVoice counts if it is known, or if VoiceChanged is set.
	HomogeneousVoice ims.Support
	VoiceChanged     bool
	// Active is nil unless the MME reports a gateway.
	Active *ActiveAPN
}

// ActiveAPN is a gateway that an MME reports. It names the APN by its name, by its Context-Identifier or by both.
type ActiveAPN struct {
	ims.Gateway
	ContextID uint32
}

// Notify decides a NOR (5.2.5.1.3).
func Notify(sub *ims.Subscription, env ims.Env, r NOR) ims.Verdict {
	if sub.Card(r.IMSI) == nil {
		return refuseUnknown(ims.UserUnknown, r.IMSI)
	}
	a := storedAt(sub, r.IMSI, r.Host)
	if a == nil {
		return refuse(UnknownServingNode,
			"IMSI %s is not attached at %s: the MME must send a ULR first", r.IMSI, r.Host)
	}
	if r.Active != nil {
		data, err := dataOf(sub, env.Catalog, r.IMSI)
		if err != nil {
			return refuse(ims.UnableToComply, "%v", err)
		}
		stored := storeGateway(a, data.Profile, *r.Active)
		if !stored {
			return refuse(ims.UnableToComply,
				"the gateway cannot be stored for that APN: the EPS profile %s must have the APN, with no static PGW, and a SIM has at most %d gateways",
				data.Profile.Name, maxGateways)
		}
	}
	a.SRVCC = cmp.Or(r.SRVCC, a.SRVCC)
	if r.VoiceChanged || r.HomogeneousVoice != ims.SupportUnknown {
		a.HomogeneousVoice = r.HomogeneousVoice
	}
	return storeTerminal(a, r.Terminal)
}

// storeGateway stores the gateway of an APN for which the profile leaves the choice to the MME. It reports false,
// and changes nothing, for any other APN.
func storeGateway(a *ims.Attachment, profile *ims.EPSProfile, active ActiveAPN) bool {
	gateway := active.Gateway
	if gateway.APN == "" {
		i := slices.IndexFunc(profile.APNs, func(apn ims.APN) bool { return apn.ContextID == active.ContextID })
		if i < 0 {
			return false
		}
		gateway.APN = profile.APNs[i].Name
	}
	gateway.APN = gateway.APN.Canonical()
	apn := cmp.Or(profile.APN(gateway.APN), profile.APN(ims.WildcardAPN))
	tooLong := len(gateway.APN) > maxAPNLength || len(gateway.Network) > maxNetworkLength
	if apn == nil || apn.PGW != nil || gateway.APN == ims.WildcardAPN || tooLong {
		return false
	}
	i := slices.IndexFunc(a.Gateways, func(stored ims.Gateway) bool { return stored.APN == gateway.APN })
	switch {
	case i >= 0:
		a.Gateways[i] = gateway
	case len(a.Gateways) < maxGateways:
		a.Gateways = append(a.Gateways, gateway)
	default:
		return false
	}
	return true
}
