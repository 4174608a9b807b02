package speed_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// BenchmarkSh fails if a node answers UDRs for a document of 2 kB at less than half the rate of LIRs, or if Cx is
// more than 5 % slower on a node whose subscribers have such documents than on one without Sh.
func BenchmarkSh(b *testing.B) {
	c := chosenComparison()
	without := newRig(b, c.subscribers)
	with := newRigFor(b, hsstest.Program(b), c.subscribers, bench.UDR)
	// The first run creates the documents. The other database was vacuumed after its last change too.
	with.load(bench.UDR, "--warmup", "0s", "--duration", c.warmUp.String())
	with.settle()

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers\n",
		c.rounds, c.runTime, c.subscribers)
	aka := c.sideBySide("AKA MARs a second", with, without, bench.AKAMAR)
	mix := c.sideBySide("registration mix, answers a second", with, without, bench.Register)
	// By now the subscribers are registered, so an LIA names an S-CSCF, as most real ones do.
	reads := compare(c.rounds,
		c.warmSide("UDRs a second", with, bench.UDR),
		c.warmSide("LIRs a second", with, bench.LIR))
	writes := with.load(bench.Sh, "--warmup", "500ms", "--duration", c.runTime.String())
	series{writes.PerSecond}.print("UDRs and PURs a second, in one run", "%7.0f")

	judge(b,
		target{name: "UDR / LIR", measured: reads, must: 0.5, aim: 1},
		target{name: "AKA MAR, with Sh / without", measured: aka, must: 0.95, aim: 1},
		target{name: "registration mix, with Sh / without", measured: mix, must: 0.95, aim: 1},
	)
}

// sideBySide returns the rate of the rig with Sh divided by that of the other. A machine's speed can change by more
// from one round to the next than the difference that is looked for. So both rigs are loaded at the same time. They
// then get equal shares of the processors, and the one whose requests cost more answers fewer.
func (c comparison) sideBySide(name string, with, without *rig, load bench.Load) float64 {
	rigs := []*rig{with, without}
	loadBoth := func(duration time.Duration) map[*rig]float64 {
		stopFirst := rigs[0].startLoad(load)
		stopSecond := rigs[1].startLoad(load)
		time.Sleep(duration)
		rates := map[*rig]float64{}
		rates[rigs[0]] = stopFirst().PerSecond
		rates[rigs[1]] = stopSecond().PerSecond
		slices.Reverse(rigs)
		return rates
	}
	loadBoth(2 * c.warmUp)
	var withRates, withoutRates, ratios series
	for range c.rounds {
		rates := loadBoth(2 * c.runTime)
		withRates.add(rates[with])
		withoutRates.add(rates[without])
		ratios.add(rates[with] / rates[without])
	}
	withRates.print(name+", with Sh", "%7.0f")
	withoutRates.print("  without, at the same time", "%7.0f")
	ratios.print("  the ratio within a round", "%7.2f")
	return ratios.median()
}
