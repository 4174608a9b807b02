package ims

import (
	"testing"
	"time"
)

func TestAPhoneThatKeepsFailingIsWarnedOfAgain(t *testing.T) {
	warnedAt := func(h *hss, pause time.Duration) (tries []int) {
		counter := NewChallengeCounter()
		for try := 1; try <= 12; try++ {
			answer := h.mar(marOf(serverA, alice, home), Success)
			warning := counter.NoteMAR(&answer, h.env.Now)
			if warning != "" || answer.Reason != "" {
				tries = append(tries, try)
			}
			h.wait(pause)
		}
		return tries
	}
	scenarios(t, map[string]func(*hss){
		"not registered": func(h *hss) {
			equal(h.t, "warned at", warnedAt(h, time.Minute), []int{5, 11})
		},
		"registered": func(h *hss) {
			h.register(serverA, home, alice)
			equal(h.t, "warned at", warnedAt(h, time.Minute), []int{5, 11})
		},
		"but occasional calls add up to no warning": func(h *hss) {
			h.register(serverA, home, alice)
			equal(h.t, "warnings", len(warnedAt(h, 2*time.Minute)), 0)
		},
	})
}
