package ims

import "github.com/quintet-hss/quintet/authvec"

// ProvisionSQN raises the IMPI's SQN to a value from a provisioning document, and never lowers it.
//
// A resynchronisation may have lowered the SQN since the document was first imported, and importing
// it again must not undo that. So the value that was provisioned last time is ignored.
func (s *State) ProvisionSQN(impi IMPI, sqn authvec.SQN) {
	private := s.Private(impi)
	if sqn <= private.SQN || sqn == private.ProvisionedSQN {
		return
	}
	private.SQN = sqn
	private.ProvisionedSQN = sqn
	s.setPrivate(private)
}

// ResumeSQN is for a card that was deleted and has been provisioned again. Starting its SQN afresh would
// hand out numbers twice, so the SQN continues from retired, the state saved at the deletion. The records
// that guard against a replayed AUTS and a repeated import are restored too. A newly provisioned SQN then
// applies as in [State.ProvisionSQN].
func (s *State) ResumeSQN(retired PrivateState) {
	private := s.Private(retired.IMPI)
	provisioned := private.SQN
	private.SQN = retired.SQN
	private.LowestFreshSQNMS = retired.LowestFreshSQNMS
	private.ProvisionedSQN = retired.ProvisionedSQN
	s.setPrivate(private)
	s.ProvisionSQN(retired.IMPI, provisioned)
}

// AdvanceSQNs moves the SQN of every card ahead, as if steps vectors had been issued. A database that
// was restored from a backup does not know the SQNs issued since, and would otherwise repeat them.
func (s *Subscription) AdvanceSQNs(policy *Policy, steps uint32) {
	for _, identity := range s.Privates {
		if identity.AKA == nil {
			continue
		}
		distance := authvec.SQN(steps) << identity.AKA.sequence(policy).INDBits
		private := s.State.Private(identity.IMPI)
		private.SQN = min(private.SQN+distance, authvec.MaxSQN)
		s.State.setPrivate(private)
	}
}

// resetCounter forgets all that is known of a card's SQN, for an IMPI whose card is replaced or removed.
func (p *PrivateState) resetCounter() {
	p.SQN = 0
	p.LowestFreshSQNMS = 0
	p.ReplayCheckRAND = 0
	p.ProvisionedSQN = 0
}
