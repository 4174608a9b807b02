package speed_test

import (
	"fmt"
	"testing"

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
	aka := compare(c.rounds,
		c.warmSide("AKA MARs a second, with Sh", with, bench.AKAMAR),
		c.warmSide("  without", without, bench.AKAMAR))
	mix := compare(c.rounds,
		c.warmSide("registration mix, answers a second, with Sh", with, bench.Register),
		c.warmSide("  without", without, bench.Register))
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
