package cx

import (
	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// featureListID is the one list of features that Cx has (7.1.1).
const featureListID = 1

// Preamble is the AVPs that every Cx message has (5.3, 5.6).
var Preamble = tgpp.Preamble(ApplicationID)

// AddFeatures adds a Supported-Features AVP. def is tgpp.SupportedFeatures or tgpp.RequiredFeatures.
func AddFeatures(b *diameter.Builder, def *diameter.Def, features ims.Features) {
	tgpp.AddFeatures(b, def, tgpp.Features{ListID: featureListID, Bits: uint32(features)})
}

// ownFeatures returns the features of the node that has received a message.
func ownFeatures(m *diameter.Message) ims.Features {
	if m.Peer.Node().Serves(diam.TGPP_S6A_APP_ID) {
		return ims.SupportedFeatures | ims.PCSCFRestoration
	}
	return ims.SupportedFeatures
}

// commonFeatures returns the features that both sides have, and whether the message relies on
// one that the HSS lacks (7.2.1).
func commonFeatures(m *diameter.Message) (ims.Features, bool) {
	ours := tgpp.Features{ListID: featureListID, Bits: uint32(ownFeatures(m))}
	common, unsupported := tgpp.CommonFeatures(m.AVPs, ours)
	return ims.Features(common), unsupported
}

// requester returns the S-CSCF that sent a MAR or SAR, and the way back to it (5.5). If the Server-Name is
// no SIP URI, it returns a fault too, and the S-CSCF has no name.
func requester(r *diameter.Request, features ims.Features) (ims.SCSCF, *diameter.Fault) {
	name, _ := r.Find(tgpp.ServerName)
	scscf := ims.SCSCF{
		Name:     ims.ServerName(name.Text()),
		Host:     r.OriginHost(),
		Realm:    r.OriginRealm(),
		Via:      r.Via(),
		Features: features,
	}
	if err := scscf.Name.Check(); err != nil {
		scscf.Name = ""
		return scscf, new(diameter.BadValue(name, "Server-Name "+err.Error()))
	}
	return scscf, nil
}

// envelope addresses an RTR or a PPR.
func envelope(command uint32, to ims.SCSCF) push.Envelope {
	return push.Envelope{
		Command: command,
		Name:    commandNames[command],
		Host:    to.Host,
		Realm:   to.Realm,
		Via:     to.Via,
	}
}

// addFlag adds an AVP with the value 1 if set is true, and nothing otherwise.
func addFlag(b *diameter.Builder, def *diameter.Def, set bool) {
	if set {
		b.Uint32(def, firstFlag)
	}
}

// addIMPIs adds a group of User-Names, unless it would be empty.
func addIMPIs(b *diameter.Builder, group *diameter.Def, impis []ims.IMPI) {
	if len(impis) > 0 {
		b.Group(group, func() { tgpp.AddTexts(b, userName, impis) })
	}
}

// addProfile adds the provisioned data that an SAA and a PPR may carry.
func addProfile(b *diameter.Builder, userData []byte, charging *ims.Charging, webRTC *ims.WebRTC) {
	if userData != nil {
		b.Bytes(UserData, userData)
	}
	if charging != nil {
		b.Group(ChargingInformation, func() {
			tgpp.AddText(b, PrimaryEventChargingFunctionName, charging.PrimaryECF)
			tgpp.AddText(b, SecondaryEventChargingFunctionName, charging.SecondaryECF)
			tgpp.AddText(b, PrimaryChargingCollectionFunctionName, charging.PrimaryCCF)
			tgpp.AddText(b, SecondaryChargingCollectionFunctionName, charging.SecondaryCCF)
		})
	}
	if webRTC != nil {
		b.Group(allowedWAFWWSFIdentities, func() {
			tgpp.AddTexts(b, webRTCAuthenticationFunctionName, webRTC.WAFs)
			tgpp.AddTexts(b, webRTCWebServerFunctionName, webRTC.WWSFs)
		})
	}
}
