package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	reloaded    = "reloaded the settings"
	notReloaded = "the old ones stay in force"
)

// withSettingsFile returns env with a file of settings, which is empty at first.
func withSettingsFile(t *testing.T, env hsstest.Env) hsstest.Env {
	file := filepath.Join(t.TempDir(), "quintet.yaml")
	must(t, os.WriteFile(file, nil, 0o600))
	return env.With("QUINTET_CONFIG", file).With("QUINTET_LOG_LEVEL", "")
}

// reload rewrites the file of settings, sends SIGHUP, and waits for one more log line that has outcome in it.
func reload(t *testing.T, p *hsstest.Process, env hsstest.Env, text, outcome string) {
	t.Helper()
	must(t, os.WriteFile(env["QUINTET_CONFIG"], []byte(text), 0o600))
	before := strings.Count(p.Stderr.String(), outcome)
	p.Signal(syscall.SIGHUP)
	hsstest.Eventually(t, outcome, func() bool { return strings.Count(p.Stderr.String(), outcome) > before })
}

func TestReloadChangesWhoIsAdmitted(t *testing.T) {
	t.Parallel()
	env := withSettingsFile(t, hsstest.NewEnv(t))
	node := hsstest.Serve(t, env)
	unknown := simulator.UAR{IMPI: hsstest.IMPI("nobody"), IMPU: hsstest.IMPU("nobody")}
	kept := node.Dial(simulator.Config{Host: "kept.test"})
	dropped := node.Dial(simulator.Config{Host: "dropped.test"}).Peer()
	wantRefused := func() {
		t.Helper()
		config := simulator.Config{Realm: "test", Host: "dropped.test"}
		cscf, err := simulator.Dial(t.Context(), node.Diameter[0], config)
		if err == nil {
			cscf.Close()
		}
		if err == nil || !strings.Contains(err.Error(), "not an allowed peer") {
			t.Fatalf("connecting gave %v", err)
		}
	}

	reload(t, node.Process, env, "allow-peers: kept.test@127.0.0.1", reloaded)
	hsstest.Eventually(t, "the peer to be disconnected", func() bool { return !dropped.Usable() })
	wantRefused()
	kept.Expect(ims.UserUnknown, unknown)

	reload(t, node.Process, env, "", "is empty; to go back to the defaults")
	wantRefused()

	for text, cause := range map[string]string{
		"allow-peers: [127.0.0.1":                   "quintet.yaml: line",
		"allow-peer: 127.0.0.1":                     "did you mean allow-peers",
		"allow-peers: 127.0.0.1\nallow-agents: all": "quintet.yaml, line 2",
	} {
		reload(t, node.Process, env, text, notReloaded)
		node.Await(cause)
		wantRefused()
	}
	kept.Expect(ims.UserUnknown, unknown)

	reload(t, node.Process, env, "# The defaults.", reloaded)
	node.Dial(simulator.Config{Host: "dropped.test"}).Expect(ims.UserUnknown, unknown)
	if node.Stderr.Contains("after a restart") || node.Stop() != 0 {
		t.Error("the node asked for a restart, or did not stop cleanly")
	}
}

func TestReloadChangesRealmsHostsAndTheLogLevel(t *testing.T) {
	t.Parallel()
	env := withSettingsFile(t, hsstest.NewEnv(t))
	db := env.Open(t)
	hsstest.Put(t, db, `{"private_identities": [{"impi": "alice", "digest": {"password": "secret"}}],
		"allowed_visited_networks": ["partner.test"]}`)
	node := hsstest.Serve(t, env)
	atHome := simulator.UAR{IMPI: hsstest.IMPI("alice"), IMPU: hsstest.IMPU("alice"), VisitedNetwork: hsstest.Realm}
	inNewRealm := atHome
	inNewRealm.VisitedNetwork = "new.test"
	plain := node.Dial(simulator.Config{})
	forRealm := node.Dial(simulator.Config{DestinationRealm: "new.test"})
	forHost := node.Dial(simulator.Config{DestinationHost: "hss2.test"})
	plain.Expect(ims.RoamingNotAllowed, inNewRealm)
	forRealm.Expect(3003, atHome)
	forHost.Expect(3002, atHome)

	const text = "extra-realms: new.test\nextra-hosts: hss2.test\nlog-level: debug\nmax-vectors: 2\npprof: true"
	reload(t, node.Process, env, text, reloaded)
	node.Await(`only after a restart" settings=max-vectors,pprof`)
	plain.Expect(ims.FirstRegistration, inNewRealm)
	forRealm.Expect(ims.FirstRegistration, atHome)
	forHost.Expect(ims.FirstRegistration, atHome)
	node.Await("level=DEBUG msg=answered")
	hsstest.Eventually(t, "the node to report the realm", func() bool {
		status, err := db.Operations.Status(t.Context())
		must(t, err)
		return len(status.Nodes) == 1 && slices.Contains(status.Nodes[0].Realms, "new.test")
	})
}

func TestLocatorReloads(t *testing.T) {
	t.Parallel()
	env := withSettingsFile(t, hsstest.NewEnv(t))
	env = env.With("QUINTET_SHARD", "aaa://hss1.test="+env["QUINTET_DATABASE_URL"])
	locator := env.Spawn(t, "", "slf")
	locator.Await("\n  HTTP ")
	reload(t, locator, env, "allow-peers: nonsense", notReloaded)
	reload(t, locator, env, "extra-realms: new.test", reloaded)
	if locator.Stderr.Contains("after a restart") || locator.Stop() != 0 {
		t.Error("the locator asked for a restart, or did not stop cleanly")
	}
}

func TestSettingsFromAPipeAreNotReloaded(t *testing.T) {
	t.Parallel()
	node := hsstest.NewEnv(t).Spawn(t, "extra-realms: new.test", "serve", "--config", "/dev/stdin")
	node.Await("\n  HTTP ")
	node.Signal(syscall.SIGHUP)
	node.Await("is not a regular file")
}
