package privatepg

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sys/unix"
)

// holdVariable turns the test binary into a command that uses the server in the named directory.
const holdVariable = "PRIVATEPG_TEST_HOLD"

func TestMain(m *testing.M) {
	dir := os.Getenv(holdVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	s, err := OpenWith(context.Background(), dir, quick)
	if err == nil {
		fmt.Println(s.URL())
		_, _ = io.Copy(io.Discard, os.Stdin)
		err = s.Close()
	}
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

var quick = Options{Throwaway: true}

// holder is another process that uses the server until its standard input closes.
type holder struct {
	*exec.Cmd
	stdin  io.Closer
	stdout *bufio.Reader
}

func hold(t *testing.T, workDir, dataDir string) *holder {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	h := &holder{Cmd: exec.Command(self)}
	h.Dir = workDir
	h.Env = append(os.Environ(), holdVariable+"="+dataDir, "GORACE=atexit_sleep_ms=0")
	h.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	h.stdin, _ = h.StdinPipe()
	stdout, _ := h.StdoutPipe()
	h.stdout = bufio.NewReader(stdout)
	must(t, h.Start())
	t.Cleanup(func() { _ = h.finish() })
	return h
}

func (h *holder) url() string {
	line, _ := h.stdout.ReadString('\n')
	return strings.TrimSpace(line)
}

func (h *holder) finish() error { return errors.Join(h.stdin.Close(), h.Wait()) }

func (h *holder) signalGroup(signal syscall.Signal) {
	_ = unix.Kill(-h.Process.Pid, signal)
	_ = h.Wait()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Server {
	t.Helper()
	s, err := OpenWith(t.Context(), dir, quick)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// query returns the first value that the last statement gives, or "".
func query(t *testing.T, url, sql string) string {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	must(t, err)
	defer conn.Close(t.Context())
	results, err := conn.PgConn().Exec(t.Context(), sql).ReadAll()
	must(t, err)
	rows := results[len(results)-1].Rows
	if len(rows) > 0 {
		return string(rows[0][0])
	}
	return ""
}

func wantValue(t *testing.T, url, sql, want string) {
	t.Helper()
	got := query(t, url, sql)
	if got != want {
		t.Errorf("%s gives %q, want %q", sql, got, want)
	}
}

func wantStopped(t *testing.T, dir string) {
	t.Helper()
	_, err := os.Stat(filepath.Join(dir, "postgres/data/postmaster.pid"))
	if !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the server was not shut down: postmaster.pid: %v", err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
			t.Errorf("error %q, want one line with %q", err, part)
		}
	}
}

func waitForFile(t *testing.T, path string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	must(t, poll(ctx, func() (bool, error) {
		_, err := os.Stat(path)
		return err == nil, nil
	}))
}

const (
	createTable = "CREATE TABLE kept AS SELECT 'Zoë' AS name"
	readTable   = "SELECT name FROM kept"
	startTime   = "SELECT pg_postmaster_start_time()"
)

func TestDurablePrivateAndKept(t *testing.T) {
	t.Parallel()
	closed := t.TempDir()
	must(t, os.Chmod(closed, 0o700))
	dir := filepath.Join(closed, "d")
	must(t, os.Mkdir(dir, 0o700))
	must(t, os.Chmod(dir, 0o755))

	s, err := Open(t.Context(), dir)
	must(t, err)
	defer s.Close()
	for setting, want := range map[string]string{
		"fsync": "on", "synchronous_commit": "on", "listen_addresses": "", "jit": "off", "server_encoding": "UTF8",
	} {
		wantValue(t, s.URL(), "SHOW "+setting, want)
	}
	wantValue(t, s.URL(), "SELECT datcollate FROM pg_database WHERE datname = current_database()", "C")
	modes := map[string]os.FileMode{closed: 0o700, dir: 0o755, s.homeDir(): 0o700, s.socketPath(): 0o700}
	for path, want := range modes {
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%s has mode %v, want %v", path, info.Mode().Perm(), want)
		}
	}
	query(t, s.URL(), createTable)
	must(t, s.Close())
	wantStopped(t, dir)

	wantValue(t, open(t, dir).URL(), readTable, "Zoë")
}

func TestAwkwardPaths(t *testing.T) {
	t.Parallel()
	for name, dataDir := range map[string]string{
		"spaces": "a b+ü'%",
		"long":   strings.Repeat("long, long ", 15) + `"$x"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			workDir := t.TempDir()
			h := hold(t, workDir, dataDir)
			query(t, h.url(), createTable)

			s := open(t, filepath.Join(workDir, dataDir))
			must(t, h.finish())
			binDir, err := BinDir()
			must(t, err)
			psql := exec.Command(filepath.Join(binDir, "psql"), "-XAtc", "SELECT count(*) FROM kept", s.URL())
			out, err := psql.CombinedOutput()
			if string(out) != "1\n" {
				t.Errorf("psql: %v: %s", err, out)
			}
			must(t, s.Close())
			if _, err := os.Lstat(s.linkDir); err == nil {
				t.Errorf("%s was left behind", s.linkDir)
			}
		})
	}
}

func TestRacingCommandsShareOneServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	holders := make([]*holder, 5)
	for i := range holders {
		holders[i] = hold(t, dir, dir)
	}
	url := holders[0].url()
	started := query(t, url, startTime)
	for i, h := range holders[1:] {
		wantValue(t, h.url(), startTime, started)
		must(t, holders[i].finish())
		wantValue(t, url, startTime, started)
	}

	// These arrivals overlap the last user's departure, and one another's.
	var wg sync.WaitGroup
	wg.Go(func() { _ = holders[len(holders)-1].finish() })
	for range 3 {
		wg.Go(func() {
			for range 3 {
				s, err := Open(t.Context(), dir)
				if err != nil {
					t.Error(err)
					return
				}
				conn, err := pgx.Connect(t.Context(), s.URL())
				if err == nil {
					err = errors.Join(conn.Ping(t.Context()), conn.Close(t.Context()))
				}
				if err := errors.Join(err, s.Close()); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	wantStopped(t, dir)
}

func TestServerOfAKilledCommandIsAdopted(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, signal := range []syscall.Signal{unix.SIGKILL, unix.SIGINT} {
		h := hold(t, dir, dir)
		started := query(t, h.url(), startTime)
		h.signalGroup(signal)

		s := open(t, dir)
		wantValue(t, s.URL(), startTime, started)
		must(t, s.Close())
		wantStopped(t, dir)
	}
}

func TestInterruptedInitdb(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	draft := filepath.Join(dir, "postgres", draftName)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	failed := make(chan error, 1)
	go func() {
		_, err := Open(ctx, dir)
		failed <- err
	}()
	waitForFile(t, filepath.Join(draft, "PG_VERSION"))
	cancel()
	err := <-failed
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("Open gives %v, want it cancelled", err)
	}

	// This time initdb lives on, and is still at work when the next command arrives.
	h := hold(t, dir, dir)
	waitForFile(t, filepath.Join(draft, "base", "1", "PG_VERSION"))
	h.signalGroup(unix.SIGKILL)

	wantValue(t, open(t, dir).URL(), "SELECT 1", "1")
}

func TestStalePIDFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, dir)
	query(t, s.URL(), createTable)

	// After a reboot the recorded id may belong to any process of PostgreSQL's user.
	stranger := exec.Command("cat")
	if os.Geteuid() == 0 {
		account, err := unprivilegedAccount("/")
		must(t, err)
		stranger.Dir = "/"
		stranger.SysProcAttr = &syscall.SysProcAttr{Credential: account}
	}
	stdin, _ := stranger.StdinPipe()
	must(t, stranger.Start())

	pidPath := filepath.Join(s.clusterDir(), "postmaster.pid")
	recorded, err := os.ReadFile(pidPath)
	must(t, err)
	_, rest, _ := strings.Cut(string(recorded), "\n")
	for _, stale := range []string{fmt.Sprintf("%d\n%s", stranger.Process.Pid, rest), ""} {
		must(t, s.Close())
		must(t, os.WriteFile(pidPath, []byte(stale), 0o644))
		must(t, os.WriteFile(filepath.Join(s.clusterDir(), s.socketName()+".lock"), []byte(stale), 0o644))
		s = open(t, dir)
		wantValue(t, s.URL(), readTable, "Zoë")
	}
	if err := errors.Join(stdin.Close(), stranger.Wait()); err != nil {
		t.Errorf("the process with the stale id was disturbed: %v", err)
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, err := OpenWith(t.Context(), dir, Options{Throwaway: true, Settings: []string{"jit=perhaps"}})
	wantError(t, err, `"jit" requires a Boolean`, filepath.Join(dir, "postgres.log"))

	version := filepath.Join(dir, "postgres/data/PG_VERSION")
	must(t, os.WriteFile(version, []byte("99\n"), 0o600))
	_, err = Open(t.Context(), dir)
	wantError(t, err, "made by PostgreSQL 99", " install postgresql")

	_, err = Open(t.Context(), filepath.Join(version, "below a file"))
	wantError(t, err, "not a directory", "QUINTET_DATA_DIR")
}

// TestAsOrdinaryUser lets a run as root cover both kinds of user.
func TestAsOrdinaryUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("the other tests already run as an ordinary user")
	}
	t.Parallel()
	account, err := unprivilegedAccount("/")
	must(t, err)
	dir, err := os.MkdirTemp("/tmp", "")
	must(t, err)
	defer os.RemoveAll(dir)
	must(t, os.Chown(dir, int(account.Uid), int(account.Gid)))
	self, err := os.Executable()
	must(t, err)
	binary, err := os.ReadFile(self)
	must(t, err)
	// A child forked while we had the copy open for writing would make running it fail with "text file
	// busy". So another process writes the copy.
	cp := exec.Command("sh", "-c", "cat >test && chmod 755 test")
	cp.Dir = dir
	cp.Stdin = strings.NewReader(string(binary))
	must(t, cp.Run())

	cmd := exec.Command("./test")
	cmd.Dir = dir
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: account}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
