package ims

import "strings"

// Scheme is a SIP-Authentication-Scheme (TS 29.229 6.3.9).
type Scheme string

// The standard schemes.
const (
	SchemeAKA     Scheme = "Digest-AKAv1-MD5"
	SchemeDigest  Scheme = "SIP Digest"
	SchemeNBA     Scheme = "NASS-Bundled"
	SchemeGIBA    Scheme = "Early-IMS-Security"
	SchemeUnknown Scheme = "Unknown"
)

// standard returns the standard scheme that an S-CSCF means by this name, or "" if it means none.
//
// S-CSCFs do not keep to the standard names. Kamailio says "Digest-MD5" or "Digest" for SIP Digest.
// OpenSIPS and Clearwater vary the AKA version and the hash in the name of AKA. Those variants can all be
// treated alike, because they use the same vector (TS 29.229 6.3.9 note 1).
func (asked Scheme) standard() Scheme {
	is := func(name Scheme) bool { return strings.EqualFold(string(asked), string(name)) }
	begins := func(prefix string) bool {
		if len(asked) <= len(prefix) || len(asked) > MaxIdentityLength {
			return false
		}
		return strings.EqualFold(string(asked[:len(prefix)]), prefix)
	}
	switch {
	case begins("Digest-AKAv1-"), begins("Digest-AKAv2-"):
		return SchemeAKA
	case is(SchemeDigest), is("Digest-MD5"), is("Digest"):
		return SchemeDigest
	case is(SchemeNBA):
		return SchemeNBA
	case is(SchemeGIBA):
		return SchemeGIBA
	case is(SchemeUnknown):
		return SchemeUnknown
	}
	return ""
}

// schemes lists the schemes for which p has a credential. SIP Digest and NASS-bundled come first, as they
// do when a MAR asks for the scheme "Unknown".
func (p *PrivateIdentity) schemes() []Scheme {
	var list []Scheme
	for _, scheme := range []Scheme{SchemeDigest, SchemeNBA, SchemeAKA, SchemeGIBA} {
		if p.has(scheme) {
			list = append(list, scheme)
		}
	}
	return list
}

func (p *PrivateIdentity) has(scheme Scheme) bool {
	switch scheme {
	case SchemeDigest:
		return p.Digest != nil
	case SchemeNBA:
		return len(p.LineIDs) > 0
	case SchemeAKA:
		return p.AKA != nil
	case SchemeGIBA:
		return p.GIBA != nil
	default:
		return false
	}
}

// UnknownMaySelectAKA reports whether p has an AKA credential and none that the scheme "Unknown" prefers.
func (p *PrivateIdentity) UnknownMaySelectAKA() bool {
	return p.has(SchemeAKA) && !p.has(SchemeDigest) && !p.has(SchemeNBA)
}

// chooseScheme returns the standard scheme with which to answer a MAR (6.3.1 step 4). If p has no
// credential that suits the MAR, it returns "" and the refusal.
func (p *PrivateIdentity) chooseScheme(policy *Policy, r MAR) (Scheme, Verdict) {
	scheme := r.Scheme.standard()
	if scheme == SchemeUnknown {
		switch {
		case r.Resync != nil:
			// Kamailio sends an AUTS under its default scheme, which may be "Unknown". Only AKA has an AUTS.
			scheme = SchemeAKA
		case p.has(SchemeDigest):
			scheme = SchemeDigest
		case p.has(SchemeNBA):
			scheme = SchemeNBA
		case p.has(SchemeAKA) && policy.UnknownSelectsAKA:
			scheme = SchemeAKA
		case p.has(SchemeAKA):
			return "", refuse(AuthSchemeNotSupported,
				"%s has only an AKA credential, which the scheme %s may not select: "+
					"have the S-CSCF ask for %s, or set QUINTET_UNKNOWN_SELECTS_AKA=true",
				p.IMPI, r.Scheme, SchemeAKA)
		}
	}
	if p.has(scheme) {
		return scheme, Verdict{}
	}
	return "", refuse(AuthSchemeNotSupported,
		"%s has %s, but the S-CSCF asked for %s: change the S-CSCF's algorithm or provision that credential",
		p.IMPI, p.describeCredentials(), printableName(string(r.Scheme)))
}

func (p *PrivateIdentity) describeCredentials() string {
	names := map[Scheme]string{
		SchemeDigest: "a SIP Digest",
		SchemeNBA:    "a NASS-bundled",
		SchemeAKA:    "an AKA",
		SchemeGIBA:   "a GIBA",
	}
	var list []string
	for _, scheme := range p.schemes() {
		list = append(list, names[scheme])
	}
	switch {
	case len(list) > 0:
		return "only " + strings.Join(list, " and ") + " credential"
	case p.TrustedNode:
		return "no credential, since a trusted node authenticates it"
	}
	return "no credential"
}

// MayResynchronise reports whether a MAR that asks for this scheme can carry a RAND and an AUTS in its
// SIP-Authorization AVP. Under any other scheme, that AVP is to be ignored.
func (asked Scheme) MayResynchronise() bool {
	scheme := asked.standard()
	return scheme == SchemeAKA || scheme == SchemeUnknown
}
