package ims

import "github.com/quintet-hss/quintet/authvec"

// ProvisionSQN raises a card's counter. A value that was given before does not count again, so
// that an old file cannot undo a resynchronisation.
func (s *State) ProvisionSQN(impi IMPI, sqn authvec.SQN) {
	if private := s.Private(impi); sqn > private.SQN && sqn != private.ProvisionedSQN {
		private.SQN, private.ProvisionedSQN = sqn, sqn
		s.setPrivate(private)
	}
}

// ResumeSQN continues from the counter that the same card had before it was deleted.
// An AUTS or a provisioned value that was seen before still does not count again.
func (s *State) ResumeSQN(retired PrivateState) {
	private := s.Private(retired.IMPI)
	provisioned := private.SQN
	private.SQN, private.LowestFreshSQNMS, private.ProvisionedSQN = retired.SQN, retired.LowestFreshSQNMS, retired.ProvisionedSQN
	s.setPrivate(private)
	s.ProvisionSQN(retired.IMPI, provisioned)
}

// AdvanceSQNs moves every card's counter ahead, past the numbers that a restored backup has
// forgotten. A step is one vector.
func (s *Subscription) AdvanceSQNs(policy *Policy, steps uint32) {
	for _, identity := range s.Privates {
		if identity.AKA != nil {
			private := s.State.Private(identity.IMPI)
			private.SQN = min(private.SQN+authvec.SQN(steps)<<identity.AKA.sequence(policy).INDBits, authvec.MaxSQN)
			s.State.setPrivate(private)
		}
	}
}
