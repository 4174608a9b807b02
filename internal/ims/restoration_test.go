package ims

import (
	"bytes"
	"testing"
)

func backingUp(kind AssignmentType, impi, info string) SAR {
	return with(sarOf(restoringA, kind, impi, home), func(r *SAR) { r.RestorationInfo = []byte(info) })
}

func (h *hss) restores(answer SAA, want string) {
	h.t.Helper()
	equal(h.t, "restoration data", string(bytes.Join(answer.RestorationInfo, []byte("+"))), want)
}

func (h *hss) keeps(at SCSCF, want string) {
	h.t.Helper()
	h.restores(h.sar(sarOf(at, NoAssignment, "", home), Success), want)
}

func (h *hss) reportFailure() {
	h.lir(with(lirOf(home), func(r *LIR) {
		r.Type = AuthorizeWithCapabilities
		r.Features = Restoration
	}), Success)
}

func TestRestoration(t *testing.T) {
	multiple := func(r SAR) SAR { return with(r, func(r *SAR) { r.MultipleRegistration = true }) }
	scenarios(t, map[string]func(*hss){
		"6.1.2.1 the data is replaced whole, or kept": func(h *hss) {
			h.sar(backingUp(Registration, alice, "one"), Success)
			h.sar(backingUp(Registration, alice, "two"), Success)
			h.sar(backingUp(ReRegistration, alice, ""), Success)
			h.keeps(restoringA, "two")
		},
		"TS 29.229 7.1.1 nothing without the feature": func(h *hss) {
			h.sar(with(backingUp(Registration, alice, "one"), func(r *SAR) { r.SCSCF = serverA }), Success)
			h.sar(backingUp(Registration, sim, "two"), Success)
			h.keeps(restoringA, "two")
			h.keeps(serverA, "")
		},
		"6.1.2.1 multiple registration must merge": func(h *hss) {
			h.sar(multiple(backingUp(Registration, alice, "one")), Success)
			answer := h.sar(cached(multiple(backingUp(Registration, alice, "two"))), ErrorInAssignmentType)
			h.restores(answer, "one")
			equal(h.t, "profile sent", answer.UserData != nil, true)
			h.keeps(restoringA, "one")
			h.sar(multiple(backingUp(ReRegistration, alice, "merged")), Success)
			h.keeps(restoringA, "merged")
		},
		"table 6.1.2.2 Associated-Registered-Identities": func(h *hss) {
			equal(h.t, "registered", h.sar(backingUp(Registration, alice, "one"), Success).AssociatedRegistered, nil)
			second := h.sar(backingUp(Registration, sim, "two"), Success)
			equal(h.t, "registered", users(second.AssociatedRegistered), "alice+sim")
		},
		"6.1.2.1 UNREGISTERED_USER restores a registered set": func(h *hss) {
			h.sar(backingUp(Registration, alice, "one"), Success)
			h.sar(backingUp(Registration, sim, "two"), Success)
			answer := h.sar(cached(sarOf(restoringA, UnregisteredUser, "", home)), ErrorInAssignmentType)
			h.restores(answer, "one+two")
			equal(h.t, "profile sent", answer.UserData != nil, true)
			h.is(home, "registered alice+sim at a")
			h.serveUnregistered(home)
			h.keeps(restoringA, "")
		},
		"6.1.2.1 de-registration deletes the data": func(h *hss) {
			h.sar(backingUp(Registration, alice, "one"), Success)
			h.sar(backingUp(Registration, sim, "two"), Success)
			h.sar(sarOf(restoringA, UserDeregistration, alice, home), Success)
			h.keeps(restoringA, "two")
			h.sar(sarOf(restoringA, UserDeregistrationStoreServerName, sim, home), Success)
			h.keeps(restoringA, "")
		},
		"6.1.2.1 a SAR takes over once reassignment is pending": func(h *hss) {
			for kind, want := range map[AssignmentType]Result{1: Success, 2: Success, 3: ErrorInAssignmentType} {
				h := newHSS(h.t)
				h.sar(backingUp(Registration, alice, "one"), Success)
				h.reportFailure()
				h.sar(sarOf(serverB, kind, alice, home), IdentityAlreadyRegistered)
				h.sar(sarOf(restoringB, kind, alice, home), want)
				h.is(home, "registered alice at b")
				h.keeps(restoringB, "one")
				h.sar(sarOf(restoringA, kind, alice, home), IdentityAlreadyRegistered)
			}
		},
		"8.1.2 a de-registration that keeps the name keeps the new S-CSCF's": func(h *hss) {
			for _, kind := range []AssignmentType{6, 7} {
				h := newHSS(h.t)
				h.register(restoringA, home, alice)
				h.reportFailure()
				h.sar(sarOf(restoringB, kind, alice, home), Success)
				h.is(home, "unregistered at b")
				h.reassignmentPending(false)
			}
		},
		"6.1.1.1 a UAR for capabilities need not announce restoration": func(h *hss) {
			h.register(restoringA, home, alice)
			h.uar(uarOf(alice, home, AuthorizeWithCapabilities), Success)
			h.sar(sarOf(serverB, NoAssignment, alice, home), UnableToComply)
			h.sar(sarOf(restoringB, NoAssignment, alice, home), Success)
		},
		"6.1.2.1 only an overwrite ends the pending reassignment": func(h *hss) {
			h.register(restoringA, home, alice)
			h.reportFailure()
			h.register(restoringA, work, alice)
			h.reassignmentPending(true)
		},
		"6.3.1 step 5 a MAR takes over and keeps the data": func(h *hss) {
			h.sar(backingUp(Registration, alice, "one"), Success)
			h.reportFailure()
			h.mar(marOf(restoringB, alice, home), Success)
			h.reassignmentPending(false)
			h.keeps(restoringB, "one")
		},
	})
}
