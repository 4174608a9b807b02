package ims

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// separationBit is the bit of the AMF that marks a vector as meant for LTE (TS 33.102 annex H).
const separationBit authvec.AMF = 0x8000

// HasSeparationBit reports whether the AMF of any of the subscription's cards has the separation bit.
func (s *Subscription) HasSeparationBit() bool {
	marked := func(p *PrivateIdentity) bool { return p.AKA != nil && p.AKA.AMF&separationBit != 0 }
	return find(s.Privates, marked) != nil
}

// Resync is a card's request to resynchronise (TS 33.102 6.3.5). A card sends an AUTS when it refuses the
// SQN of a challenge. RAND is that challenge's, and is needed to verify the AUTS.
type Resync struct {
	RAND authvec.RAND
	AUTS authvec.AUTS
}

// ResyncOutcome says what the HSS did with a [Resync].
type ResyncOutcome string

// The outcomes of a resynchronisation. The answer carries vectors whatever the outcome is.
const (
	// ResyncReset means that the stored SQN was set to the one that the card reported.
	ResyncReset ResyncOutcome = "reset"
	// ResyncInRange means that the stored SQN was kept, because the card will accept the next one.
	ResyncInRange ResyncOutcome = "in_range"
	// ResyncReplay means that the stored SQN was kept, because the AUTS may be a copy of an old one.
	ResyncReplay ResyncOutcome = "replay"
	// ResyncBadMAC means that the stored SQN was kept, because the AUTS failed verification.
	ResyncBadMAC ResyncOutcome = "bad_mac"
)

// VectorRequest asks for AKA vectors, for the IMS or for LTE.
type VectorRequest struct {
	// User names the card in warnings and refusals.
	User string
	// Count is how many vectors are wanted. 0 counts as 1.
	Count  uint32
	Resync *Resync
	// MME is the Origin-Host of the MME that asks. It is empty if the vectors are for the IMS.
	MME string
}

// Issued is the answer to a [VectorRequest].
type Issued struct {
	Verdict
	Vectors []authvec.Vector // In rising order of SQN.
	Resync  ResyncOutcome
}

// IssueVectors makes vectors with the credential of one of the subscription's cards, and advances the card's
// counter once for each. If the request carries an AUTS, it resynchronises first. A refusal changes nothing.
func (s *Subscription) IssueVectors(policy *Policy, aka *AKA, r VectorRequest) Issued {
	functions, err := aka.Functions()
	if err != nil {
		return Issued{Verdict: refuse(UnableToComply,
			"the stored keys of %s are unusable (%v): provision them again", r.User, err)}
	}
	sim := s.SIM(aka)
	counter := sim.Counter()
	sequence := r.sequence(aka.sequence(policy))
	issued := Issued{Verdict: Verdict{Result: Success}}
	if r.Resync != nil {
		issued.Resync, issued.Reason = counter.resynchronise(functions, sequence, &r)
	}
	count := max(1, min(int64(r.Count), int64(policy.MaxVectors)))
	if issued.Resync == ResyncReplay {
		// If the card really is out of step, it will refuse the next challenge too, and that AUTS
		// is recognised by its RAND. Only one RAND is remembered, so only one vector may go out.
		count = 1
	}
	if r.MME != "" && sequence.INDBits == 0 {
		// The card has only one slot, so the next IMS challenge would spoil any vector that the MME held back.
		count = 1
	}
	amf := r.amf(policy, aka.AMF)
	issued.Vectors = make([]authvec.Vector, count)
	for i := range issued.Vectors {
		counter.SQN, err = sequence.Next(counter.SQN)
		if err != nil {
			return Issued{Verdict: refuse(UnableToComply,
				"the sequence numbers of %s are used up: the SIM needs a new key", r.User)}
		}
		issued.Vectors[i] = authvec.NewVector(functions, counter.SQN, amf)
	}
	if issued.Resync == ResyncReplay {
		counter.ReplayCheckRAND = randPrefix(issued.Vectors[0].RAND)
	}
	sim.setCounter(counter)
	return issued
}

// amf returns the AMF for the request's vectors. A phone refuses an LTE challenge that lacks the separation
// bit (TS 33.401 6.1.1), so an MME always gets it.
func (r *VectorRequest) amf(policy *Policy, provisioned authvec.AMF) authvec.AMF {
	switch {
	case r.MME != "":
		return provisioned | separationBit
	case policy.ClearSeparationBit:
		return provisioned &^ separationBit
	}
	return provisioned
}

// sequence returns how the request's SQNs are numbered, given the card's numbering for the IMS.
//
// A card refuses a SEQ that is lower than the last one in the same IND slot (TS 33.102 annex C). If two
// requesters shared a slot, each would spoil the vectors that the other holds back. So an MME gets one of
// the slots that the IMS does not use, chosen by its name.
func (r *VectorRequest) sequence(forIMS authvec.Sequence) authvec.Sequence {
	if r.MME == "" || forIMS.INDBits == 0 {
		return forIMS
	}
	otherSlots := uint32(1)<<min(forIMS.INDBits, 8) - 1
	slot := uint8(crc32.ChecksumIEEE([]byte(strings.ToLower(r.MME))) % otherSlots)
	if slot >= forIMS.IND {
		slot++
	}
	forLTE := forIMS
	forLTE.IND = slot
	return forLTE
}

// requester names the kind of node that asks, for a warning.
func (r *VectorRequest) requester() string {
	if r.MME != "" {
		return "MME"
	}
	return "S-CSCF"
}

// randPrefix returns the first 8 bytes of a RAND, which are enough to recognise it later. The lowest bit
// is always set, because 0 in Counter.ReplayCheckRAND means that no RAND is stored.
func randPrefix(rand authvec.RAND) uint64 { return binary.BigEndian.Uint64(rand[:]) | 1 }

// resynchronise verifies an AUTS, and sets c.SQN to the SQN that the card reports (SQN_MS) if the
// card would refuse the next one. The warning, if there is one, is for the operator's log.
//
// The MAC-S of an AUTS never expires, so an attacker could replay an old AUTS to wind the counter
// back. An AUTS whose SQN_MS is no higher than one reported before therefore moves the counter only
// if it answers the challenge in c.ReplayCheckRAND, which is newer than the suspected copy.
func (c *Counter) resynchronise(
	functions authvec.Algorithm, sequence authvec.Sequence, r *VectorRequest,
) (outcome ResyncOutcome, warning string) {
	sqnMS, verified := authvec.OpenAUTS(functions, r.Resync.RAND, r.Resync.AUTS)
	if !verified {
		return ResyncBadMAC, fmt.Sprintf("the AUTS of %s has a wrong MAC-S, so the SQN stays: "+
			"the %s may have sent another challenge's RAND, or the SIM's K or OPc differs", r.User, r.requester())
	}
	reportedBefore := sqnMS < c.LowestFreshSQNMS
	inRange := sequence.InRange(c.SQN, sqnMS)
	provedFresh := randPrefix(r.Resync.RAND) == c.ReplayCheckRAND
	if reportedBefore && !inRange && !provedFresh {
		return ResyncReplay, fmt.Sprintf("the AUTS of %s (SQN %d) may be a replay, since SQN %d was reported before, "+
			"so the SQN stays unless the SIM refuses the next challenge too", r.User, sqnMS, c.LowestFreshSQNMS-1)
	}
	c.LowestFreshSQNMS = max(c.LowestFreshSQNMS, sqnMS+1)
	c.ReplayCheckRAND = 0
	if !inRange {
		c.SQN = sqnMS
		return ResyncReset, ""
	}
	if reportedBefore {
		warning = fmt.Sprintf("%s sent AUTS again for SQN %d although the counter, %d, is in range: "+
			"if this goes on, the SIM's IND length or delta differs from QUINTET_IND_BITS or QUINTET_SQN_DELTA",
			r.User, sqnMS, c.SQN)
	}
	return ResyncInRange, warning
}
