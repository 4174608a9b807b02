package tgpp

import (
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/quintet-hss/quintet/diameter"
)

// Features is one list of an application's features (TS 29.229 7.1.1).
type Features struct {
	ListID uint32
	// Bits is the Feature-List. The application says what each bit means.
	Bits uint32
}

// AddFeatures adds a Supported-Features AVP. def is SupportedFeatures or RequiredFeatures.
func AddFeatures(b *diameter.Builder, def *diameter.Def, features Features) {
	b.Group(def, func() {
		b.Uint32(diameter.VendorID, Vendor)
		b.Uint32(FeatureListID, features.ListID)
		b.Uint32(FeatureList, features.Bits)
	})
}

// CommonFeatures returns the bits of ours that the message offers too. It also reports whether the
// message relies on a feature that is not among ours (TS 29.229 7.2.1).
func CommonFeatures(message diameter.AVPs, ours Features) (common uint32, unsupported bool) {
	for offer := range message.All(SupportedFeatures) {
		members := offer.Group()
		offered := Number(members, FeatureList)
		var supported uint32
		if Number(members, diameter.VendorID) == Vendor && Number(members, FeatureListID) == ours.ListID {
			supported = offered & ours.Bits
		}
		common |= supported
		if supported != offered && hasMBit(offer) {
			unsupported = true
		}
	}
	return common, unsupported
}

func hasMBit(received diameter.AVP) bool {
	const flagsOffset = 4 // RFC 6733 4.1
	return received.Raw[flagsOffset]&avp.Mbit != 0
}
