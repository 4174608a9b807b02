package document

import "slices"

func (set *ImplicitSet) admits(impi string) bool {
	return len(set.IMPIs) == 0 || slices.Contains(set.IMPIs, impi)
}

// private returns the private identity, or nil.
func (doc *Document) private(impi string) *PrivateIdentity {
	i := slices.IndexFunc(doc.PrivateIdentities, func(p PrivateIdentity) bool { return p.IMPI == impi })
	if i < 0 {
		return nil
	}
	return &doc.PrivateIdentities[i]
}

// public returns the identity and its set, or nils.
func (doc *Document) public(impu string) (*ImplicitSet, *PublicIdentity) {
	for i, set := range doc.ImplicitSets {
		for j, p := range set.PublicIdentities {
			if p.IMPU == impu {
				return &doc.ImplicitSets[i], &set.PublicIdentities[j]
			}
		}
	}
	return nil, nil
}

// scope returns the private identities and the sets that go with an IMPI or IMPU. For any other
// identity it returns all of them.
func (doc *Document) scope(identity string) (privates []*PrivateIdentity, sets []*ImplicitSet) {
	named, _ := doc.public(identity)
	isIMPI := doc.private(identity) != nil
	for i, p := range doc.PrivateIdentities {
		goesWithSet := named == nil || named.admits(p.IMPI)
		if p.IMPI == identity || !isIMPI && goesWithSet {
			privates = append(privates, &doc.PrivateIdentities[i])
		}
	}
	for i := range doc.ImplicitSets {
		set := &doc.ImplicitSets[i]
		goesWithIMPI := !isIMPI || set.admits(identity)
		if set == named || named == nil && goesWithIMPI {
			sets = append(sets, set)
		}
	}
	return privates, sets
}

// PrivatesOf returns the private identities that go with an IMPI or IMPU. For anything else it
// returns all.
func (doc *Document) PrivatesOf(identity string) []*PrivateIdentity {
	privates, _ := doc.scope(identity)
	return privates
}
