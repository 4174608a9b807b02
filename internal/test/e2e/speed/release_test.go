package speed_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// comparison says how much BenchmarkRelease measures.
type comparison struct {
	subscribers int
	rounds      int
	// warmUp is how long each node gets each load before the first round, and runTime in each round.
	warmUp, runTime time.Duration
}

var (
	fullComparison = comparison{subscribers: 50_000, rounds: 9, warmUp: 6 * time.Second, runTime: 2 * time.Second}
	// shortComparison, which -short selects, only shows that the benchmark works.
	shortComparison = comparison{subscribers: 1000, rounds: 3, warmUp: time.Second, runTime: time.Second}
)

// BenchmarkRelease fails if this tree answers fewer than 90 % as many requests as the release.
// Each program migrates and fills a database of its own, and this tree's `quintet bench` loads both.
func BenchmarkRelease(b *testing.B) {
	c := fullComparison
	if testing.Short() {
		c = shortComparison
	}
	release := contender{"release", newRigOf(b, hsstest.ReleasedProgram(b, hsstest.FirstRelease), c.subscribers)}
	tree := contender{"this tree", newRig(b, c.subscribers)}

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers, against the release %.7s\n",
		c.rounds, c.runTime, c.subscribers, hsstest.FirstRelease)
	fmt.Println("AKA MARs a second")
	aka := c.measure(bench.AKAMAR, release, tree)
	fmt.Println("registration mix, answers a second")
	mix := c.measure(bench.Register, release, tree)

	judge(b,
		target{name: "AKA MAR, this tree / release", measured: aka, must: 0.9, aim: 1},
		target{name: "registration mix, this tree / release", measured: mix, must: 0.9, aim: 1},
	)
}

// contender is one of two rigs that are compared.
type contender struct {
	name string
	*rig
}

// measure prints the rates under one load, and returns the other's rate divided by that of the base.
// A machine's speed drifts. So the two take turns to go first, each round gives a ratio of its own,
// and the result is the median of those ratios.
func (c comparison) measure(load bench.Load, base, other contender) float64 {
	order := []contender{base, other}
	for _, r := range order {
		r.load(load, "--warmup", "0s", "--duration", c.warmUp.String())
	}
	var baseRates, otherRates, ratios series
	for range c.rounds {
		rate := map[contender]float64{}
		for _, r := range order {
			rate[r] = r.load(load, "--warmup", "500ms", "--duration", c.runTime.String()).PerSecond
		}
		baseRates.add(rate[base])
		otherRates.add(rate[other])
		ratios.add(rate[other] / rate[base])
		slices.Reverse(order)
	}
	baseRates.print("  "+base.name, "%7.0f")
	otherRates.print("  "+other.name, "%7.0f")
	ratios.print("  "+other.name+" / "+base.name+", within a round", "%7.2f")
	return ratios.median()
}
