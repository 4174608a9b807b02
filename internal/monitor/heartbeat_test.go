package monitor

import (
	"testing"
	"time"

	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestTheRateIsThatOfTheLastInterval(t *testing.T) {
	start := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	h := newHeart(nil, Node{})
	h.ratedAt = start
	var total telemetry.RequestCount
	for _, beat := range []struct {
		name     string
		second   time.Duration
		requests int64
		want     float64
	}{
		{"idle", 5, 0, 0},
		{"a load that begins within the minute", 10, 1000, 200},
		{"an extra beat", 11, 900, 200},
		{"the interval that had the extra beat", 15, 100, 200},
		{"a beat that was missed", 25, 500, 50},
		{"idle again", 30, 0, 0},
	} {
		total.Requests += beat.requests
		h.tallyCommand(start, "MAR", total)
		h.rate(start.Add(beat.second * time.Second))
		if got := h.rates["MAR"]; got != beat.want {
			t.Errorf("%s: the rate is %g, want %g", beat.name, got, beat.want)
		}
	}
}
