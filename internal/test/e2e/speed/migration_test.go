package speed_test

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// BenchmarkMigration has the first release import a million SIMs, or as many as the variable SUBSCRIBERS says, and
// times this tree's `quintet migrate`. It fails if a million would take over 10 minutes, or if the command is
// silent for 30 seconds.
func BenchmarkMigration(b *testing.B) {
	size, err := strconv.Atoi(cmp.Or(os.Getenv("SUBSCRIBERS"), "1000000"))
	if err != nil || size < 1 {
		b.Fatal("SUBSCRIBERS must be a positive number")
	}
	r := &rig{b: b, url: pgtest.Dedicated(b).URL(), size: size}
	current := hsstest.EnvFor(b, r.url)
	r.env = current.With("QUINTET_REALM", "ims.mnc001.mcc001.3gppnetwork.org").
		WithProgram(hsstest.ReleasedProgram(b, hsstest.FirstRelease))
	r.provision(func(w io.Writer) error { return writeSIMs(w, size) })

	took, silence := timeMigration(b, current)
	imsis := r.sql(`SELECT count(*) FROM identity WHERE name LIKE 'imsi:%'`)
	if imsis != strconv.Itoa(size) {
		b.Fatalf("%s of %d SIMs have their IMSI", imsis, size)
	}
	current.Run(b, 0, "subscriber", "show", imsiOf(size-1))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took.Seconds(), "s/migration")
	judge(b,
		target{
			name:     "minutes for a million, at this pace",
			measured: took.Minutes() * 1e6 / float64(size), must: 10, aim: 5,
		},
		target{name: "the longest silence, s", measured: silence.Seconds(), must: 30, aim: 10})
}

func imsiOf(n int) string { return fmt.Sprintf("00101%010d", n) }

// writeSIMs writes a table of SIMs with numbers. The migration changes the row of every one.
func writeSIMs(w io.Writer, count int) error {
	table := bufio.NewWriter(w)
	_, _ = table.WriteString("imsi,msisdn,k,opc\n") // Flush returns the first error.
	for n := range count {
		_, _ = fmt.Fprintf(table, "%s,+1555%07d,%032x,%s\n", imsiOf(n), n, n+1, hsstest.OPc)
	}
	return table.Flush()
}

// timeMigration returns how long `quintet migrate` takes, and the longest time in which it prints nothing.
func timeMigration(b *testing.B, env hsstest.Env) (took, silence time.Duration) {
	cmd := env.Command(b, "migrate")
	progress, err := cmd.StderrPipe()
	if err != nil {
		b.Fatal(err)
	}
	start := time.Now()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	var printed strings.Builder
	last := start
	for lines := bufio.NewScanner(progress); lines.Scan(); last = time.Now() {
		silence = max(silence, time.Since(last))
		fmt.Fprintf(&printed, "%6.1f s  %s\n", time.Since(start).Seconds(), lines.Text())
	}
	err = cmd.Wait()
	fmt.Print(printed.String())
	if err != nil {
		b.Fatalf("quintet migrate: %v", err)
	}
	return time.Since(start), max(silence, time.Since(last))
}
