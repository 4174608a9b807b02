package tgpp

import (
	"github.com/quintet-hss/quintet/diameter"
)

// Preamble returns the AVPs that every message of an application has (TS 29.229 5.3, 5.6).
func Preamble(applicationID uint32) diameter.AVPs {
	var b diameter.Builder
	b.Group(diameter.VendorSpecificApplicationID, func() {
		b.Uint32(diameter.VendorID, Vendor)
		b.Uint32(diameter.AuthApplicationID, applicationID)
	})
	b.Uint32(diameter.AuthSessionState, diameter.NoStateMaintained)
	return b.AVPs()
}

// RequestGrammar returns the grammar of a request that has the usual AVPs and these further ones.
func RequestGrammar(further ...diameter.Rule) []diameter.Rule {
	return requestGrammar(diameter.One(diameter.VendorSpecificApplicationID), further)
}

// RequestGrammarOptionalID is RequestGrammar for an application whose requests may leave out
// Vendor-Specific-Application-Id, as those of S6a may (TS 29.272 7.2).
func RequestGrammarOptionalID(further ...diameter.Rule) []diameter.Rule {
	return requestGrammar(diameter.Optional(diameter.VendorSpecificApplicationID), further)
}

func requestGrammar(applicationID diameter.Rule, further []diameter.Rule) []diameter.Rule {
	// A refusal names the first missing AVP of the grammar, so the most basic ones come first.
	usual := []diameter.Rule{
		diameter.One(diameter.SessionID),
		diameter.One(diameter.OriginHost),
		diameter.One(diameter.OriginRealm),
		diameter.One(diameter.DestinationRealm),
		applicationID,
		diameter.One(diameter.AuthSessionState),
		diameter.Optional(diameter.DestinationHost),
		diameter.Many(SupportedFeatures),
		diameter.Many(diameter.ProxyInfo),
		diameter.Many(diameter.RouteRecord),
	}
	return append(usual, further...)
}

// Number returns the value of an Unsigned32 or Enumerated AVP, or 0 if there is none.
func Number(avps diameter.AVPs, def *diameter.Def) uint32 {
	value, _ := avps.Uint32(def)
	return value
}

// AddText adds an AVP, unless its value is empty.
func AddText[T ~string](b *diameter.Builder, def *diameter.Def, value T) {
	if value != "" {
		b.Text(def, string(value))
	}
}

// AddTexts adds one AVP for each value.
func AddTexts[T ~string](b *diameter.Builder, def *diameter.Def, values []T) {
	for _, value := range values {
		b.Text(def, string(value))
	}
}
