package console

import (
	"math"
	"strconv"

	"github.com/quintet-hss/quintet/internal/operations"
)

const (
	// barShare is the part of a minute's width that its bar fills.
	barShare       = 0.72
	minutesPerTick = 15
	// leastBar is the least height of a bar. It keeps a lone refusal visible in a busy minute.
	leastBar percent = 1
)

// percent is a place or a length in the chart. An SVG viewBox would scale the text with the screen, so the
// chart has none and uses percentages.
type percent float64

func (p percent) String() string { return strconv.FormatFloat(float64(p), 'f', 2, 64) + "%" }

// chart shows request rates as bars. The refused requests are a second bar in front of the first.
type chart struct {
	Bars          []bar
	Width         percent
	Levels, Times []tick
	Peak          float64
}

type bar struct {
	operations.Rate
	X               percent
	All, RefusedBar column
}

type column struct{ Y, Height percent }

type tick struct {
	At    percent
	Label string
}

// newChart draws one bar for each minute with requests. It returns nil if there were no requests at all.
func newChart(rates []operations.Rate) *chart {
	var c chart
	for _, r := range rates {
		c.Peak = max(c.Peak, r.Requests)
	}
	if c.Peak == 0 {
		return nil
	}
	top := roundUp(c.Peak)
	room := 100 / percent(len(rates))
	c.Width = room * barShare
	c.Levels = []tick{{0, rate(top)}, {50, rate(top / 2)}, {100, "0"}}
	for i, r := range rates {
		middle := (percent(i) + 0.5) * room
		if r.Minute.Minute()%minutesPerTick == 0 {
			c.Times = append(c.Times, tick{middle, r.Minute.UTC().Format("15:04")})
		}
		if r.Requests > 0 {
			c.Bars = append(c.Bars, bar{r, middle - c.Width/2, columnOf(r.Requests / top), columnOf(r.Refused / top)})
		}
	}
	return &c
}

func columnOf(share float64) column {
	height := percent(100 * share)
	if share > 0 {
		height = max(height, leastBar)
	}
	return column{100 - height, height}
}

// roundUp returns a round number whose half is round too.
func roundUp(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x)))
	for _, step := range []float64{1, 2, 3, 4, 6, 8} {
		if step*unit >= x {
			return step * unit
		}
	}
	return 10 * unit
}
