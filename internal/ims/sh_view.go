package ims

import "slices"

// This file has what the rules of Sh share with those of Cx.

// Match returns the public identity that stands for impu, and its implicit set. That is the identity which is
// provisioned exactly so, or else the wildcard that covers it. Both results are nil if there is none, or if s is nil.
func (s *Subscription) Match(impu IMPU) (*ImplicitSet, *PublicIdentity) { return s.match(impu) }

// Aliases returns the members of a public identity's alias group, itself included, in the order of the set.
func (set *ImplicitSet) Aliases(public *PublicIdentity) []*PublicIdentity {
	if public.AliasGroup == "" {
		return []*PublicIdentity{public}
	}
	var aliases []*PublicIdentity
	for i := range set.Publics {
		if set.Publics[i].AliasGroup == public.AliasGroup {
			aliases = append(aliases, &set.Publics[i])
		}
	}
	return aliases
}

// CriteriaXML returns the InitialFilterCriteria elements of a profile and its shared iFC sets that lead to one
// application server.
func (c *Catalog) CriteriaXML(name ProfileName, server ServerName) []byte {
	entry := c.profiles[name]
	if entry == nil {
		return nil
	}
	var w xmlWriter
	for _, p := range append([]*preparedProfile{entry.preparedProfile}, entry.sharedSets...) {
		for _, ifc := range p.IFCs {
			if ifc.ApplicationServer.ServerName.Equal(server) {
				w.element("InitialFilterCriteria", func() { w.ifc(ifc) })
			}
		}
	}
	return w
}

// SetPSIInactive changes the activation of one of the subscription's service identities, with all that follows
// from such an edit at the S-CSCF.
func (s *Subscription) SetPSIInactive(impu IMPU, inactive bool) {
	old := *s
	s.Sets = slices.Clone(s.Sets)
	set, _ := s.Public(impu)
	set.Publics = slices.Clone(set.Publics)
	public := set.public(impu)
	public.PSI = new(*public.PSI)
	public.PSI.Inactive = inactive
	s.Supersede(&old)
}
