package ims

// ChangeDigest replaces the Digest credential of an IMPI that has one. The S-CSCF gets the new
// H(A1) (6.5.2.4), or an RTR if the old password was compromised (TS 33.203 N.2.5 note 6).
func (s *Subscription) ChangeDigest(impi IMPI, digest *Digest, compromised bool) {
	private := s.Private(impi)
	changed := !private.Digest.equal(digest)
	private.Digest = digest
	switch {
	case compromised:
		s.terminateSets(only(impi), Cause{Reason: PermanentTermination, Final: true, Info: "The password has changed"})
		state := s.State.Private(impi)
		state.Compromised = true
		s.State.setPrivate(state)
	case changed:
		s.QueuePPR(Push{Topic: TopicPassword, IMPI: impi})
	}
}
