package ims

import (
	"encoding/binary"
	"fmt"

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

// The outcomes of a resynchronisation. The MAA carries vectors whatever the outcome is.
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

// issue makes the vectors that the MAR asks for, and advances counter.SQN once for each. If the MAR carries
// an AUTS, issue resynchronises first.
func (a *AKA) issue(policy *Policy, counter *Counter, r MAR) MAA {
	functions, err := a.Functions()
	if err != nil {
		return MAA{Verdict: refuse(UnableToComply,
			"the stored keys of %s are unusable (%v): provision them again", r.Private.IMPI, err)}
	}
	answer := MAA{Verdict: Verdict{Result: Success}, Scheme: SchemeAKA}
	if r.Scheme.standard() == SchemeAKA {
		answer.Scheme = r.Scheme
	}
	sequence := a.sequence(policy)
	count := max(1, min(int64(r.Vectors), int64(policy.MaxVectors)))
	if r.Resync != nil {
		answer.Resync, answer.Reason = counter.resynchronise(r.Private.IMPI, functions, sequence, r.Resync)
	}
	if answer.Resync == ResyncReplay {
		// If the card really is out of step, it will refuse the next challenge too, and that AUTS
		// is recognised by its RAND. Only one RAND is remembered, so only one vector may go out.
		count = 1
	}
	amf := a.AMF
	if policy.ClearSeparationBit {
		amf &^= separationBit
	}
	answer.Vectors = make([]authvec.Vector, count)
	for i := range answer.Vectors {
		counter.SQN, err = sequence.Next(counter.SQN)
		if err != nil {
			return MAA{Verdict: refuse(UnableToComply,
				"the sequence numbers of %s are used up: the SIM needs a new key", r.Private.IMPI)}
		}
		answer.Vectors[i] = authvec.NewVector(functions, counter.SQN, amf)
	}
	if answer.Resync == ResyncReplay {
		counter.ReplayCheckRAND = randPrefix(answer.Vectors[0].RAND)
	}
	return answer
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
	impi IMPI, functions authvec.Algorithm, sequence authvec.Sequence, r *Resync,
) (outcome ResyncOutcome, warning string) {
	sqnMS, verified := authvec.OpenAUTS(functions, r.RAND, r.AUTS)
	if !verified {
		return ResyncBadMAC, fmt.Sprintf("the AUTS of %s has a wrong MAC-S, so the SQN stays: "+
			"the S-CSCF may have sent another challenge's RAND, or the SIM's K or OPc differs", impi)
	}
	reportedBefore := sqnMS < c.LowestFreshSQNMS
	inRange := sequence.InRange(c.SQN, sqnMS)
	provedFresh := randPrefix(r.RAND) == c.ReplayCheckRAND
	if reportedBefore && !inRange && !provedFresh {
		return ResyncReplay, fmt.Sprintf("the AUTS of %s (SQN %d) may be a replay, since SQN %d was reported before, "+
			"so the SQN stays unless the SIM refuses the next challenge too", impi, sqnMS, c.LowestFreshSQNMS-1)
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
			impi, sqnMS, c.SQN)
	}
	return ResyncInRange, warning
}
