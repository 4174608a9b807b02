package speed_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// BenchmarkAttach fails if a node answers AIRs and ULRs at less than 70 % of the rate at which it answers AKA MARs.
// The two loads take turns to go first, for the reason given at compare.
func BenchmarkAttach(b *testing.B) {
	c := fullComparison
	if testing.Short() {
		c = shortComparison
	}
	r := newRigFor(b, hsstest.Program(b), c.subscribers, bench.Attach)
	measure := func(load bench.Load, warmUp, duration string) float64 {
		return r.load(load, "--warmup", warmUp, "--duration", duration).PerSecond
	}

	// A ULR writes only if it says something new, as that of a subscriber's first attach does.
	measure(bench.AKAMAR, "0s", c.warmUp.String())
	first := measure(bench.Attach, "0s", "1s")
	measure(bench.Attach, "0s", c.warmUp.String())

	order := []bench.Load{bench.AKAMAR, bench.Attach}
	var aka, attach, ratios series
	for range c.rounds {
		rate := map[bench.Load]float64{}
		for _, load := range order {
			rate[load] = measure(load, "500ms", c.runTime.String())
		}
		aka.add(rate[bench.AKAMAR])
		attach.add(rate[bench.Attach])
		ratios.add(rate[bench.Attach] / rate[bench.AKAMAR])
		slices.Reverse(order)
	}

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers\n", c.rounds, c.runTime, c.subscribers)
	aka.print("AKA MARs a second", "%7.0f")
	attach.print("AIRs and ULRs a second", "%7.0f")
	series{first}.print("  in the first second, with nobody attached", "%7.0f")
	ratios.print("AIR and ULR / AKA MAR, within a round", "%7.2f")
	judge(b, target{name: "AIR and ULR / AKA MAR", measured: ratios.median(), must: 0.7, aim: 1})
}
