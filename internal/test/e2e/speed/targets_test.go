package speed_test

import (
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

// BenchmarkTargets fails if a "must" is missed. Each round measures everything once, so that a
// machine that slows down does so for both sides of each ratio.
func BenchmarkTargets(b *testing.B) {
	large, small := newRig(b, 10*subscribers).warm(), newRig(b, subscribers).warm()
	var yardstick, commit, aka, akaMedian, mix, digest, lir, lone, halfP99, million series
	for range rounds {
		yardstick.add(small.yardstick(32))
		full := small.load(bench.AKAMAR)
		aka.add(full.PerSecond)
		akaMedian.add(full.MedianMS)
		million.add(large.load(bench.AKAMAR).PerSecond)
		halfP99.add(small.load(bench.AKAMAR, "--rate", fmt.Sprint(int(full.PerSecond/2))).P99MS)
		mix.add(small.load(bench.Register).PerSecond)
		commit.add(1000 / small.yardstick(1))
		lone.add(1000 / small.load(bench.AKAMAR, "--connections", "1", "--in-flight", "1").PerSecond)
	}
	for range rounds {
		digest.add(small.load(bench.DigestMAR).PerSecond)
		lir.add(small.load(bench.LIR).PerSecond)
	}

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers, 2 connections and 256 requests in flight\n", rounds, runTime, subscribers)
	yardstick.print("yardstick: pgbench commits a second", "%7.0f")
	aka.print("AKA MARs a second", "%7.0f")
	million.print("  with 1,000,000 subscribers", "%7.0f")
	mix.print("registration mix, answers a second", "%7.0f")
	digest.print("Digest MARs a second", "%7.0f")
	lir.print("LIRs a second", "%7.0f")
	commit.print("one pgbench commit at a time, ms", "%7.3f")
	lone.print("one AKA MAR at a time, ms", "%7.3f")
	akaMedian.print("AKA MAR, median under full load, ms", "%7.2f")
	halfP99.print("AKA MAR, p99 at half that rate, ms", "%7.2f")

	fmt.Printf("\n%-44s %8s %8s %8s\n", "", "measured", "must", "aim")
	for _, t := range []target{
		{"AKA MAR / yardstick", aka.median() / yardstick.median(), 2, 3},
		{"registration mix / yardstick", mix.median() / yardstick.median(), 2.5, 4},
		{"one MAR / one commit, in time", lone.median() / commit.median(), 3, 2},
		{"p99 at half rate / median at full", halfP99.median() / akaMedian.median(), 2, 1},
		{"1,000,000 / 100,000 subscribers", million.median() / aka.median(), 0.7, 0.9},
		{"the node's peak memory, MB", max(small.peakMemory(), large.peakMemory()), 256, 128},
	} {
		t.judge(b)
	}
}

// target is better the further it lies on the side of must where aim is.
type target struct {
	name                string
	measured, must, aim float64
}

func (t target) judge(b *testing.B) {
	reaches := func(mark float64) bool { return (t.measured-mark)*(t.aim-t.must) >= 0 }
	verdict := "aim met"
	if !reaches(t.must) {
		verdict = "MISSED"
		b.Fail()
	} else if !reaches(t.aim) {
		verdict = "must met, aim missed"
	}
	fmt.Printf("%-44s %8.2f %8g %8g   %s\n", t.name, t.measured, t.must, t.aim, verdict)
}
