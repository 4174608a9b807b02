package speed_test

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	// targetRounds is how often each side of a ratio is measured, and roundTime for how long.
	targetRounds = 5
	roundTime    = 1500 * time.Millisecond
	// wildcardShare is how many subscribers there are for each wildcard.
	wildcardShare = 10
)

// BenchmarkTargets fails if a "must" is missed. Each of its sub-benchmarks can be run alone. The variable BASELINE
// names the commit to compare with, and SUBSCRIBERS scales all sizes.
func BenchmarkTargets(b *testing.B) {
	t := newTargets(b)
	fmt.Printf("\nMedians (and their range), with %d subscribers, 2 connections and 256 requests in flight. ", t.size)
	fmt.Printf("The baseline is %.7s.\n", t.commit)
	var results []target
	for _, row := range []struct {
		name    string
		measure func() []target
	}{
		{"Import", t.importRate},
		{"Baseline", t.againstBaseline},
		{"Distant", t.distantDatabase},
		{"Yardstick", t.yardstick},
		{"Connections", t.manyConnections},
		{"Wildcards", t.wildcards},
		{"Million", t.million},
	} {
		b.Run(row.name, func(*testing.B) { results = append(results, row.measure()...) })
	}
	judge(b, results...)
}

// targets has what the rows of BenchmarkTargets share. An import is slow, so a database is filled only when a row
// needs it, and is kept for the next row.
type targets struct {
	b      *testing.B
	size   int
	commit hsstest.Commit
	// tree and baseline are this tree's program and that of the commit.
	tree, baseline *contender
}

// contender is a program with its databases.
type contender struct {
	program string
	// unused are the rigs that have their subscribers, but no node yet.
	unused []*rig
	usual  *rig
}

func newTargets(b *testing.B) *targets {
	size, err := strconv.Atoi(cmp.Or(os.Getenv("SUBSCRIBERS"), strconv.Itoa(subscribers)))
	if err != nil || size < wildcardShare {
		b.Fatalf("SUBSCRIBERS must be a number, at least %d", wildcardShare)
	}
	name := cmp.Or(os.Getenv("BASELINE"), string(hsstest.FirstRelease))
	hash, err := exec.Command("git", "rev-parse", "--verify", "--end-of-options", name+"^{commit}").Output()
	if err != nil {
		b.Fatalf("git finds no commit %s to use as BASELINE; in a shallow clone, run git fetch --unshallow", name)
	}
	commit := hsstest.Commit(strings.TrimSpace(string(hash)))
	return &targets{
		b:        b,
		size:     size,
		commit:   commit,
		tree:     &contender{program: hsstest.Program(b)},
		baseline: &contender{program: hsstest.ReleasedProgram(b, commit)},
	}
}

// fill has a program import the subscribers into a new database, and returns how many it imported a second.
func (t *targets) fill(c *contender) float64 {
	r := newEmptyRig(t.b, c.program, t.size, bench.Register)
	took := r.importFile(r.printSubscribers(bench.Register, 0, t.size))
	r.settle()
	c.unused = append(c.unused, r)
	return float64(t.size) / took.Seconds()
}

// unusedRig starts a node on a database that has had no request yet.
func (t *targets) unusedRig(c *contender) *rig {
	if len(c.unused) == 0 {
		t.fill(c)
	}
	r := c.unused[0]
	c.unused = c.unused[1:]
	r.node = hsstest.Serve(t.b, r.env)
	return r
}

// usualRig returns the warm rig that most rows use.
func (t *targets) usualRig(c *contender) *rig {
	if c.usual == nil {
		c.usual = t.unusedRig(c).warm()
	}
	return c.usual
}

// under is the side that gives the rig's rate under a load.
func (r *rig) under(name string, load bench.Load, flags ...string) side {
	flags = append([]string{"--warmup", "300ms", "--duration", roundTime.String()}, flags...)
	return side{name, func() float64 { return r.load(load, flags...).PerSecond }}
}

func (t *targets) importRate() []target {
	ratio := compare(rounds,
		side{"subscribers imported a second", func() float64 { return t.fill(t.tree) }},
		side{"  by the baseline", func() float64 { return t.fill(t.baseline) }})
	return []target{{name: "import / baseline", measured: ratio, must: 1, aim: 1.5}}
}

func (t *targets) againstBaseline() []target {
	tree := t.usualRig(t.tree)
	baseline := t.usualRig(t.baseline)
	aka := compare(targetRounds,
		tree.under("AKA MARs a second", bench.AKAMAR),
		baseline.under("  of the baseline", bench.AKAMAR))

	// A SAR writes only if it registers someone. Each side goes on until it has done so for about as many
	// subscribers, so that the faster one does not get the lighter load.
	tree.registerMost()
	baseline.registerMost()
	mix := compare(targetRounds,
		tree.under("registration mix, answers a second", bench.Register),
		baseline.under("  of the baseline", bench.Register))
	return []target{
		{name: "AKA MAR / baseline", measured: aka, must: 1, aim: 1.3},
		{name: "registration mix / baseline", measured: mix, must: 1, aim: 1.3},
	}
}

// registerMost runs as many registrations as there are subscribers. They are chosen at random, so about two thirds
// are registered afterwards.
func (r *rig) registerMost() {
	const answersPerRegistration = 4
	for answers := 0; answers < answersPerRegistration*r.size; {
		answers += r.load(bench.Register, "--warmup", "0s", "--duration", "1s").Answers
	}
}

func (t *targets) distantDatabase() []target {
	distant := func(c *contender, name string) (side, *hsstest.Daemon) {
		r := t.usualRig(c)
		node, roundTrip := r.distantNode(10 * time.Millisecond)
		name = fmt.Sprintf("%s, %.1f ms of round trip", name, roundTrip.Seconds()*1000)
		s := r.under(name, bench.AKAMAR, "--address", node.Diameter[0].String())
		s.rate() // This has the node open its connections.
		return s, node
	}
	tree, treeNode := distant(t.tree, "AKA MARs a second")
	defer treeNode.Stop()
	baseline, baselineNode := distant(t.baseline, "  of the baseline")
	defer baselineNode.Stop()
	ratio := compare(targetRounds, tree, baseline)
	return []target{{name: "AKA MAR with a distant database / baseline", measured: ratio, must: 1.8, aim: 3}}
}

// yardstick judges nothing, because the ratios to pgbench swing with the disk.
func (t *targets) yardstick() []target {
	r := t.usualRig(t.tree)
	var pgbench, aka, mix, digest, commit, lone, akaMedian, halfP99 series
	briefly := func(load bench.Load, flags ...string) *bench.Report {
		return r.load(load, append(flags, "--warmup", "300ms", "--duration", "1s")...)
	}
	for range rounds {
		pgbench.add(r.yardstick(32, time.Second))
		full := briefly(bench.AKAMAR)
		aka.add(full.PerSecond)
		akaMedian.add(full.MedianMS)
		halfP99.add(briefly(bench.AKAMAR, "--rate", fmt.Sprint(int(full.PerSecond/2))).P99MS)
		mix.add(briefly(bench.Register).PerSecond)
		digest.add(briefly(bench.DigestMAR).PerSecond)
		commit.add(1000 / r.yardstick(1, time.Second))
		lone.add(1000 / briefly(bench.AKAMAR, "--connections", "1", "--in-flight", "1").PerSecond)
	}
	pgbench.print("yardstick: pgbench commits a second", "%7.0f")
	aka.print("AKA MARs a second", "%7.0f")
	mix.print("registration mix, answers a second", "%7.0f")
	digest.print("Digest MARs a second", "%7.0f")
	commit.print("one pgbench commit at a time, ms", "%7.3f")
	lone.print("one AKA MAR at a time, ms", "%7.3f")
	akaMedian.print("AKA MAR, median under full load, ms", "%7.2f")
	halfP99.print("AKA MAR, p99 at half that rate, ms", "%7.2f")
	fmt.Printf("AKA MAR / yardstick: %.2f; registration mix / yardstick: %.2f; one MAR / one commit, in time: %.2f\n",
		aka.over(pgbench), mix.over(pgbench), lone.over(commit))
	return nil
}

func (t *targets) manyConnections() []target {
	r := t.usualRig(t.tree)
	ratio := compare(targetRounds,
		r.under("AKA MARs a second on 200 connections", bench.AKAMAR, "--connections", "200"),
		r.under("  on 2", bench.AKAMAR))
	return []target{{name: "200 connections / 2", measured: ratio, must: 0.6, aim: 0.8}}
}

func (t *targets) wildcards() []target {
	r := t.usualRig(t.tree)
	count := t.size / wildcardShare
	r.provision(wildcardWriter(count))
	matched := r.under(fmt.Sprintf("LIRs a second among %d wildcards", count), bench.LIR,
		"--subscribers", strconv.Itoa(count), "--impu", hsstest.IMPU("room{n}-42"))
	distinct := r.under("  for distinct identities", bench.LIR)
	// These are the node's first look-ups of those identities.
	series{matched.rate()}.print("LIRs a second among wildcards, at first", "%7.0f")
	r.load(bench.LIR, "--warmup", "0s")
	ratio := compare(targetRounds, matched, distinct)
	return []target{{name: "LIRs among wildcards / usual LIRs", measured: ratio, must: 0.6, aim: 0.8}}
}
