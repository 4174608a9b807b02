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

// standard maps what real S-CSCFs ask for to a standard scheme, or to "". Kamailio says
// Digest-MD5 or Digest for SIP Digest; OpenSIPS and Clearwater put the SIP algorithm into the name
// of AKA, whose vector is the same for all (TS 29.229 6.3.9 note 1).
func (asked Scheme) standard() Scheme {
	is := func(name Scheme) bool { return strings.EqualFold(string(asked), string(name)) }
	begins := func(prefix string) bool {
		return len(asked) > len(prefix) && len(asked) <= MaxIdentityLength && strings.EqualFold(string(asked[:len(prefix)]), prefix)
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

// schemes lists the schemes for which p has a credential, those that Unknown may select first.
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
	return scheme == SchemeDigest && p.Digest != nil || scheme == SchemeNBA && len(p.LineIDs) > 0 ||
		scheme == SchemeAKA && p.AKA != nil || scheme == SchemeGIBA && p.GIBA != nil
}

// chooseScheme returns the standard scheme to answer with, or "" and why there is none (6.3.1 step 4).
func (p *PrivateIdentity) chooseScheme(policy *Policy, r MAR) (Scheme, Verdict) {
	scheme := r.Scheme.standard()
	if scheme == SchemeUnknown {
		switch {
		case r.Resync != nil: // Kamailio resynchronises under its default scheme
			scheme = SchemeAKA
		case p.has(SchemeDigest):
			scheme = SchemeDigest
		case p.has(SchemeNBA):
			scheme = SchemeNBA
		case p.has(SchemeAKA) && policy.UnknownSelectsAKA:
			scheme = SchemeAKA
		case p.has(SchemeAKA):
			return "", refuse(AuthSchemeNotSupported, "%s has only an AKA credential, which the scheme %s may not select: "+
				"have the S-CSCF ask for %s, or set QUINTET_UNKNOWN_SELECTS_AKA=true", p.IMPI, r.Scheme, SchemeAKA)
		}
	}
	if p.has(scheme) {
		return scheme, Verdict{}
	}
	return "", refuse(AuthSchemeNotSupported, "%s has %s, but the S-CSCF asked for %s: change the S-CSCF's algorithm or provision that credential",
		p.IMPI, p.describeCredentials(), printableName(string(r.Scheme)))
}

func (p *PrivateIdentity) describeCredentials() string {
	names := map[Scheme]string{SchemeDigest: "a SIP Digest", SchemeNBA: "a NASS-bundled", SchemeAKA: "an AKA", SchemeGIBA: "a GIBA"}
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

// MayResynchronise reports whether a SIP-Authorization means anything under the scheme asked for.
func (asked Scheme) MayResynchronise() bool {
	scheme := asked.standard()
	return scheme == SchemeAKA || scheme == SchemeUnknown
}
