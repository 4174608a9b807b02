package speed_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// BenchmarkSh fails if a node answers UDRs for a document of 2 kB at less than half the rate of LIRs, or if Cx is
// more than 5 % slower on a node whose subscribers have such documents than on one without Sh.
func BenchmarkSh(b *testing.B) {
	c := fullComparison
	if testing.Short() {
		c = shortComparison
	}
	without := newRig(b, c.subscribers)
	with := newRigFor(b, hsstest.Program(b), c.subscribers, bench.UDR)
	// The first run creates the documents. The other database was vacuumed after its last change too.
	with.load(bench.UDR, "--warmup", "0s", "--duration", c.warmUp.String())
	with.sql(`VACUUM ANALYZE`)
	with.sql(`CHECKPOINT`)

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers\n", c.rounds, c.runTime, c.subscribers)
	plain := contender{"without Sh", without}
	full := contender{"with Sh", with}
	fmt.Println("AKA MARs a second")
	aka := c.measure(bench.AKAMAR, plain, full)
	fmt.Println("registration mix, answers a second")
	mix := c.measure(bench.Register, plain, full)
	// By now the subscribers are registered, so an LIA names an S-CSCF, as most real ones do.
	reads := c.measureUDRs(with)
	writes := with.load(bench.Sh, "--warmup", "500ms", "--duration", c.runTime.String())
	series{writes.PerSecond}.print("UDRs and PURs a second, in one run", "%7.0f")

	judge(b,
		target{name: "UDR / LIR", measured: reads, must: 0.5, aim: 1},
		target{name: "AKA MAR, with Sh / without", measured: aka, must: 0.95, aim: 1},
		target{name: "registration mix, with Sh / without", measured: mix, must: 0.95, aim: 1},
	)
}

// measureUDRs returns the rate of UDRs divided by that of LIRs. The loads take turns as the rigs of
// comparison.measure do.
func (c comparison) measureUDRs(r *rig) float64 {
	order := []bench.Load{bench.LIR, bench.UDR}
	var lirs, udrs, ratios series
	for range c.rounds {
		rate := map[bench.Load]float64{}
		for _, load := range order {
			rate[load] = r.load(load, "--warmup", "500ms", "--duration", c.runTime.String()).PerSecond
		}
		lirs.add(rate[bench.LIR])
		udrs.add(rate[bench.UDR])
		ratios.add(rate[bench.UDR] / rate[bench.LIR])
		slices.Reverse(order)
	}
	lirs.print("LIRs a second", "%7.0f")
	udrs.print("UDRs a second", "%7.0f")
	ratios.print("UDR / LIR, within a round", "%7.2f")
	return ratios.median()
}
