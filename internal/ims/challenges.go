package ims

import (
	"fmt"
	"hash/maphash"
	"strings"
	"sync"
	"time"
)

const (
	// suspiciousChallenges is the number of MARs in a row, with no registration after them, at which the
	// operator is warned. The HSS never sees the phone's response, so a run of challenges may be its only sign
	// of a wrong password or key.
	suspiciousChallenges = 5
	// challengeSlots is how many IMPIs a ChallengeCounter can remember.
	challengeSlots = 1 << 20
)

// Challenge says whom a successful MAR challenged, and what the stored state knew of that user.
type Challenge struct {
	impi IMPI
	// registered says that the IMPI is registered at the S-CSCF that asks, so the MAR was not stored.
	registered bool
	// warned says that the stored count of challenges had reached suspiciousChallenges before this MAR.
	warned bool
}

// ChallengeCounter counts, in a node's memory, the challenges that the stored state does not show. A
// registered user's MAR is not stored, because a write would slow every call and re-registration. And when an
// S-CSCF reports a failure, the stored count is removed together with the assignment.
//
// Each IMPI hashes to one slot of a fixed table, and displaces whoever had that slot. No answer depends on
// the counts, so they may be lost. A nil counter counts nothing.
type ChallengeCounter struct {
	seed maphash.Seed
	mu   sync.Mutex
	// slots takes 12 MB, so it is made at the first challenge. An application that is off then costs nothing.
	slots []challengeRun
}

// challengeRun is what a node has seen of one IMPI since its last registration.
type challengeRun struct {
	// tag is the part of the IMPI's hash that did not choose the slot.
	tag uint32
	// firstAt is the Unix time of the first of the counted challenges.
	firstAt uint32
	count   uint8
	// reported says that an S-CSCF has reported a failure.
	reported bool
	// afterUAR says that a UAR has come since the last MAR.
	afterUAR bool
	// usesICSCF says that the last registration came with a UAR.
	usesICSCF bool
}

// NewChallengeCounter returns a counter that remembers nobody yet.
func NewChallengeCounter() *ChallengeCounter {
	return &ChallengeCounter{seed: maphash.MakeSeed()}
}

// update calls change with the run of an IMPI or an IMSI, under the lock.
func (c *ChallengeCounter) update(user string, change func(*challengeRun)) {
	if c == nil {
		return
	}
	hash := maphash.String(c.seed, user)
	tag := uint32(hash >> 32)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.slots == nil {
		c.slots = make([]challengeRun, challengeSlots)
	}
	run := &c.slots[hash%challengeSlots]
	if run.tag != tag {
		*run = challengeRun{tag: tag}
	}
	change(run)
}

// NoteUAR takes note of a successful UAR, which shows that the phone has sent a REGISTER.
func (c *ChallengeCounter) NoteUAR(r *UAR) {
	c.update(string(r.Private.IMPI), func(run *challengeRun) { run.afterUAR = true })
}

// NoteSAR takes note of a successful SAR. Only a phone that has passed its challenge can register or
// de-register itself, so those types end the run.
func (c *ChallengeCounter) NoteSAR(r *SAR) {
	if !r.Type.byUser() {
		return
	}
	c.update(string(r.Private.IMPI), func(run *challengeRun) {
		if r.Type.endsAuthentication() {
			run.reported = true
		} else {
			*run = challengeRun{tag: run.tag, usesICSCF: run.afterUAR}
		}
	})
}

// NoteMAR counts a successful MAR. It returns a warning if that is the IMPI's suspiciousChallenges-th
// within pendingLifetime, and "" otherwise.
func (c *ChallengeCounter) NoteMAR(a *MAA, now time.Time) (warning string) {
	challenge := a.Challenge
	var suspicious, ofRegister bool
	c.update(string(challenge.impi), func(run *challengeRun) {
		ofRegister = run.afterUAR
		run.afterUAR = false
		// Kamailio also sends a MAR to authenticate a call, and no SAR follows that one. Behind an I-CSCF every
		// REGISTER causes a UAR, so there a MAR without one is not counted.
		if challenge.registered && run.usesICSCF && !ofRegister {
			return
		}
		reached := run.add(now, pendingLifetime)
		// The SAR may have gone to another node. So where the stored count is complete, that count decides.
		suspicious = reached && (challenge.registered || challenge.warned || run.reported)
	})
	if !suspicious {
		return ""
	}
	mistake := likelyMistake(a.Scheme, a.Digest)
	if !challenge.registered {
		return neverRegistered(challenge.impi, mistake)
	}
	warning = fmt.Sprintf("%s is still registered, but was challenged %d times and did not register again: %s",
		challenge.impi, suspiciousChallenges, mistake)
	if !ofRegister {
		warning += "; if the S-CSCF also challenges calls, these may have been calls"
	}
	return warning
}

// add counts a challenge, and reports whether that brings the count to suspiciousChallenges. The count starts
// anew after window, so a phone that goes on failing is warned of again, but not at every try.
func (run *challengeRun) add(now time.Time, window time.Duration) (reached bool) {
	seconds := uint32(now.Unix())
	age := time.Duration(seconds-run.firstAt) * time.Second
	if run.count == 0 || age > window {
		run.firstAt = seconds
		run.count = 0
	}
	if run.count == suspiciousChallenges {
		return false
	}
	run.count++
	return run.count == suspiciousChallenges
}

func neverRegistered(impi IMPI, mistake string) string {
	return fmt.Sprintf("%s was challenged %d times and never registered: %s", impi, suspiciousChallenges, mistake)
}

// reportedFailure returns the warning for a SAR of type AUTHENTICATION_FAILURE or AUTHENTICATION_TIMEOUT. A SAR
// does not say which scheme was used, so the warning covers each credential that p has.
func (p *PrivateIdentity) reportedFailure(t AssignmentType) string {
	var mistakes []string
	if t == AuthenticationTimeout {
		mistakes = append(mistakes, "the challenge or its response may have been lost on the way")
	}
	for _, scheme := range p.schemes() {
		mistakes = append(mistakes, likelyMistake(scheme, p.Digest))
	}
	what := "failed to authenticate"
	if t == AuthenticationTimeout {
		what = "did not answer its challenge"
	}
	warning := fmt.Sprintf("the S-CSCF reports that %s %s", p.IMPI, what)
	if len(mistakes) == 0 {
		return warning
	}
	return warning + ": " + strings.Join(mistakes, "; or ")
}

// likelyMistake says why a phone fails a scheme. digest is needed only for SIP Digest.
func likelyMistake(scheme Scheme, digest *Digest) string {
	switch scheme.standard() {
	case SchemeDigest:
		return fmt.Sprintf(
			"the password in the phone probably differs, or the user name is not %s, or the S-CSCF's realm is not %s "+
				"(correct that, or set a new password)",
			digest.Username, digest.Realm)
	case SchemeAKA:
		return "the key in the SIM probably differs: check K and OPc, and that OP was not given as OPc"
	default:
		return "the phone is probably on another line or address than the one provisioned"
	}
}
