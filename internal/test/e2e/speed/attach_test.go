package speed_test

import (
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// BenchmarkAttach fails if a node answers AIRs and ULRs at less than 70 % of the rate at which it answers AKA MARs.
func BenchmarkAttach(b *testing.B) {
	c := chosenComparison()
	r := newRigFor(b, hsstest.Program(b), c.subscribers, bench.Attach)
	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers\n",
		c.rounds, c.runTime, c.subscribers)
	aka := c.warmSide("AKA MARs a second", r, bench.AKAMAR)

	// A ULR writes only if it says something new, as that of a subscriber's first attach does.
	first := r.load(bench.Attach, "--warmup", "0s", "--duration", "1s")
	series{first.PerSecond}.print("AIRs and ULRs a second, with nobody attached", "%7.0f")

	ratio := compare(c.rounds, c.warmSide("AIRs and ULRs a second", r, bench.Attach), aka)
	judge(b, target{name: "AIR and ULR / AKA MAR", measured: ratio, must: 0.7, aim: 1})
}
