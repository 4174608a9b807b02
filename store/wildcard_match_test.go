package store

import (
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
)

func TestFloodUnderSomeWildcardsDelaysOthersByOneTurn(t *testing.T) {
	m := newSlowMatcher(t.Context(), nil, 0)
	m.running = true // The test takes the turns itself.
	for range 100 {
		m.enqueue("flooded", slowMatch{identity: "tel:+1"})
	}
	m.enqueue("quiet", slowMatch{identity: "tel:+2"})
	var order []ims.IMPU
	for _, match := range slices.Concat(m.takeTurn(), m.takeTurn()) {
		order = append(order, match.identity)
	}
	if slices.Index(order, "tel:+2") != slowMatchesInTurn {
		t.Errorf("the first two turns served %v", order)
	}
}
