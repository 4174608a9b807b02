package ims

import "slices"

// deregister handles the de-registration types. With no public identity they apply to all sets of
// the IMPI.
func (s *Subscription) deregister(r *SAR, targets []target) SAA {
	var affected []*Assignment
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		named := slices.ContainsFunc(targets, func(t target) bool { return t.set.ID == a.Set })
		if !named && (len(targets) > 0 || !s.set(a.Set).Admits(r.Private.IMPI)) {
			continue
		}
		if r.Private.Received == "" && len(a.Registered()) > 1 {
			return SAA{Lacks: PrivateKind, Verdict: refuse(MissingAVP, "several private identities are registered, so User-Name must say which one leaves")}
		}
		affected = append(affected, a)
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
		case len(leaving) > 0 && a.State() == NotRegistered: // emergency registrations rely on the name (annex G)
			a.HeldFor = leaving[0]
		}
	}
	s.State.prune()
	return SAA{Verdict: Verdict{Result: Success}}
}
