package e2e

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

const (
	firstIMSI  = "001010000000001"
	secondIMSI = "001010000000002"
	thirdIMSI  = "001010000000003"
)

func mmeNamed(host string) (config mme.Config) {
	config.Host = host
	config.Realm = hsstest.Realm
	return config
}

func wantMMERefused(t *testing.T, address diameter.Address, host string) {
	t.Helper()
	peer, err := mme.Dial(t.Context(), address, mmeNamed(host))
	if err == nil {
		peer.Close()
	}
	if err == nil || !strings.Contains(err.Error(), "QUINTET_ALLOW_S6A") {
		t.Fatalf("connecting as %s gave %v", host, err)
	}
}

// Invariant 8.
func TestACSCFGetsNoKASMEAndAnMMENoHA1(t *testing.T) {
	t.Parallel()
	env := withSettingsFile(t, hsstest.NewEnv(t))
	db := env.Open(t)
	hsstest.Put(t, db, hsstest.SIMUser("sim", firstIMSI))
	hsstest.Put(t, db, hsstest.DigestUser("alice", "secret"))
	node := hsstest.Serve(t, env)
	address := node.Diameter[0]
	wantMMERefused(t, address, "mme.test")

	reload(t, node.Process, env, "allow-peers: cscf.test@127.0.0.1\nallow-s6a: mme.test@127.0.0.1", reloaded)
	core := hsstest.DialMME(t, address, mmeNamed("mme.test"))
	core.Attach(firstIMSI)
	cscf := node.Dial(simulator.Config{Host: "cscf.test"})
	cscf.Register("alice", ims.SchemeDigest)
	wantMMERefused(t, address, "cscf.test")
	_, err := simulator.Dial(t.Context(), address, simulator.Config{Realm: hsstest.Realm, Host: "mme.test"})
	if err == nil || !strings.Contains(err.Error(), "not admitted for Cx") {
		t.Errorf("the MME's name on Cx gave %v", err)
	}

	// Each name is now admitted only for the application that its connection does not speak.
	reload(t, node.Process, env, "allow-peers: mme.test@127.0.0.1\nallow-s6a: cscf.test@127.0.0.1", reloaded)
	hsstest.Eventually(t, "both peers to be disconnected", func() bool {
		status, err := db.Operations.Status(t.Context())
		must(t, err)
		return len(status.Nodes) == 1 && len(status.Nodes[0].Peers) == 0 && !cscf.Peer().Usable()
	})
}

func TestAPushWaitsForAPeerThatIsAdmittedForItsApplication(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithS6a())
	node.Put(hsstest.SIMUser("sim", firstIMSI))
	before := node.DialMME("core.test", nil)
	before.Attach(firstIMSI)
	before.Close()

	// A CSCF has taken the MME's name. If it were sent the CLR, it would refuse it, and so use it up.
	node.Dial(simulator.Config{Host: "core.test"})
	node.Env.Run(t, 0, "subscriber", "delete", "sim", "--wait", "1s")
	status := node.Env.Run(t, 0, "status").Stdout.String()
	if !strings.Contains(status, "core.test (S6a)") {
		t.Errorf("no push waits for the MME:\n%s", status)
	}
	if push := node.DialMME("core.test", nil).NextPush(); push.Command != mme.CLR {
		t.Errorf("the MME got a %s", push.Command)
	}
	hsstest.Eventually(t, "status to show the applications", func() bool {
		return strings.Contains(node.Env.Run(t, 0, "status").Stdout.String(), "  S6a\n")
	})
}

func TestTheHistoryIsFoundByIMSI(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithS6a())
	core := node.DialMME("", nil)
	core.Expect(ims.UserUnknown, mme.AIR{IMSI: secondIMSI})
	core.Expect(ims.UserUnknown, mme.AIR{IMSI: firstIMSI})
	wantOne := func(identity string) {
		t.Helper()
		hsstest.Eventually(t, "the history of "+identity, func() bool {
			events, err := node.Operations.History(t.Context(), operations.HistoryQuery{Identity: identity, Limit: 9})
			must(t, err)
			return len(events) == 1 && events[0].IMSI == firstIMSI && events[0].Application == ims.S6a
		})
	}
	wantOne(firstIMSI)
	node.Put(hsstest.SIMUser("sim", firstIMSI))
	wantOne("sim")
	trace := node.Env.Run(t, 0, "trace", "--no-follow", firstIMSI).Stdout.String()
	if !strings.Contains(trace, "S6a AIR") || !strings.Contains(trace, firstIMSI) {
		t.Errorf("the trace is:\n%s", trace)
	}
}

// startShard returns a node, and how a locator is told of it.
func startShard(t *testing.T, env hsstest.Env) (_ *hsstest.Node, shard string) {
	// A client sets Destination-Host to the URI's host, so that has to be the node's name.
	node := hsstest.Start(t, env.With("QUINTET_ORIGIN_HOST", "127.0.0.1"))
	return node, fmt.Sprintf("aaa://127.0.0.1:%d;transport=tcp=%s", node.Diameter[0].Port, node.Settings.DatabaseURL)
}

func startLocator(t *testing.T, env hsstest.Env, shards ...string) *server.Locator {
	t.Helper()
	env = env.With("QUINTET_SHARD", strings.Join(shards, " "))
	locator, err := server.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test")
	must(t, err)
	t.Cleanup(func() { must(t, locator.Shutdown()) })
	return locator
}

func requestsOfAnMME(imsi string) []mme.Request {
	return []mme.Request{mme.AIR{IMSI: imsi}, mme.ULR{IMSI: imsi}, mme.NOR{IMSI: imsi}, mme.PUR{IMSI: imsi}}
}

func TestTheLocatorFindsAnIMSI(t *testing.T) {
	t.Parallel()
	nodes := map[string]*hsstest.Node{}
	var shards []string
	for _, imsi := range []string{firstIMSI, secondIMSI} {
		node, shard := startShard(t, hsstest.NewEnv(t).WithS6a())
		node.Put(hsstest.SIMUser("sim", imsi))
		nodes[imsi] = node
		shards = append(shards, shard)
	}
	wantMMERefused(t, startLocator(t, hsstest.EnvFor(t, ""), shards...).Diameter[0], "mme.test")

	env := hsstest.EnvFor(t, "").WithS6a()
	core := hsstest.DialMME(t, startLocator(t, env, shards...).Diameter[0], mme.Config{})
	for imsi, node := range nodes {
		for _, request := range requestsOfAnMME(imsi) {
			answer := core.Expect(ims.Success, request)
			if len(answer.Redirected) != 1 || answer.Redirected[0] != node.Diameter[0] {
				t.Errorf("%T for %s was redirected to %v", request, imsi, answer.Redirected)
			}
		}
	}
	for _, imsi := range []string{thirdIMSI, "12"} {
		for _, request := range requestsOfAnMME(imsi) {
			core.Expect(ims.UserUnknown, request)
		}
	}

	withoutTables := "aaa://broken=" + pgtest.URL(t)
	core = hsstest.DialMME(t, startLocator(t, env, shards[0], withoutTables).Diameter[0], mme.Config{})
	core.Expect(ims.Success, mme.AIR{IMSI: firstIMSI})
	core.Expect(ims.ExperimentalResult(4181), mme.AIR{IMSI: thirdIMSI})
	core.Expect(ims.UnableToComply, mme.ULR{IMSI: thirdIMSI})
}
