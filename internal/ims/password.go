package ims

// ChangeDigest replaces the Digest credential of an IMPI, which must already have one. Normally a PPR then
// gives the S-CSCF the new H(A1) (6.5.2.4). If the old password was compromised, a thief may be registered
// with it, so the IMPI is de-registered instead (TS 33.203 N.2.5 note 6).
func (s *Subscription) ChangeDigest(impi IMPI, digest *Digest, compromised bool) {
	private := s.Private(impi)
	changed := !private.Digest.equal(digest)
	private.Digest = digest
	switch {
	case compromised:
		cause := Cause{Reason: PermanentTermination, Final: true, Info: "The password has changed"}
		s.terminateSets(only(impi), cause)
		state := s.State.Private(impi)
		state.Compromised = true
		s.State.setPrivate(state)
	case changed:
		s.QueuePPR(Push{Topic: TopicPassword, IMPI: impi})
	}
}

// mayBeThief reports whether a registration of the IMPI in the set may rest on a compromised password.
//
// An IMPI that also has another credential, such as a SIM, must still be able to register with that one.
// The compromise removed all of the IMPI's bindings, so a binding shows that a later MAR has challenged
// the user for this set. The registration is then accepted.
func (s *State) mayBeThief(impi IMPI, set SetID) bool {
	return s.Private(impi).Compromised && s.Assignment(set).binding(impi) == nil
}
