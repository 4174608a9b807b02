package console

import (
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/operations"
)

func TestChartIsToScale(t *testing.T) {
	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	rates := []operations.Rate{
		{Minute: noon, Requests: 1500, Refused: 500},
		{Minute: noon.Add(time.Minute), Requests: 1000, Refused: 0.1},
	}
	c := newChart(rates)
	got := fmt.Sprint(c.Levels, c.Times, c.Bars[0].All, c.Bars[0].RefusedBar, c.Bars[1].All, c.Bars[1].RefusedBar)
	const want = "[{0.00% 2,000} {50.00% 1,000} {100.00% 0}] [{25.00% 12:00}] " +
		"{25.00% 75.00%} {75.00% 25.00%} {50.00% 50.00%} {99.00% 1.00%}"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if newChart(make([]operations.Rate, 60)) != nil {
		t.Error("an idle hour has a chart")
	}
}

func TestRateIsRounded(t *testing.T) {
	cases := map[float64]string{0: "0", 1.0 / 60: "0.017", 2.54: "2.5", 9.99: "10", 99.5: "100", 1234567: "1,234,567"}
	for value, want := range cases {
		got := rate(value)
		if got != want {
			t.Errorf("%v is shown as %s, want %s", value, got, want)
		}
	}
}
