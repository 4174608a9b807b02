// Package hsstest runs Quintet for tests, on a real PostgreSQL and on ports that the kernel picks:
// inside the test binary ([Start]) or as the real program ([Serve], [Env.Run]).
//
//	func TestMain(m *testing.M) { hsstest.Main(m) }
//
//	func TestPush(t *testing.T) {
//		node := hsstest.Start(t, hsstest.NewEnv(t))
//		node.Put(hsstest.DigestUser("alice", "secret"))
//		scscf := node.Dial(simulator.Config{})
//		scscf.Register("alice", ims.SchemeDigest)
//		node.Put(hsstest.DigestUser("alice", "another"))
//		ppr := scscf.NextPush()
//		...
//	}
//
// Nodes that are started with one Env share its database. Everything is stopped when the test ends.
// [ReleasedProgram] builds an earlier release, for tests of upgrades and of speed.
package hsstest

import (
	"bytes"
	"maps"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

const (
	// Realm is the default realm, which Env leaves alone.
	Realm = "ims.example.org"
	// Patience is how long anything is waited for. It allows for a loaded machine.
	Patience = 60 * time.Second

	masterKey = "6d61737465722d6b65792d666f722d74657374732d6f6e6c792d303132333435"
)

// The keys of the card in test set 1 of TS 35.208 4.3.
const (
	K   = "465b5ce8b199b49faa5f0a2ee238a6bc"
	OP  = "cdc202d5123e20f62b6d676ac72cb318"
	OPc = "cd63cb71954a9f4e48a5994e37a02baf"
)

// Main runs the tests, removes their PostgreSQL and the built program, and exits.
func Main(m interface{ Run() int }) {
	status := pgtest.Run(m)
	if program.dir != "" {
		_ = os.RemoveAll(program.dir)
	}
	os.Exit(status)
}

// Env holds settings, by the names of their variables. An empty value counts as unset.
type Env map[string]string

// NewEnv returns the settings of a node on a new, empty database, logging at debug level.
func NewEnv(t testing.TB) Env {
	t.Helper()
	return EnvFor(t, pgtest.URL(t))
}

// EnvFor is NewEnv for a given database. With an empty URL the node starts a private PostgreSQL.
func EnvFor(t testing.TB, databaseURL string) Env {
	return Env{
		"QUINTET_DATABASE_URL":    databaseURL,
		"QUINTET_DATA_DIR":        t.TempDir(),
		"QUINTET_MASTER_KEY":      masterKey,
		"QUINTET_DIAMETER_LISTEN": "tcp://127.0.0.1:0",
		"QUINTET_HTTP_LISTEN":     "127.0.0.1:0",
		"QUINTET_LOG_LEVEL":       "debug",
		"QUINTET_REQUEST_TIMEOUT": "20s",
	}
}

// With returns a copy in which one variable has another value.
func (e Env) With(variable, value string) Env {
	e = maps.Clone(e)
	e[variable] = value
	return e
}

// Eventually waits until the condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for !condition() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Output collects text, and may be read while it is being written.
type Output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Contains reports whether the text has been written so far.
func (o *Output) Contains(text string) bool { return strings.Contains(o.String(), text) }

// showOnFailure logs the end of the output if the test fails.
func (o *Output) showOnFailure(t testing.TB, name string) {
	const limit = 2 << 10
	t.Cleanup(func() {
		text := o.String()
		if t.Failed() && text != "" {
			t.Logf("%s:\n%s", name, text[max(0, len(text)-limit):])
		}
	})
}
