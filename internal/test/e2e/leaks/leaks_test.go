// Package leaks_test checks that a node and a locator leave no goroutine behind when they stop.
// goleak sees all goroutines of a test binary, so these tests have a package of their own and do not
// run in parallel.
package leaks_test

import (
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

func TestNoGoroutineOutlivesANodeOrALocator(t *testing.T) {
	// The goroutines that look after the test's PostgreSQL begin here, and outlive the test.
	env := hsstest.NewEnv(t)
	before := goleak.IgnoreCurrent()

	// The subtest's clean-up stops the node and closes the simulated CSCFs.
	if !t.Run("serve and stop", func(t *testing.T) { serve(t, env) }) {
		return
	}
	awaitNoGoroutines(t, before)
}

// serve gives a node and a locator each kind of work that starts goroutines. They stop while their
// peers are still connected.
func serve(t *testing.T, env hsstest.Env) {
	token := strings.TrimSpace(env.Run(t, 0, "token", "create", "tests", "--role", "admin").Stdout.String())
	locator := startLocator(t, env)
	defer func() { must(t, locator.Shutdown()) }()
	node := hsstest.Start(t, env.With("QUINTET_DIAMETER_CONNECT", locator.Diameter[0].String()))
	defer node.Stop()
	hsstest.Eventually(t, "the node to dial the locator", func() bool {
		return node.Log.Contains("slf." + hsstest.Realm)
	})

	node.Put(hsstest.DigestUser("alice", "first"))
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	changePassword(t, node, token)
	scscf.NextPush()

	icscf := hsstest.Dial(t, locator.Diameter[0], simulator.Config{Host: "icscf." + hsstest.Realm})
	icscf.Expect(ims.UserUnknown, simulator.LIR{IMPU: hsstest.IMPU("nobody")})
}

func startLocator(t *testing.T, env hsstest.Env) *server.Locator {
	env = env.With("QUINTET_SHARD", "aaa://hss."+hsstest.Realm+"="+env["QUINTET_DATABASE_URL"])
	env = env.With("QUINTET_ORIGIN_HOST", "slf."+hsstest.Realm)
	locator, err := server.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test")
	must(t, err)
	return locator
}

// changePassword leaves its HTTP connection open, for the node to close.
func changePassword(t *testing.T, node *hsstest.Node, token string) {
	url := node.HTTP + "/v1/private-identities/" + hsstest.IMPI("alice") + "/password?wait=20s"
	request, err := http.NewRequest(http.MethodPost, url, strings.NewReader(`{"password": "second"}`))
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	if response.StatusCode != http.StatusOK || !strings.Contains(string(body), `"delivered"`) {
		t.Fatalf("the password change got %s %s", response.Status, body)
	}
}

// awaitNoGoroutines fails the test unless all new goroutines end. goleak waits less than half a second
// for them, which is too little on a busy machine, so it is asked several times.
func awaitNoGoroutines(t *testing.T, before goleak.Option) {
	const tries = 10
	var leaks error
	for range tries {
		leaks = goleak.Find(before)
		if leaks == nil {
			return
		}
	}
	t.Error(leaks)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
