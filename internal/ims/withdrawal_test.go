package ims

import (
	"slices"
	"testing"
)

const (
	homePPR      = "PPR profile " + home + " to a"
	homeFinalRTR = "RTR SERVER_CHANGE final alice " + home + " to a"
)

func removeNumber(s *Subscription) {
	s.Sets[0].Publics = slices.DeleteFunc(s.Sets[0].Publics, func(p PublicIdentity) bool { return p.IMPU == number })
}

func barNumber(s *Subscription) { s.Sets[0].public(number).Barred = true }

func renameHome(s *Subscription) { s.Sets[0].public(home).DisplayName += "x" }

// withdraw registers alice, makes a change, and takes its PPR from the outbox.
func (h *hss) withdraw(edit func(*Subscription)) {
	h.t.Helper()
	h.register(serverA, home, alice)
	h.change(edit)
	h.sent(homePPR)
}

func TestAWithdrawnIdentityStopsRinging(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"an RTR follows a PPR that is unanswered or refused": func(h *hss) {
			for _, edit := range []func(*Subscription){removeNumber, barNumber} {
				for _, result := range []Result{0, UnableToComply, 3001, TooMuchData} {
					h := newHSS(h.t)
					h.withdraw(edit)
					h.push(profilePush, PPA{Result: result}, false)
					h.sent(homeFinalRTR)
					h.is(home, "not_registered")
				}
			}
		},
		"an RTR follows a PPR that cannot be sent": func(h *hss) {
			h.withdraw(removeNumber)
			h.do(func(s *Subscription) { s.AbandonPPR(profilePush) })
			h.sent(homeFinalRTR)
		},
		"no RTR follows a PPR that is accepted, nor a later one that is not": func(h *hss) {
			h.withdraw(removeNumber)
			h.push(profilePush, PPA{Result: Success}, false)
			h.push(profilePush, PPA{}, false)
			h.sent()
			h.is(home, "registered alice at a")
		},
		"no RTR follows if the identity has come back": func(h *hss) {
			h.withdraw(removeNumber)
			h.put(family())
			h.push(profilePush, PPA{}, false)
			h.sent(homePPR)
		},
		"a later change does not hide the removal": func(h *hss) {
			h.withdraw(removeNumber)
			h.change(renameHome)
			h.push(profilePush, PPA{}, false)
			h.sent(homePPR, homeFinalRTR)
		},
		"the answer to an earlier PPR does not confirm the removal": func(h *hss) {
			h.withdraw(renameHome)
			earlier := h.ppr(profilePush)
			h.change(removeNumber)
			h.do(func(s *Subscription) { s.EndPPR(h.env, profilePush, earlier, PPA{Result: Success}) })
			h.push(profilePush, PPA{}, false)
			h.sent(homePPR, homeFinalRTR)
		},
		"a re-registration queues the PPR again, in case it has expired": func(h *hss) {
			h.withdraw(removeNumber)
			h.register(serverA, home, alice)
			h.push(profilePush, PPA{}, false)
			h.sent(homePPR, homeFinalRTR)
		},
		"a re-registration does not cancel the RTR": func(h *hss) {
			h.withdraw(removeNumber)
			h.push(profilePush, PPA{}, false)
			rtr := h.sent(homeFinalRTR)[0]
			h.register(serverA, home, alice)
			equal(h.t, "RTR due for", h.sub.BeginRTR(rtr), []IMPI{alice})
		},
		"a new S-CSCF never had the identity": func(h *hss) {
			h.withdraw(removeNumber)
			h.register(serverB, home, alice)
			h.push(profilePush, PPA{}, false)
			h.sent("RTR NEW_SERVER_ASSIGNED final alice " + home + " to a")
		},
		"the RTR does not name the number under which the user registered": func(h *hss) {
			h.register(serverA, number, alice)
			h.change(removeNumber)
			h.push(profilePush, PPA{}, false)
			h.sent(homePPR, homeFinalRTR)
		},
		"the RTR does not name a default identity that was removed": func(h *hss) {
			h.change(func(s *Subscription) { slices.Reverse(s.Sets[0].Publics) })
			h.register(serverA, number, alice)
			h.change(removeNumber)
			h.sent(homeFinalRTR)
		},
	})
}
