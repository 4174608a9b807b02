package speed_test

import (
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

// BenchmarkTargets fails if a "must" is missed. Each round measures everything once, so that a
// machine that slows down does so for both sides of each ratio.
func BenchmarkTargets(b *testing.B) {
	large := newRig(b, 10*subscribers).warm()
	small := newRig(b, subscribers).warm()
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

	fmt.Printf("\nMedians of %d runs of %v (and their range), with %d subscribers,", rounds, runTime, subscribers)
	fmt.Println(" 2 connections and 256 requests in flight")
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

	judge(b,
		target{name: "AKA MAR / yardstick", measured: aka.over(yardstick), must: 2, aim: 3},
		target{name: "registration mix / yardstick", measured: mix.over(yardstick), must: 2.5, aim: 4},
		target{name: "one MAR / one commit, in time", measured: lone.over(commit), must: 4, aim: 2},
		target{name: "p99 at half rate / median at full", measured: halfP99.over(akaMedian), must: 2, aim: 1},
		target{name: "1,000,000 / 100,000 subscribers", measured: million.over(aka), must: 0.7, aim: 0.9},
		memoryTarget(max(small.peakMemory(), large.peakMemory())),
	)
}
