package ims

import "slices"

// deregister decides a SAR of one of the de-registration types. It acts on the implicit sets of the
// targets. If the SAR names no public identity, it acts on every set that its IMPI belongs to.
func (s *Subscription) deregister(r *SAR, targets []target) SAA {
	var affected []*Assignment
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		named := slices.ContainsFunc(targets, func(t target) bool { return t.set.ID == a.Set })
		implied := len(targets) == 0 && s.set(a.Set).Admits(r.Private.IMPI)
		if !named && !implied {
			continue
		}
		if r.Private.Received == "" && len(a.Registered()) > 1 {
			return SAA{Lacks: PrivateKind, Verdict: refuse(MissingAVP,
				"several private identities are registered, so User-Name must say which one leaves")}
		}
		affected = append(affected, a)
	}
	// The sender may be taking over from a failed S-CSCF. The name to keep is then the sender's (8.1.2).
	if r.Type.keepsName() && len(affected) > 0 && !s.State.servedBy(r.SCSCF.Name) {
		s.State.assign(affected[0].Set, r.SCSCF)
	}
	for _, a := range affected {
		leaving := a.Registered()
		if r.Private.Received != "" {
			leaving = slices.DeleteFunc(leaving, func(impi IMPI) bool { return impi != r.Private.IMPI })
		}
		a.unbind(leaving...)
		switch {
		case !r.Type.keepsName():
			a.HeldFor = ""
		case len(leaving) > 0 && a.State() == NotRegistered:
			// The HSS may decline to keep the S-CSCF's name, but emergency registrations rely on it
			// (annex G). So the name is always kept, and the set becomes Unregistered.
			a.HeldFor = leaving[0]
		}
	}
	s.State.prune()
	return SAA{Verdict: Verdict{Result: Success}}
}
