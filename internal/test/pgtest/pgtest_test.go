package pgtest

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

func TestMain(m *testing.M) { Main(m) }

func connect(t *testing.T, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

func TestDatabasesAreSeparate(t *testing.T) {
	t.Parallel()
	for range 2 {
		url := URL(t)
		execute(t, url, "CREATE TABLE once (n int)")
		connect(t, url) // left open: it must not hinder the clean-up
	}
}

func TestDedicatedKeepsCommitsAcrossACrash(t *testing.T) {
	t.Parallel()
	s := Dedicated(t)
	execute(t, s.URL(), "CREATE TABLE kept AS SELECT 7 AS n; CREATE UNLOGGED TABLE lost AS SELECT 7 AS n")
	before := connect(t, s.URL())

	s.Crash()
	if err := before.Ping(t.Context()); err == nil {
		t.Error("a connection survived the crash")
	}
	s.Start()

	// PostgreSQL empties unlogged tables after a crash, and only then.
	var kept, lost int
	const query = "SELECT n, (SELECT count(*) FROM lost) FROM kept"
	err := connect(t, s.URL()).QueryRow(t.Context(), query).Scan(&kept, &lost)
	if err != nil || kept != 7 || lost != 0 {
		t.Errorf("after recovery: kept %d, %d unlogged rows, %v; want 7 and 0", kept, lost, err)
	}
}

func TestKilledTestsLeaveNothing(t *testing.T) {
	const victim = "PGTEST_VICTIM"
	if os.Getenv(victim) != "" {
		fmt.Println(URL(t), shared.server.dir)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	t.Parallel()
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), victim+"=1")
	_, _ = cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var url, dir string
	if _, err := fmt.Fscanln(bufio.NewReader(out), &url, &dir); err != nil {
		t.Fatal(err)
	}
	conn := connect(t, url)
	_ = cmd.Process.Kill()
	_ = cmd.Wait()

	deadline := time.Now().Add(time.Minute)
	for {
		_, err := os.Stat(dir)
		if os.IsNotExist(err) && conn.Ping(t.Context()) != nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the server in %s outlived its test binary", dir)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func BenchmarkURL(b *testing.B) {
	URL(b)
	for b.Loop() {
		URL(b)
	}
}
