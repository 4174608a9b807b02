package ims

import "strings"

// SplitIdentity returns the parts of an identity that are compared to find a near one. The stem is the user's
// name or number, in lower case and without a URI scheme or a leading plus. The domain is "" if there is none.
// The text need not be a valid identity.
func SplitIdentity(text string) (stem, domain string) {
	if strings.Contains(text, ":") {
		impu := NewPublicID(text).IMPU
		if impu != "" {
			_, text, _ = strings.Cut(string(impu), ":")
		}
	}
	user, domain, _ := strings.Cut(strings.ToLower(text), "@")
	return strings.TrimPrefix(user, "+"), domain
}

// KindOf tells a private from a public identity. Only a public one has a colon.
func KindOf(identity string) IdentityKind {
	if strings.Contains(identity, ":") {
		return PublicKind
	}
	return PrivateKind
}

// Differences says in words how a near identity, which has the same stem, differs from the one that was asked
// for. Both must be canonical. An IMPI is compared as if it had the other identity's URI scheme.
func Differences(asked, near string) []string {
	a := partsOf(asked)
	n := partsOf(near)
	var differences []string
	if a.scheme != n.scheme && a.scheme != "" && n.scheme != "" {
		differences = append(differences, n.scheme+": in place of "+a.scheme+":")
	}
	switch {
	case n.plus && !a.plus:
		differences = append(differences, "with a plus")
	case a.plus && !n.plus:
		differences = append(differences, "without the plus")
	}
	if a.user != n.user {
		differences = append(differences, "in another letter case")
	}
	if a.domain != n.domain && a.domain != "" && n.domain != "" {
		differences = append(differences, "in another domain")
	}
	return differences
}

type identityParts struct {
	scheme, user, domain string
	plus                 bool
}

func partsOf(canonical string) (p identityParts) {
	rest := canonical
	if KindOf(canonical) == PublicKind {
		p.scheme, rest, _ = strings.Cut(canonical, ":")
	}
	rest, p.plus = strings.CutPrefix(rest, "+")
	p.user, p.domain, _ = strings.Cut(rest, "@")
	return p
}
