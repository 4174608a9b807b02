package ims

import (
	"cmp"

	"github.com/quintet-hss/quintet/authvec"
)

// Counter is what the HSS knows of one card's sequence numbers.
type Counter struct {
	// SQN is the last sequence number used.
	SQN authvec.SQN `json:"sqn,omitempty"`
	// LowestFreshSQNMS is one more than the highest SQN that the card has reported (as SQN_MS) in a verified
	// AUTS, or 0 if it has sent none. An AUTS that reports a lower SQN may be a replay of an old one.
	LowestFreshSQNMS authvec.SQN `json:"unreported,omitempty"`
	// ReplayCheckRAND is the first 8 bytes of the RAND that was sent after a suspected replay of an AUTS, or
	// 0. An AUTS for that RAND cannot have been recorded earlier, so it is known to be fresh.
	ReplayCheckRAND uint64 `json:"probe,omitempty"`
	// ProvisionedSQN is the last SQN that was taken from a provisioning document: see [SIM.ProvisionSQN].
	ProvisionedSQN authvec.SQN `json:"provisioned_sqn,omitempty"`
}

// Merge combines two records of one card into a counter that is behind neither.
func (c Counter) Merge(other Counter) Counter {
	return Counter{
		SQN:              max(c.SQN, other.SQN),
		LowestFreshSQNMS: max(c.LowestFreshSQNMS, other.LowestFreshSQNMS),
		ReplayCheckRAND:  cmp.Or(c.ReplayCheckRAND, other.ReplayCheckRAND),
		ProvisionedSQN:   max(c.ProvisionedSQN, other.ProvisionedSQN),
	}
}

// Counter returns the card's counter.
//
// Schema version 1 had a counter for each IMPI. A migration cannot tell which IMPIs are on one card, because
// their keys are sealed. So the counters of all the card's IMPIs are merged here.
func (sim SIM) Counter() (counter Counter) {
	for _, private := range sim.Privates {
		counter = counter.Merge(sim.state.Private(private.IMPI).Counter)
	}
	return counter
}

// setCounter stores the counter with the card's first IMPI, and clears those of the others.
func (sim SIM) setCounter(counter Counter) {
	for _, private := range sim.Privates {
		state := sim.state.Private(private.IMPI)
		state.Counter = counter
		sim.state.setPrivate(state)
		counter = Counter{}
	}
}

// ProvisionSQN raises the card's SQN to a value from a provisioning document, and never lowers it.
//
// A resynchronisation may have lowered the SQN since the document was first imported, and importing
// it again must not undo that. So the value that was provisioned last time is ignored.
func (sim SIM) ProvisionSQN(sqn authvec.SQN) {
	counter := sim.Counter()
	if sqn <= counter.SQN || sqn == counter.ProvisionedSQN {
		return
	}
	counter.SQN = sqn
	counter.ProvisionedSQN = sqn
	sim.setCounter(counter)
}

// Resume is for a card that was deleted and has been provisioned again. Starting its SQN afresh would
// hand out numbers twice, so the card continues from retired, the counter that was saved at the deletion.
// A newly provisioned SQN then applies as in [SIM.ProvisionSQN].
func (sim SIM) Resume(retired Counter) {
	provisioned := sim.Counter().SQN
	sim.setCounter(retired)
	sim.ProvisionSQN(provisioned)
}

// CatchUp raises the counter of a card in use to another record of the same card, if that is ahead.
func (sim SIM) CatchUp(other Counter) { sim.setCounter(sim.Counter().Merge(other)) }

// AdvanceSQNs moves the SQN of every card ahead, as if steps vectors had been issued. A database that
// was restored from a backup does not know the SQNs issued since, and would otherwise repeat them.
func (s *Subscription) AdvanceSQNs(policy *Policy, steps uint32) {
	for _, sim := range s.SIMs() {
		var distance authvec.SQN
		for _, private := range sim.Privates {
			distance = max(distance, authvec.SQN(steps)<<private.AKA.sequence(policy).INDBits)
		}
		counter := sim.Counter()
		counter.SQN = min(counter.SQN+distance, authvec.MaxSQN)
		sim.setCounter(counter)
	}
}

// inheritCounters gives each card of s the counter that it has in old, whichever IMPIs are on it there. A card
// that old lacks starts from zero. The two subscriptions must not share their State.Privates.
func (s *Subscription) inheritCounters(old *Subscription) {
	for i := range s.State.Privates {
		s.State.Privates[i].Counter = Counter{}
	}
	for _, sim := range s.SIMs() {
		sim.setCounter(old.SIM(sim.AKA()).Counter())
	}
}
