package ims

import "fmt"

// maxUserData bounds the XML of one implicit set.
const maxUserData = 900 << 10

// The IdentityType values of table E.1, besides 0 for a distinct user identity.
const (
	distinctPSI    = 1
	wildcardedPSI  = 2
	wildcardedIMPU = 4
)

// userData writes the profile of one implicit set (annex E). The identity in spelling is written
// as the S-CSCF wrote it, because Kamailio looks for it byte for byte, unless that would
// make the document invalid.
func (s *Subscription) userData(catalog *Catalog, set *ImplicitSet, userName string, spelling PublicID, features Features) ([]byte, error) {
	w := make(xmlWriter, 0, 1024)
	w = append(w, `<?xml version="1.0" encoding="UTF-8"?>`...)
	w.element("IMSSubscription", func() {
		w.text("PrivateID", userName)
		for _, group := range set.serviceProfiles(features) {
			if len(w) > maxUserData {
				return
			}
			w.element("ServiceProfile", func() {
				for _, public := range group {
					w.publicIdentity(public, spelling, features)
				}
				if profile := catalog.profiles[group[0].ProfileName()]; profile != nil && features.Has(SharedIFC) {
					w = append(w, profile.numbered...)
				} else if profile != nil {
					w = append(w, profile.expanded...)
				}
			})
		}
		if l := s.ReferenceLocation; l != nil {
			w.extension(func() {
				w.extension(func() {
					w.element("ReferenceLocationInformation", func() {
						w.text("AccessType", l.AccessType)
						w.text("AccessInfo", l.AccessInfo)
						w.text("AccessValue", l.AccessValue)
					})
				})
			})
		}
	})
	if len(w) > maxUserData {
		return nil, fmt.Errorf("the profile of %s is over %d bytes of XML: split its implicit set, or give its identities one alias_group",
			set.representative().IMPU, maxUserData)
	}
	return w, nil
}

// serviceProfiles groups the identities into ServiceProfile elements, the default identity's
// first. Without AliasInd, sharing an element means being aliases (B.2.1).
func (set *ImplicitSet) serviceProfiles(features Features) [][]*PublicIdentity {
	key := func(p *PublicIdentity) string {
		if features.Has(AliasInd) {
			return string(p.ProfileName())
		}
		return p.aliasGroupID()
	}
	groups := make([][]*PublicIdentity, 1, min(len(set.Publics), 8))
	index := map[string]int{key(set.representative()): 0}
	for i := range set.Publics {
		public := &set.Publics[i]
		at, ok := index[key(public)]
		if !ok {
			at, groups = len(groups), append(groups, nil)
			index[key(public)] = at
		}
		groups[at] = append(groups[at], public)
	}
	return groups
}

// aliasGroupID gives an identity without aliases a group of its own.
func (p *PublicIdentity) aliasGroupID() string {
	if p.AliasGroup != "" {
		return p.AliasGroup
	}
	return string(p.IMPU)
}

func (w *xmlWriter) publicIdentity(p *PublicIdentity, spelling PublicID, features Features) {
	identity, wildcard := string(p.IMPU), p.IMPU.IsWildcard()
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
