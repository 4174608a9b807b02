package speed_test

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

const (
	// stormFactor is how many times the top rate a storm offers.
	stormFactor = 3
	// callRate is the LIRs a second during a storm. They are for the first callees subscribers.
	callRate = 1000
	callees  = 100
)

// BenchmarkOverload offers three times as many registrations as the node can complete, on a fixed schedule, and
// calls beside them. A registration ends at its first refusal.
func BenchmarkOverload(b *testing.B) {
	size := subscribers
	if testing.Short() {
		size = 10_000
	}
	r := newRig(b, size).warm()
	r.load(bench.Register, "--subscribers", strconv.Itoa(callees), "--duration", "1s")

	var top, completed, offeredShare, completedShare, callShare, wasted, median, callP99 series
	for range rounds {
		full := r.load(bench.Register)
		storm, calls := r.storm(int(stormFactor * full.PerSecond))
		topRate := float64(full.Completed) / full.Seconds
		top.add(topRate)
		completed.add(float64(storm.Completed) / storm.Seconds)
		offeredShare.add(float64(storm.Started) / storm.Seconds / topRate)
		completedShare.add(float64(storm.Completed) / storm.Seconds / topRate)
		callShare.add(100 * float64(calls.Completed) / float64(calls.Completed+problems(calls)))
		wasted.add(float64(storm.BrokenOff) / storm.Seconds)
		median.add(storm.MedianMS)
		callP99.add(calls.P99MS)
	}
	fmt.Println()
	top.print("top rate, registrations a second", "%7.0f")
	completed.print("completed in the storm", "%7.0f")
	wasted.print("refused after their first step", "%7.0f")
	median.print("median time of a request that is served, ms", "%7.1f")
	callP99.print("p99 of the LIRs, ms", "%7.1f")
	judge(b,
		// A generator that falls behind its schedule would make the storm milder than it is said to be.
		target{name: "offered / top rate", measured: offeredShare.median(), must: 2.9, aim: 2.95},
		target{name: "completed / top rate", measured: completedShare.median(), must: 0.8, aim: 1},
		target{name: "LIRs with success, worst round, %", measured: slices.Min(callShare), must: 99, aim: 100},
		memoryTarget(r.peakMemory()),
	)
}

// storm offers registrations at a rate of requests, and LIRs beside them. Both come from one Origin-Host, so that
// only their class can favour the LIRs.
func (r *rig) storm(rate int) (registrations, calls *bench.Report) {
	caller := r.loadCommand(bench.LIR, "--subscribers", strconv.Itoa(callees), "--rate", strconv.Itoa(callRate))
	var output bytes.Buffer
	caller.Stdout = &output
	if err := caller.Start(); err != nil {
		r.b.Fatal(err)
	}
	registrations = r.try(bench.Register, "--rate", strconv.Itoa(rate))
	_ = caller.Wait() // The report says what failed, so the exit status adds nothing.
	if problems(registrations) != registrations.Problems[ims.UnableToComply.String()] {
		r.b.Errorf("not every failure was a refusal: %v", registrations.Problems)
	}
	return registrations, r.parseReport(caller, output.Bytes())
}

func problems(report *bench.Report) (total int) {
	for _, count := range report.Problems {
		total += count
	}
	return total
}
