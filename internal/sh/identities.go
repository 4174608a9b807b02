package sh

import (
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The values of Identity-Set (7.6.2).
const (
	AllIdentities ims.IdentitySet = iota
	RegisteredIdentities
	ImplicitIdentities
	AliasIdentities
)

// identitySetElements are in the order of the schema.
var identitySetElements = []struct {
	set  ims.IdentitySet
	name string
}{
	{RegisteredIdentities, "RegisteredIdentities"},
	{ImplicitIdentities, "ImplicitIdentities"},
	{AllIdentities, "AllIdentities"},
	{AliasIdentities, "AliasIdentities"},
}

// The values of the IdentityType element (table D.1).
const (
	distinctUser = iota
	distinctPSI
	wildcardedPSI
	wildcardedIMPU
)

// checkIdentitySets refuses a set that does not apply to the kind of identity (7.6.2).
func (s subject) checkIdentitySets(sets []ims.IdentitySet) ims.Verdict {
	switch {
	case slices.Contains(sets, AliasIdentities) && s.kind() != byUser:
		return refuse(OperationNotAllowed, "%s has no ALIAS_IDENTITIES: ask by %s", s.kind(), byUser)
	case slices.Contains(sets, ImplicitIdentities) && s.kind() == byMSISDN:
		return refuse(OperationNotAllowed, "%s has no IMPLICIT_IDENTITIES: ask by %s", s.kind(), byUser|byPSI)
	}
	return success
}

// identities returns the members of an identity set. Barred identities are never among them (7.6.2).
func (s subject) identities(which ims.IdentitySet) []*ims.PublicIdentity {
	isPSI := s.public.PSI != nil
	var members []*ims.PublicIdentity
	switch {
	case which == AliasIdentities:
		members = s.set.Aliases(s.public)
	case which == ImplicitIdentities && isPSI:
		members = append(members, s.public)
	case which == ImplicitIdentities:
		members = appendMembers(members, s.set)
	case which == RegisteredIdentities && isPSI:
	default:
		for i := range s.sub.Sets {
			set := &s.sub.Sets[i]
			if shareIMPI(set, s.set) && (which == AllIdentities || s.isRegistered(set)) {
				members = appendMembers(members, set)
			}
		}
	}
	return slices.DeleteFunc(members, func(p *ims.PublicIdentity) bool { return p.Barred })
}

func (s subject) isRegistered(set *ims.ImplicitSet) bool {
	return s.sub.State.Assignment(set.ID).State() == ims.Registered
}

func appendMembers(members []*ims.PublicIdentity, set *ims.ImplicitSet) []*ims.PublicIdentity {
	for i := range set.Publics {
		members = append(members, &set.Publics[i])
	}
	return members
}

// shareIMPI reports whether some private identity belongs to both sets. A set that lists none has all.
func shareIMPI(a, b *ims.ImplicitSet) bool {
	return len(a.IMPIs) == 0 || slices.ContainsFunc(a.IMPIs, b.Admits)
}

// msisdns returns the basic number of each private identity that the request means, as digits (7.6.9). A user may
// have several numbers, so the basic one is taken to be the nearest: the request's identity itself, or else the
// first of its aliases, of its implicit set, or of the private identity's other sets.
func (s subject) msisdns() []string {
	// For a number inside a range, s.public is the wildcard. So the number is taken from the request.
	if own := s.user.Public.IMPU.MSISDN(); own != "" && s.public.PSI == nil {
		return []string{strings.TrimPrefix(string(own), "+")}
	}
	near := appendMembers(s.set.Aliases(s.public), s.set)
	if number := firstNumber(near); number != "" {
		return []string{number}
	}
	var numbers []string
	for _, private := range s.named() {
		var others []*ims.PublicIdentity
		for i := range s.sub.Sets {
			if s.sub.Sets[i].Admits(private.IMPI) {
				others = appendMembers(others, &s.sub.Sets[i])
			}
		}
		number := firstNumber(others)
		if number != "" && !slices.Contains(numbers, number) {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

func firstNumber(identities []*ims.PublicIdentity) string {
	for _, public := range identities {
		number := public.IMPU.MSISDN()
		if number != "" && public.PSI == nil {
			return strings.TrimPrefix(string(number), "+")
		}
	}
	return ""
}

func identityType(public *ims.PublicIdentity) int {
	switch wildcard := public.IMPU.IsWildcard(); {
	case wildcard && public.PSI != nil:
		return wildcardedPSI
	case wildcard:
		return wildcardedIMPU
	case public.PSI != nil:
		return distinctPSI
	default:
		return distinctUser
	}
}

// identityList writes the content of PublicIdentifiers, or of an element of the same type (annex C.2). The plain
// list has one type for all its identities, and cannot hold wildcards. Other lists give each identity its type.
func (w *xmlWriter) identityList(identities []*ims.PublicIdentity, msisdns []string) {
	allAre := func(kind int) bool {
		return !slices.ContainsFunc(identities, func(p *ims.PublicIdentity) bool { return identityType(p) != kind })
	}
	allUsers := allAre(distinctUser)
	plain := allUsers || allAre(distinctPSI)
	if plain {
		for _, public := range identities {
			w.text("IMSPublicIdentity", string(public.IMPU))
		}
	}
	for _, number := range msisdns {
		w.text("MSISDN", number)
	}
	switch {
	case !plain:
		w.extensions(4, func() {
			for _, public := range identities {
				w.element("EnhancedIMSPublicIdentifiers", func() {
					w.text("IMSPublicIdentity", string(public.IMPU))
					w.number("IdentityType", identityType(public))
				})
			}
		})
	case !allUsers:
		w.extensions(1, func() { w.number("IdentityType", distinctPSI) })
	}
}
