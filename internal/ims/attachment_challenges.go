package ims

import (
	"fmt"
	"time"
)

// attachWindow is how long the AIRs of a card that is not attached are counted together. A phone whose key is wrong
// gives up after one try, and makes the next only when somebody restarts it.
const attachWindow = time.Hour

// NoteAIR counts a successful AIR. The HSS never sees the phone's response, so AIRs that no ULR follows are its only
// sign of a wrong key. NoteAIR returns a warning at the suspiciousChallenges-th, and "" otherwise. attachedAt is
// [Attachment.AttachedAt] if the card is attached at the MME that asks, and 0 if not.
func (c *ChallengeCounter) NoteAIR(imsi IMSI, attachedAt int64, now time.Time) (warning string) {
	window := attachWindow
	if attachedAt != 0 {
		// An MME challenges an attached phone again from time to time, and sends no ULR then.
		window = pendingLifetime
	}
	var suspicious bool
	c.update(string(imsi), func(run *challengeRun) {
		if attachedAt > int64(run.firstAt) {
			// The ULR has gone to another node.
			run.count = 0
		}
		suspicious = run.add(now, window)
	})
	if !suspicious {
		return ""
	}
	mistake := likelyMistake(SchemeAKA, nil)
	if attachedAt != 0 {
		return fmt.Sprintf("IMSI %s still counts as attached, but was challenged %d times with no ULR in between: "+
			"if the phone has no service, %s", imsi, suspiciousChallenges, mistake)
	}
	return fmt.Sprintf("IMSI %s was challenged %d times and never attached: %s", imsi, suspiciousChallenges, mistake)
}

// NoteULR takes note of a ULR, which an MME sends only for a phone that has passed its challenge.
func (c *ChallengeCounter) NoteULR(imsi IMSI) {
	c.update(string(imsi), func(run *challengeRun) { *run = challengeRun{tag: run.tag} })
}
