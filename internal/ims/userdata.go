package ims

import "fmt"

// maxUserData is the most bytes of profile XML that one implicit set may make.
const maxUserData = 900 << 10

// The values of the IdentityType element (table E.1). A distinct user identity has the default value,
// 0, so the element is left out for it.
const (
	distinctPSI    = 1
	wildcardedPSI  = 2
	wildcardedIMPU = 4
)

// userData returns the profile XML of one implicit set, for the User-Data AVP (annex E).
//
// Kamailio searches the profile for the identity that it asked about, byte for byte. So that identity,
// given in spelling, is written as the S-CSCF spelled it and not in canonical form, unless that spelling
// would make the XML invalid.
func (s *Subscription) userData(
	catalog *Catalog, set *ImplicitSet, userName string, spelling PublicID, features Features,
) ([]byte, error) {
	groups := set.serviceProfiles(features, spelling.IMPU)
	for _, group := range groups {
		if err := catalog.Fault(group[0].ProfileName()); err != nil {
			return nil, err
		}
	}
	w := make(xmlWriter, 0, 1024)
	w = append(w, `<?xml version="1.0" encoding="UTF-8"?>`...)
	w.element("IMSSubscription", func() {
		w.text("PrivateID", userName)
		for _, group := range groups {
			if len(w) > maxUserData {
				return
			}
			w.element("ServiceProfile", func() {
				for _, public := range group {
					w.publicIdentity(public, spelling, features)
				}
				profile := catalog.profiles[group[0].ProfileName()]
				if profile != nil {
					w = profile.appendXML(w, features)
				}
			})
		}
		location := s.ReferenceLocation
		if location != nil {
			w.extension(func() {
				w.extension(func() {
					w.element("ReferenceLocationInformation", func() {
						w.text("AccessType", location.AccessType)
						w.text("AccessInfo", location.AccessInfo)
						w.text("AccessValue", location.AccessValue)
					})
				})
			})
		}
	})
	if len(w) > maxUserData {
		return nil, fmt.Errorf(
			"the profile of %s is over %d bytes of XML: split its implicit set, or give its identities one alias_group",
			set.representative().IMPU, maxUserData)
	}
	return w, nil
}

// serviceProfiles divides the set's identities into groups, one for each ServiceProfile element of the
// XML. The group with the default identity comes first.
//
// An S-CSCF that lacks the AliasInd feature takes all identities in one element for aliases of each other
// (B.2.1), so it gets one element for each alias group. One that has the feature reads the aliases from
// another element, so it gets one ServiceProfile for each service profile, which is shorter.
//
// OpenSIPS's script answers a REGISTER only if its identity is in the first element, and a SIM registers
// with a barred identity that has no aliases. A barred identity is good for nothing but registering, so it
// does no harm as an alias. If the request named one, it therefore joins the default identity.
func (set *ImplicitSet) serviceProfiles(features Features, requested IMPU) [][]*PublicIdentity {
	representative := set.representative()
	key := func(p *PublicIdentity) string {
		if features.Has(AliasInd) {
			return string(p.ProfileName())
		}
		loneBarred := p.Barred && p.AliasGroup == ""
		if loneBarred && p.IMPU == requested && p.ProfileName() == representative.ProfileName() {
			return representative.aliasGroupID()
		}
		return p.aliasGroupID()
	}
	groups := make([][]*PublicIdentity, 1, min(len(set.Publics), 8))
	index := map[string]int{key(representative): 0}
	for i := range set.Publics {
		public := &set.Publics[i]
		at, ok := index[key(public)]
		if !ok {
			at = len(groups)
			groups = append(groups, nil)
			index[key(public)] = at
		}
		groups[at] = append(groups[at], public)
	}
	return groups
}

// aliasGroupID returns the name of the identity's alias group. An identity with no aliases forms a group
// by itself, which is named after its IMPU.
func (p *PublicIdentity) aliasGroupID() string {
	if p.AliasGroup != "" {
		return p.AliasGroup
	}
	return string(p.IMPU)
}

func (w *xmlWriter) publicIdentity(p *PublicIdentity, spelling PublicID, features Features) {
	identity := string(p.IMPU)
	wildcard := p.IMPU.IsWildcard()
	if p.IMPU == spelling.IMPU && !wildcard && isAnyURI(spelling.Received) {
		identity = spelling.Received
	}
	w.element("PublicIdentity", func() {
		if p.Barred {
			w.number("BarringIndication", 1)
		}
		w.text("Identity", identity)
		w.extension(func() {
			switch {
			case p.PSI != nil && wildcard:
				w.number("IdentityType", wildcardedPSI)
				w.text("WildcardedPSI", identity)
			case p.PSI != nil:
				w.number("IdentityType", distinctPSI)
			case wildcard:
				w.number("IdentityType", wildcardedIMPU)
			}
			w.extension(func() {
				w.text("DisplayName", p.DisplayName)
				if features.Has(AliasInd) && p.PSI == nil {
					w.text("AliasIdentityGroupID", p.aliasGroupID())
				}
				if wildcard && p.PSI == nil {
					w.extension(func() { w.text("WildcardedIMPU", identity) })
				}
			})
		})
	})
}
