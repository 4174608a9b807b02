// Package speed_test holds the benchmarks of `make bench`: the real program, loaded by `quintet
// bench`, on a PostgreSQL that flushes every commit, against pgbench on the same server or against
// an earlier commit.
package speed_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const (
	subscribers = 100_000
	rounds      = 3
	runTime     = 5 * time.Second
)

// rig is a database with subscribers, and a node that serves it.
type rig struct {
	b    *testing.B
	url  string
	size int
	node *hsstest.Daemon
	// env runs the program under test. generator runs the load, always with this tree's program.
	env, generator hsstest.Env
}

// newRig starts this tree's program with size subscribers.
func newRig(b *testing.B, size int) *rig { return newRigOf(b, hsstest.Program(b), size) }

// newRigOf has the program at this path migrate a new database, import size subscribers and serve them.
func newRigOf(b *testing.B, program string, size int) *rig {
	return newRigFor(b, program, size, bench.Register)
}

// newRigFor is newRigOf with the subscribers and the settings that a load needs.
func newRigFor(b *testing.B, program string, size int, load bench.Load) *rig {
	r := newEmptyRig(b, program, size, load)
	r.importFile(r.printSubscribers(load, 0, size))
	r.settle()
	r.node = hsstest.Serve(b, r.env)
	return r
}

// newEmptyRig returns a rig whose database has only the schema, and which has no node yet.
func newEmptyRig(b *testing.B, program string, size int, load bench.Load) *rig {
	r := &rig{b: b, url: pgtest.Dedicated(b).URL(), size: size}
	durable := r.sql(`SELECT current_setting('fsync') || ' ' || current_setting('synchronous_commit')`)
	if durable != "on on" {
		b.Fatalf("fsync and synchronous_commit are %s", durable)
	}
	r.env = hsstest.EnvFor(b, r.url).With("QUINTET_LOG_LEVEL", "").WithProgram(program)
	r.env.Run(b, 0, "migrate")
	if load == bench.Attach {
		r.env = r.env.WithS6a()
	}
	if load == bench.UDR {
		r.env = r.env.WithSh()
		r.env.Run(b, 0, "as", "allow", "bench."+hsstest.Realm, "--read", "0", "--write", "0")
	}
	r.generator = hsstest.EnvFor(b, "").With("QUINTET_LOG_LEVEL", "")
	return r
}

// printSubscribers writes the subscribers with the numbers from first to below end into a file, and returns its path.
// An earlier commit may not know all fields of this tree's documents, so each program prints its own.
func (r *rig) printSubscribers(load bench.Load, first, end int) (path string) {
	printer := r.command(r.env,
		"bench", "--load", string(load), "--subscribers", strconv.Itoa(end), "--print-subscribers")
	lines, err := printer.Output()
	if err != nil {
		r.b.Fatalf("printing subscribers: %v\n%s", err, printer.Stderr)
	}
	for range first {
		_, lines, _ = bytes.Cut(lines, []byte("\n"))
	}
	path = filepath.Join(r.b.TempDir(), "subscribers.jsonl")
	if err := os.WriteFile(path, lines, 0o600); err != nil {
		r.b.Fatal(err)
	}
	return path
}

// importFile returns how long the import took.
func (r *rig) importFile(path string) time.Duration {
	cmd := r.command(r.env, "import", path)
	start := time.Now()
	if err := cmd.Run(); err != nil {
		r.b.Fatalf("import: %v\n%s", err, cmd.Stderr)
	}
	return time.Since(start)
}

// settle has the database do now what it would otherwise do in the background, during a measurement.
func (r *rig) settle() {
	r.sql(`VACUUM ANALYZE`)
	r.sql(`CHECKPOINT`)
}

// command prepares a command whose standard error is kept, for the message if it fails.
func (r *rig) command(env hsstest.Env, args ...string) *exec.Cmd {
	cmd := env.Command(r.b, args...)
	cmd.Stderr = &bytes.Buffer{}
	return cmd
}

// warm loads the node until the database has touched most of its pages since the import.
func (r *rig) warm() *rig {
	const perSubscriber = 25 * time.Microsecond
	duration := runTime + time.Duration(r.size)*perSubscriber
	r.load(bench.AKAMAR, "--warmup", "0s", "--duration", duration.String())
	return r
}

func (r *rig) provision(write func(io.Writer) error) {
	from, to := io.Pipe()
	go func() { to.CloseWithError(write(to)) }()
	cmd := r.command(r.env, "import", "-")
	cmd.Stdin = from
	if err := cmd.Run(); err != nil {
		r.b.Fatalf("import: %v\n%s", err, cmd.Stderr)
	}
	r.settle()
}

func (r *rig) connect(url string) *pgx.Conn {
	conn, err := pgx.Connect(r.b.Context(), url)
	if err != nil {
		r.b.Fatal(err)
	}
	return conn
}

// sql returns the first value of the first row, if there is one.
func (r *rig) sql(statement string) (value string) {
	conn := r.connect(r.url)
	defer conn.Close(r.b.Context())
	results, err := conn.PgConn().Exec(r.b.Context(), statement).ReadAll()
	if err != nil {
		r.b.Fatal(err)
	}
	rows := results[0].Rows
	if len(rows) > 0 {
		return string(rows[0][0])
	}
	return ""
}

// try runs quintet bench. Later flags win over earlier ones.
func (r *rig) try(load bench.Load, flags ...string) *bench.Report {
	cmd := r.loadCommand(load, flags...)
	output, _ := cmd.Output() // The report says what failed, so the exit status adds nothing.
	return r.parseReport(cmd, output)
}

func (r *rig) loadCommand(load bench.Load, flags ...string) *exec.Cmd {
	args := []string{
		"bench", "--json",
		"--load", string(load),
		"--subscribers", strconv.Itoa(r.size),
		"--duration", runTime.String(),
	}
	if !slices.Contains(flags, "--address") {
		args = append(args, "--address", r.node.Diameter[0].String())
	}
	return r.command(r.generator, append(args, flags...)...)
}

func (r *rig) parseReport(cmd *exec.Cmd, output []byte) *bench.Report {
	var report bench.Report
	if err := json.Unmarshal(output, &report); err != nil {
		r.b.Fatalf("quintet bench: %v\n%s", err, cmd.Stderr)
	}
	if report.RepeatedSQNs > 0 {
		r.b.Fatalf("%d SQNs were repeated", report.RepeatedSQNs)
	}
	return &report
}

// load is try for a run in which every answer must be right.
func (r *rig) load(load bench.Load, flags ...string) *bench.Report {
	report := r.try(load, flags...)
	if report.Failed() {
		r.b.Fatalf("%s %v: %d right answers, and %v", load, flags, report.Answers, report.Problems)
	}
	return report
}

// yardstick returns pgbench's durable single-row commits a second.
func (r *rig) yardstick(clients int, duration time.Duration) float64 {
	if r.sql(`SELECT to_regclass('yardstick')`) == "" {
		r.sql(fmt.Sprintf(`CREATE TABLE yardstick (id int PRIMARY KEY, sqn bigint NOT NULL) WITH (fillfactor = 70);
			INSERT INTO yardstick SELECT generate_series(1, %d), 0`, subscribers))
		r.sql(`VACUUM ANALYZE yardstick`)
	}
	bin, err := privatepg.BinDir()
	if err != nil {
		r.b.Fatal(err)
	}
	cmd := exec.Command(filepath.Join(bin, "pgbench"), "--no-vacuum", "--protocol=prepared", "--file=-",
		fmt.Sprint("--client=", clients),
		fmt.Sprint("--jobs=", min(clients, 2)),
		fmt.Sprint("--time=", duration.Seconds()),
		r.url)
	const script = "\\set id random(1, %d)\nUPDATE yardstick SET sqn = sqn + 32 WHERE id = :id RETURNING sqn;\n"
	cmd.Stdin = strings.NewReader(fmt.Sprintf(script, subscribers))
	output, err := cmd.CombinedOutput()
	if err != nil {
		r.b.Fatalf("pgbench: %v\n%s", err, output)
	}
	return r.number(`tps = ([0-9.]+)`, output)
}

// peakMemory is the most that the node has ever had resident, in MB.
func (r *rig) peakMemory() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.node.PID()))
	if err != nil {
		r.b.Fatalf("memory is measured only on Linux: %v", err)
	}
	return r.number(`VmHWM:\s+(\d+) kB`, status) * 1024 / 1e6
}

func (r *rig) number(pattern string, text []byte) float64 {
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		r.b.Fatalf("no %s in:\n%s", pattern, text)
	}
	value, err := strconv.ParseFloat(string(match[1]), 64)
	if err != nil {
		r.b.Fatal(err)
	}
	return value
}
