package speed_test

import (
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

// comparison says how much a benchmark measures that sets two loads against each other.
type comparison struct {
	subscribers int
	rounds      int
	// warmUp is how long each load runs before the first round, and runTime in each round.
	warmUp, runTime time.Duration
}

var (
	fullComparison = comparison{subscribers: 50_000, rounds: 9, warmUp: 6 * time.Second, runTime: 2 * time.Second}
	// shortComparison, which -short selects, only shows that the benchmark works.
	shortComparison = comparison{subscribers: 1000, rounds: 3, warmUp: time.Second, runTime: time.Second}
)

func chosenComparison() comparison {
	if testing.Short() {
		return shortComparison
	}
	return fullComparison
}

// warmSide warms a rig up with a load, and returns the side that measures it for a round.
func (c comparison) warmSide(name string, r *rig, load bench.Load) side {
	r.load(load, "--warmup", "0s", "--duration", c.warmUp.String())
	return r.under(name, load, "--warmup", "500ms", "--duration", c.runTime.String())
}

// side is one of two things to compare. rate measures it once.
type side struct {
	name string
	rate func() float64
}

// compare prints the rates of both sides, and returns the first's rate divided by the second's.
// A machine's speed drifts. So the two take turns to go first, each round gives a ratio of its own,
// and the result is the median of those ratios.
func compare(rounds int, first, second side) float64 {
	var firstRates, secondRates, ratios series
	turns := []func(){
		func() { firstRates.add(first.rate()) },
		func() { secondRates.add(second.rate()) },
	}
	for round := range rounds {
		for _, measure := range turns {
			measure()
		}
		ratios.add(firstRates[round] / secondRates[round])
		slices.Reverse(turns)
	}
	firstRates.print(first.name, "%7.0f")
	secondRates.print(second.name, "%7.0f")
	ratios.print("  the ratio within a round", "%7.2f")
	return ratios.median()
}
