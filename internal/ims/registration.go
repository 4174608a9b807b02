package ims

// register handles REGISTRATION and RE_REGISTRATION, which Kamailio also sends for a user who is
// not registered.
func (s *Subscription) register(env Env, r *SAR, t target) SAA {
	impi, restoration := r.Private.IMPI, r.SCSCF.Features.Has(Restoration)
	before := s.State.Assignment(t.set.ID)
	held := before.binding(impi)
	// The S-CSCF has lost the other contacts of this user. It gets them, merges and asks again.
	mustMerge := restoration && r.Type == Registration && r.MultipleRegistration && held != nil && held.Restoration != nil

	answer := s.answerWithProfile(env, r, t, impi, mustMerge)
	if answer.Result != Success {
		return answer
	}
	a := s.assignRequester(r, t, answer)
	a.HeldFor = ""
	binding := a.bind(impi)
	binding.endChallenge()
	binding.Registered, binding.RTRInFlight, binding.SerialAtAuthentication = true, false, s.State.Private(impi).SerialAtMAR
	if !restoration {
		return answer
	}
	if mustMerge {
		answer.Verdict = refuse(ErrorInAssignmentType, "the user has other contacts: merge the restoration data and send RE_REGISTRATION")
		answer.RestorationInfo = [][]byte{binding.Restoration}
	} else if len(r.RestorationInfo) > 0 {
		binding.Restoration = r.RestorationInfo
	}
	if registered := a.Registered(); len(registered) > 1 {
		answer.AssociatedRegistered = registered
	}
	return answer
}

// serveWithoutRegistration handles NO_ASSIGNMENT and UNREGISTERED_USER.
func (s *Subscription) serveWithoutRegistration(env Env, r *SAR, t target) SAA {
	a := s.State.Assignment(t.set.ID)
	restoration := r.SCSCF.Features.Has(Restoration)
	var wildcard IMPU
	if t.public.IMPU.IsWildcard() && r.Wildcard.Received == "" {
		wildcard = t.public.IMPU
	}
	switch {
	case r.Type == NoAssignment && s.State.SCSCF == nil:
		return SAA{Verdict: refuse(UnableToComply, "no S-CSCF is assigned to %s, so NO_ASSIGNMENT does not apply", t.id.Received)}
	case r.Type == UnregisteredUser && wildcard != "" && a.State() == Registered:
		return SAA{Wildcard: wildcard, Verdict: refuse(ErrorInAssignmentType, "%s is registered as part of %s: serve it from that registration", t.id.Received, wildcard)}
	}

	impi := s.chooseIMPI(r, t.set)
	restoring := r.Type == UnregisteredUser && restoration && a.State() == Registered
	answer := s.answerWithProfile(env, r, t, impi, restoring)
	if answer.Result != Success {
		return answer
	}
	answer.Wildcard = wildcard
	if r.Type == UnregisteredUser {
		a = s.assignRequester(r, t, answer)
	}
	switch {
	case r.Type == UnregisteredUser && !restoring:
		// Also how a registration ends that Kamailio let lapse without a word.
		a.unbind(a.Registered()...)
		a.HeldFor = impi
	case restoration:
		answer.RestorationInfo = a.restorationInfo()
	}
	if restoring {
		answer.Verdict = refuse(ErrorInAssignmentType, "%s is registered: restore the registration from this answer", t.id.Received)
	}
	return answer
}

// chooseIMPI returns the request's IMPI, or else one that the S-CSCF already knows if it can.
func (s *Subscription) chooseIMPI(r *SAR, set *ImplicitSet) IMPI {
	if r.Private.IMPI != "" {
		return r.Private.IMPI
	}
	if holders := s.State.Assignment(set.ID).holders(); len(holders) > 0 {
		return holders[0]
	}
	return find(s.Privates, func(p *PrivateIdentity) bool { return set.Admits(p.IMPI) }).IMPI
}

// download builds the part of the answer that comes from provisioned data (6.6, table 6.1.2.2).
func (s *Subscription) answerWithProfile(env Env, r *SAR, t target, impi IMPI, always bool) SAA {
	answer := SAA{
		Verdict:          Verdict{Result: Success},
		UserName:         r.Private.Received,
		LooseRoute:       s.LooseRoute,
		PrivilegedSender: s.Private(impi).PrivilegedSender,
	}
	if answer.UserName == "" {
		answer.UserName = string(impi)
	}
	if len(s.Privates) > 1 {
		for _, private := range s.Privates {
			answer.Associated = append(answer.Associated, private.IMPI)
		}
	}
	// What an S-CSCF kept of a set that we hold as not registered has missed the pushes.
	if a := s.State.Assignment(t.set.ID); r.DataAvailable && !always && a.State() != NotRegistered && !a.Stale {
		return answer
	}
	data, err := s.userData(env.Catalog, t.set, answer.UserName, t.id, r.SCSCF.Features)
	if err != nil {
		return SAA{Verdict: refuse(UnableToComply, "%v", err)}
	}
	answer.UserData, answer.Charging, answer.WebRTC = data, s.Charging, s.WebRTC
	return answer
}

// take stores the requester as the set's S-CSCF.
func (s *Subscription) assignRequester(r *SAR, t target, answer SAA) *Assignment {
	a := s.State.assign(t.set.ID, r.SCSCF)
	if answer.UserData != nil {
		a.Stale, a.KnownAs = false, t.knownAs(r)
	}
	return a
}

// knownAs returns the identity by which an RTR is to name the set, or "" for its default identity.
// Kamailio keeps no record of a barred identity. A wildcarded IMPU is named by a distinct identity
// of its set, a wildcarded PSI by the PSI received (6.1.3.1).
func (t target) knownAs(r *SAR) string {
	lead, received := t.set.representative(), t.id.Received
	if len(r.Publics) > 0 && t.public.IMPU.Matches(r.Publics[0].IMPU) {
		received = r.Publics[0].Received
	}
	if t.public.Barred || t.public.IMPU.IsWildcard() && lead.isDistinctUser() || received == string(lead.IMPU) {
		return ""
	}
	return received
}

func (a *Assignment) restorationInfo() [][]byte {
	if a == nil {
		return nil
	}
	var all [][]byte
	for _, b := range a.Bindings {
		if b.Restoration != nil {
			all = append(all, b.Restoration)
		}
	}
	return all
}
