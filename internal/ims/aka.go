package ims

import (
	"encoding/binary"
	"fmt"

	"github.com/quintet-hss/quintet/authvec"
)

const separationBit authvec.AMF = 0x8000

// Resync is a card's complaint that a challenge's SQN was out of range (TS 33.102 6.3.5).
type Resync struct {
	RAND authvec.RAND
	AUTS authvec.AUTS
}

// ResyncOutcome says what became of a [Resync].
type ResyncOutcome string

// The outcomes. Vectors are returned in each case.
const (
	ResyncReset   ResyncOutcome = "reset"
	ResyncInRange ResyncOutcome = "in_range"
	ResyncReplay  ResyncOutcome = "replay"
	ResyncBadMAC  ResyncOutcome = "bad_mac"
)

// issue makes the vectors that r asks for, and advances the counter in state.
func (a *AKA) issue(policy *Policy, state *PrivateState, r MAR) MAA {
	functions, err := a.Functions()
	if err != nil {
		return MAA{Verdict: refuse(UnableToComply, "the stored keys of %s are unusable (%v): provision them again", state.IMPI, err)}
	}
	answer := MAA{Verdict: Verdict{Result: Success}, Scheme: SchemeAKA}
	if r.Scheme.standard() == SchemeAKA {
		answer.Scheme = r.Scheme
	}
	sequence := a.sequence(policy)
	count := max(1, min(int64(r.Vectors), int64(policy.MaxVectors)))
	if r.Resync != nil {
		answer.Resync, answer.Reason = state.resynchronise(functions, sequence, r.Resync)
	}
	if answer.Resync == ResyncReplay {
		count = 1 // so that the card's next challenge is the probe
	}
	amf := a.AMF
	if policy.ClearSeparationBit {
		amf &^= separationBit
	}
	answer.Vectors = make([]authvec.Vector, count)
	for i := range answer.Vectors {
		if state.SQN, err = sequence.Next(state.SQN); err != nil {
			return MAA{Verdict: refuse(UnableToComply, "the sequence numbers of %s are used up: the SIM needs a new key", state.IMPI)}
		}
		answer.Vectors[i] = authvec.NewVector(functions, state.SQN, amf)
	}
	if answer.Resync == ResyncReplay {
		state.ReplayCheckRAND = randPrefix(answer.Vectors[0].RAND)
	}
	return answer
}

// randPrefix is enough of a RAND to know it again, and never 0.
func randPrefix(rand authvec.RAND) uint64 { return binary.BigEndian.Uint64(rand[:]) | 1 }

// resynchronise cannot take MAC-S for proof that an AUTS is new, since it holds for ever. One that
// reports no progress moves the counter only if it answers the probe.
func (p *PrivateState) resynchronise(functions authvec.Algorithm, sequence authvec.Sequence, r *Resync) (outcome ResyncOutcome, warning string) {
	card, verified := authvec.OpenAUTS(functions, r.RAND, r.AUTS)
	if !verified {
		return ResyncBadMAC, fmt.Sprintf("the AUTS of %s has a wrong MAC-S, so the SQN stays: "+
			"the S-CSCF may have sent another challenge's RAND, or the SIM's K or OPc differs", p.IMPI)
	}
	seen, inRange := card < p.LowestFreshSQNMS, sequence.InRange(p.SQN, card)
	if seen && !inRange && randPrefix(r.RAND) != p.ReplayCheckRAND {
		return ResyncReplay, fmt.Sprintf("the AUTS of %s (SQN %d) may be a replay, since SQN %d was reported before, "+
			"so the SQN stays unless the SIM refuses the next challenge too", p.IMPI, card, p.LowestFreshSQNMS-1)
	}
	p.LowestFreshSQNMS, p.ReplayCheckRAND = max(p.LowestFreshSQNMS, card+1), 0
	if !inRange {
		p.SQN = card
		return ResyncReset, ""
	}
	if seen {
		warning = fmt.Sprintf("%s sent AUTS again for SQN %d although the counter, %d, is in range: "+
			"if this goes on, the SIM's IND length or delta differs from QUINTET_IND_BITS or QUINTET_SQN_DELTA", p.IMPI, card, p.SQN)
	}
	return ResyncInRange, warning
}
