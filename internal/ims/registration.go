package ims

// register decides a SAR of type REGISTRATION or RE_REGISTRATION. It accepts either type whatever the
// user's state is, because Kamailio also sends RE_REGISTRATION for a user who is not registered.
func (s *Subscription) register(env Env, r *SAR, t target) SAA {
	impi := r.Private.IMPI
	restoration := r.SCSCF.Features.Has(Restoration)
	before := s.State.Assignment(t.set.ID).binding(impi)
	hasBackup := before != nil && before.Restoration != nil
	// An S-CSCF that reports a first registration for a user with backed-up contacts has lost those
	// contacts, and its new backup would overwrite them. So it gets an error with the stored backup,
	// merges the two, and sends RE_REGISTRATION.
	mustMerge := restoration && r.Type == Registration && r.MultipleRegistration && hasBackup

	answer := s.answerWithProfile(env, r, t, impi, mustMerge)
	if answer.Result != Success {
		return answer
	}
	a := s.assignRequester(r, t, answer)
	a.HeldFor = ""
	s.remindOfWithdrawals(a)
	binding := a.bind(impi)
	binding.endChallenge()
	binding.register(env.Now)
	binding.RTRInFlight = false
	binding.SerialAtAuthentication = s.State.Private(impi).SerialAtMAR
	if !restoration {
		return answer
	}
	if mustMerge {
		answer.Verdict = refuse(ErrorInAssignmentType,
			"the user has other contacts: merge the restoration data and send RE_REGISTRATION")
		answer.RestorationInfo = [][]byte{binding.Restoration}
	} else if len(r.RestorationInfo) > 0 {
		binding.Restoration = r.RestorationInfo
	}
	registered := a.Registered()
	if len(registered) > 1 {
		answer.AssociatedRegistered = registered
	}
	return answer
}

// serveWithoutRegistration decides the two types of SAR that fetch a profile but register nobody.
// NO_ASSIGNMENT changes no state. UNREGISTERED_USER assigns the S-CSCF so that it can handle a call for a
// user who is not registered.
func (s *Subscription) serveWithoutRegistration(env Env, r *SAR, t target) SAA {
	a := s.State.Assignment(t.set.ID)
	restoration := r.SCSCF.Features.Has(Restoration)
	var wildcard IMPU
	if t.public.IMPU.IsWildcard() && r.Wildcard.Received == "" {
		wildcard = t.public.IMPU
	}
	switch {
	case r.Type == NoAssignment && s.State.SCSCF == nil:
		return SAA{Verdict: refuse(UnableToComply,
			"no S-CSCF is assigned to %s, so NO_ASSIGNMENT does not apply", t.id.Received)}
	case r.Type == UnregisteredUser && wildcard != "" && a.State() == Registered:
		return SAA{Wildcard: wildcard, Verdict: refuse(ErrorInAssignmentType,
			"%s is registered as part of %s: serve it from that registration", t.id.Received, wildcard)}
	}

	impi := s.chooseIMPI(r, t.set)
	// An S-CSCF that calls a registered user unregistered has lost its data. If it supports
	// restoration, the registration stays and the answer carries the backup.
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
		// The set may still be registered here, because Kamailio can let a registration expire without
		// telling the HSS. The S-CSCF's view is the right one, so any such registration ends.
		a.unbind(a.Registered()...)
		a.HeldFor = impi
	case restoration:
		answer.RestorationInfo = a.restorationInfo()
	}
	if restoring {
		answer.Verdict = refuse(ErrorInAssignmentType,
			"%s is registered: restore the registration from this answer", t.id.Received)
	}
	return answer
}

// chooseIMPI returns the IMPI to put in the profile, since a SAR need not have a User-Name. The first
// choice is the SAR's own IMPI, the second is one under which the S-CSCF already holds the set, and the
// last is the first IMPI that belongs to the set.
func (s *Subscription) chooseIMPI(r *SAR, set *ImplicitSet) IMPI {
	if r.Private.IMPI != "" {
		return r.Private.IMPI
	}
	holders := s.State.Assignment(set.ID).holders()
	if len(holders) > 0 {
		return holders[0]
	}
	return find(s.Privates, func(p *PrivateIdentity) bool { return set.Admits(p.IMPI) }).IMPI
}

// answerWithProfile builds the part of an SAA that comes from provisioned data (6.6, table 6.1.2.2). It
// leaves out the profile if the S-CSCF has a current copy, unless always is true.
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
	// The S-CSCF may say that it has the profile although its copy is out of date. No PPRs are sent for
	// a set that is not registered, and a stale set has missed one.
	a := s.State.Assignment(t.set.ID)
	hasCurrentCopy := r.DataAvailable && a.State() != NotRegistered && !a.Stale
	if hasCurrentCopy && !always {
		return answer
	}
	data, err := s.userData(env.Catalog, t.set, answer.UserName, t.id, r.SCSCF.Features)
	if err != nil {
		return SAA{Verdict: refuse(UnableToComply, "%v", err)}
	}
	answer.UserData = data
	answer.Charging = s.Charging
	answer.WebRTC = s.WebRTC
	return answer
}

// assignRequester stores the sender of the SAR as the S-CSCF of the target's set. If the answer carries the
// profile, it also records that the S-CSCF's copy is current, and how the SAR spelled the target's public
// identity.
func (s *Subscription) assignRequester(r *SAR, t target, answer SAA) *Assignment {
	a := s.State.assign(t.set.ID, r.SCSCF)
	if answer.UserData != nil {
		a.Stale = false
		a.KnownAs = t.knownAs(r)
	}
	return a
}

// knownAs returns the value for Assignment.KnownAs: the identity by which a later RTR must name the
// target's set, or "" for the set's default identity.
//
// Normally that is the identity as the SAR spelled it, also if it only matched a wildcarded service
// identity. There are two exceptions, which use the default identity. Kamailio keeps no record of a
// barred identity, so it would not find the user by one. And an RTR must name a wildcarded user identity
// by a distinct identity of its set (6.1.3.1).
func (t target) knownAs(r *SAR) string {
	representative := t.set.representative()
	received := t.id.Received
	if len(r.Publics) > 0 && t.public.IMPU.Matches(r.Publics[0].IMPU) {
		received = r.Publics[0].Received
	}
	wildcardedUser := t.public.IMPU.IsWildcard() && representative.isDistinctUser()
	if t.public.Barred || wildcardedUser || received == string(representative.IMPU) {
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
