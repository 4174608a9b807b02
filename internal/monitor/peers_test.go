package monitor

import (
	"fmt"
	"testing"
	"time"
)

func TestSeriesOfPeersAreBounded(t *testing.T) {
	m := newPeerMetrics()
	for i := range 1000 {
		m.seriesOf(fmt.Sprint("peer", i)).open++
	}
	if len(m.byName) != 257 || m.byName["(other)"].open != 1000-256 {
		t.Fatalf("there are %d names, and the others are %+v", len(m.byName), m.byName["(other)"])
	}

	*m.byName["peer1"] = peerSeries{leftAt: time.Now()}
	*m.byName["peer2"] = peerSeries{leftAt: time.Now().Add(-25 * time.Hour)}
	*m.byName["peer3"] = peerSeries{leftAt: time.Now().Add(-26 * time.Hour)}
	m.seriesOf("new").open++
	if len(m.byName) != 257 || m.byName["new"] == nil || m.byName["peer3"] != nil {
		t.Error("a new peer did not take the place of the one that left first")
	}
	m.read()
	if m.byName["peer1"] == nil || m.byName["peer2"] != nil {
		t.Error("a peer that has left must keep its series for a day, and no longer")
	}
}
