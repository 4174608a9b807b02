package cx

import (
	"strings"

	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

const featureListID = 1

// Preamble is the AVPs that every Cx message has (5.3, 5.6).
var Preamble = func() diameter.AVPs {
	var b diameter.Builder
	b.Group(diameter.VendorSpecificApplicationID, func() {
		b.Uint32(diameter.VendorID, vendor3GPP)
		b.Uint32(diameter.AuthApplicationID, ApplicationID)
	})
	b.Uint32(diameter.AuthSessionState, diameter.NoStateMaintained)
	return b.AVPs()
}()

// addAnswerAVPs adds what every answer has, a refusal too.
func addAnswerAVPs(r *diameter.Request, b *diameter.Builder) {
	b.Raw(Preamble)
	if r.Command < RegistrationTermination {
		AddFeatures(b, SupportedFeatures, ims.SupportedFeatures)
	}
	if r.Command != MultimediaAuth {
		return
	}
	// Kamailio files an MAA under these, byte for byte, and needs them in errors as well.
	for _, def := range []*diameter.Def{userName, PublicIdentity} {
		if identity, ok := r.Find(def); ok {
			b.Bytes(def, identity.Data)
		}
	}
}

// AddResult adds a Result-Code or an Experimental-Result.
func AddResult(b *diameter.Builder, result ims.Result) {
	if !result.IsExperimental() {
		b.Uint32(diameter.ResultCode, result.Code())
		return
	}
	b.Group(diameter.ExperimentalResult, func() {
		b.Uint32(diameter.VendorID, vendor3GPP)
		b.Uint32(diameter.ExperimentalResultCode, result.Code())
	})
}

// ResultOf reads an answer's result. One that has none counts as a failure.
func ResultOf(answer diameter.AVPs) ims.Result {
	if code, _ := answer.Uint32(diameter.ResultCode); code != 0 && !ims.Result(code).IsExperimental() {
		return ims.Result(code)
	}
	if code, ok := answer.Group(diameter.ExperimentalResult).Uint32(diameter.ExperimentalResultCode); ok {
		return ims.ExperimentalResult(code)
	}
	return ims.UnableToComply
}

// AddFeatures adds a Supported-Features AVP.
func AddFeatures(b *diameter.Builder, def *diameter.Def, features ims.Features) {
	b.Group(def, func() {
		b.Uint32(diameter.VendorID, vendor3GPP)
		b.Uint32(FeatureListID, featureListID)
		b.Uint32(FeatureList, uint32(features))
	})
}

// commonFeatures returns the features that both sides have, and whether the message relies on
// one that we lack (7.2.1).
func commonFeatures(message diameter.AVPs) (common ims.Features, unsupported bool) {
	const flagsOffset = 4
	for group := range message.All(SupportedFeatures) {
		vendor, _ := group.Group().Uint32(diameter.VendorID)
		id, _ := group.Group().Uint32(FeatureListID)
		list, _ := group.Group().Uint32(FeatureList)
		var ours ims.Features
		if vendor == vendor3GPP && id == featureListID {
			ours = ims.SupportedFeatures
		}
		common |= ims.Features(list) & ours
		unsupported = unsupported || group.Raw[flagsOffset]&avp.Mbit != 0 && ims.Features(list)&^ours != 0
	}
	return common, unsupported
}

// requester returns the S-CSCF that sent a MAR or SAR, and the way back to it (5.5).
func requester(r *diameter.Request, features ims.Features) (ims.SCSCF, *diameter.Fault) {
	name, _ := r.Find(ServerName)
	scscf := ims.SCSCF{Name: ims.ServerName(name.Text()), Host: r.OriginHost(), Realm: r.OriginRealm(), Features: features}
	if err := scscf.Name.Check(); err != nil {
		return scscf, new(diameter.BadValue(name, "Server-Name "+err.Error()))
	}
	if !strings.EqualFold(scscf.Host, r.Peer.Host) {
		scscf.Via = r.Peer.Host
	}
	return scscf, nil
}

func number(avps diameter.AVPs, def *diameter.Def) uint32 {
	value, _ := avps.Uint32(def)
	return value
}

// addText leaves out an AVP whose value is empty.
func addText[T ~string](b *diameter.Builder, def *diameter.Def, value T) {
	if value != "" {
		b.Text(def, string(value))
	}
}

func addTexts[T ~string](b *diameter.Builder, def *diameter.Def, values []T) {
	for _, value := range values {
		b.Text(def, string(value))
	}
}

// addFlag sets an AVP whose value is 1, or bit 0, and which is left out otherwise.
func addFlag(b *diameter.Builder, def *diameter.Def, set bool) {
	if set {
		b.Uint32(def, firstFlag)
	}
}

func addIMPIs(b *diameter.Builder, group *diameter.Def, impis []ims.IMPI) {
	if len(impis) > 0 {
		b.Group(group, func() { addTexts(b, userName, impis) })
	}
}

// addProfile adds the provisioned data that an SAA and a PPR may carry.
func addProfile(b *diameter.Builder, userData []byte, charging *ims.Charging, webRTC *ims.WebRTC) {
	if userData != nil {
		b.Bytes(UserData, userData)
	}
	if charging != nil {
		b.Group(ChargingInformation, func() {
			addText(b, PrimaryEventChargingFunctionName, charging.PrimaryECF)
			addText(b, SecondaryEventChargingFunctionName, charging.SecondaryECF)
			addText(b, PrimaryChargingCollectionFunctionName, charging.PrimaryCCF)
			addText(b, SecondaryChargingCollectionFunctionName, charging.SecondaryCCF)
		})
	}
	if webRTC != nil {
		b.Group(allowedWAFWWSFIdentities, func() {
			addTexts(b, webRTCAuthenticationFunctionName, webRTC.WAFs)
			addTexts(b, webRTCWebServerFunctionName, webRTC.WWSFs)
		})
	}
}
