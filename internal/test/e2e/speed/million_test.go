package speed_test

import (
	"bytes"
	"fmt"
	"os"
	"strconv"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

// million imports ten times the usual number of subscribers into a database whose first subscribers send AKA MARs at
// full rate. It then sets that database against one of the usual size.
func (t *targets) million() []target {
	const growth = 10
	added := growth * t.size
	r := t.unusedRig(t.tree)
	// Without requests, the table would grow in proportion to the subscribers.
	calmBytes := r.stateTableBytes() * (1 + growth)
	file := r.printSubscribers(bench.Register, t.size, t.size+added)
	before := r.warm().load(bench.AKAMAR)

	stop := r.startLoad(bench.AKAMAR)
	took := r.importFile(file)
	during := stop()
	stateBytes := r.stateTableBytes()
	fmt.Printf("%-44s %7.0f\n", fmt.Sprintf("an import of %d under full load, s", added), took.Seconds())
	fmt.Printf("%-44s %7.0f\n", "AKA MARs a second before it", before.PerSecond)
	fmt.Printf("%-44s %7.0f   (the longest took %.0f ms)\n", "  during it", during.PerSecond, during.MaxMS)
	fmt.Printf("%-44s %7.0f   (%.0f without requests)\n", "the state table afterwards, MB",
		stateBytes/1e6, calmBytes/1e6)

	r.settle()
	r.size = added
	usual := t.usualRig(t.tree)
	// The usual rig has been idle, and its database has made a checkpoint meanwhile.
	usual.warm()
	r.warm()
	ratio := compare(targetRounds,
		r.under(fmt.Sprintf("AKA MARs a second with %d subscribers", added), bench.AKAMAR),
		usual.under(fmt.Sprintf("  with %d", t.size), bench.AKAMAR))
	return []target{
		{name: "MARs during an import / before it", measured: during.PerSecond / before.PerSecond, must: 0.5, aim: 0.7},
		{name: "state table afterwards / without requests", measured: stateBytes / calmBytes, must: 2, aim: 1.2},
		{name: "ten times the subscribers / usual", measured: ratio, must: 0.8, aim: 0.95},
		{name: "the node's peak memory, MB", measured: max(r.peakMemory(), usual.peakMemory()), must: 160, aim: 128},
	}
}

// stateTableBytes counts the table's index too.
func (r *rig) stateTableBytes() float64 {
	size, err := strconv.ParseFloat(r.sql(`SELECT pg_total_relation_size('subscription_state')`), 64)
	if err != nil {
		r.b.Fatal(err)
	}
	return size
}

// startLoad is load for a run that lasts until stop is called.
func (r *rig) startLoad(load bench.Load) (stop func() *bench.Report) {
	cmd := r.loadCommand(load, "--warmup", "0s", "--duration", bench.MaxDuration.String())
	var output bytes.Buffer
	cmd.Stdout = &output
	if err := cmd.Start(); err != nil {
		r.b.Fatal(err)
	}
	return func() *bench.Report {
		if err := cmd.Process.Signal(os.Interrupt); err != nil {
			r.b.Fatal(err)
		}
		_ = cmd.Wait() // The report says what failed, so the exit status adds nothing.
		report := r.parseReport(cmd, output.Bytes())
		if report.Failed() {
			r.b.Errorf("%s: %d right answers, and %v", load, report.Answers, report.Problems)
		}
		return report
	}
}
