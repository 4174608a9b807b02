// Package tgpp has what 3GPP's Diameter applications share: AVPs, the opening of a message, results
// and features. An AVP that more than one application uses is defined here.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package tgpp

import (
	"github.com/quintet-hss/quintet/diameter"
)

// Vendor is the Vendor-Id of 3GPP.
const Vendor = 10415

// V defines a 3GPP AVP that has the V bit, but not the M bit.
func V(code uint32, name string, format diameter.Type, members ...diameter.Rule) *diameter.Def {
	return &diameter.Def{Name: name, Code: code, Vendor: Vendor, Type: format, Members: members}
}

// VM defines a 3GPP AVP that has the V and M bits.
func VM(code uint32, name string, format diameter.Type, members ...diameter.Rule) *diameter.Def {
	def := V(code, name, format, members...)
	def.Mandatory = true
	return def
}

// M defines an IETF AVP that has the M bit.
func M(code uint32, name string, format diameter.Type, members ...diameter.Rule) *diameter.Def {
	return &diameter.Def{Name: name, Code: code, Mandatory: true, Type: format, Members: members}
}

// UpTo sets the highest value of an Enumerated AVP, and returns def.
func UpTo(highest uint32, def *diameter.Def) *diameter.Def {
	def.Max = highest
	return def
}

// The AVPs of TS 29.229 6.3 that Sh or S6a use too.
var (
	VisitedNetworkIdentifier = VM(600, "Visited-Network-Identifier", diameter.OctetString)
	PublicIdentity           = VM(601, "Public-Identity", diameter.UTF8String)
	ServerName               = VM(602, "Server-Name", diameter.UTF8String)
	ConfidentialityKey       = VM(625, "Confidentiality-Key", diameter.OctetString)
	IntegrityKey             = VM(626, "Integrity-Key", diameter.OctetString)
	WildcardedPublicIdentity = V(634, "Wildcarded-Public-Identity", diameter.UTF8String)
	WildcardedIMPU           = V(636, "Wildcarded-IMPU", diameter.UTF8String)
	SessionPriority          = UpTo(4, V(650, "Session-Priority", diameter.Enumerated))

	SupportedFeatures = V(628, "Supported-Features", diameter.Grouped,
		diameter.One(diameter.VendorID), diameter.One(FeatureListID), diameter.One(FeatureList))
	FeatureListID = V(629, "Feature-List-ID", diameter.Unsigned32)
	FeatureList   = V(630, "Feature-List", diameter.Unsigned32)
	// RequiredFeatures is Supported-Features with the M bit, for a request that relies on those
	// features (TS 29.229 7.2.1). It is only for sending: a grammar names SupportedFeatures.
	RequiredFeatures = VM(SupportedFeatures.Code, SupportedFeatures.Name, diameter.Grouped)
)
