package cx_test

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/locator"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

func locatorEnv(t *testing.T, shards ...string) hsstest.Env {
	return hsstest.EnvFor(t, "").With("QUINTET_MASTER_KEY", "").With("QUINTET_SHARD", strings.Join(shards, " "))
}

func startLocator(t *testing.T, env hsstest.Env) (*server.Locator, *peer) {
	t.Helper()
	locator := must(server.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test"))
	t.Cleanup(func() {
		if err := locator.Shutdown(); err != nil {
			t.Error(err)
		}
	})
	return locator, connect(t, locator.Diameter[0], scscfHost, cxID)
}

// shard returns the URL of a new database with these subscriptions.
func shard(t *testing.T, documents ...string) string {
	env := hsstest.NewEnv(t)
	db := env.Open(t)
	for _, document := range documents {
		hsstest.Put(t, db, document)
	}
	return env["QUINTET_DATABASE_URL"]
}

func awaitHTTP(t *testing.T, url string, status int, text string) {
	t.Helper()
	hsstest.Eventually(t, fmt.Sprint(status, text, " from ", url), func() bool {
		response, err := http.Get(url)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		return response.StatusCode == status && string(must(io.ReadAll(response.Body))) == text
	})
}

func Test29228_6_4_UsersRegisterOnTwoShardsThroughTheLocator(t *testing.T) {
	t.Parallel()
	nodes := map[string]*hsstest.Node{}
	var shards []string
	for _, name := range []string{"alice", "bob"} {
		// A client sets Destination-Host to the URI's host, so that has to be the node's name.
		node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_ORIGIN_HOST", "127.0.0.1"))
		node.Put(hsstest.DigestUser(name, "secret"))
		nodes[name] = node
		uri := fmt.Sprintf("aaa://127.0.0.1:%d;transport=tcp", node.Diameter[0].Port)
		shards = append(shards, uri+"="+node.Settings.DatabaseURL)
	}
	env := locatorEnv(t, shards...)
	locator, _ := startLocator(t, env)
	scscf := hsstest.Dial(t, locator.Diameter[0], simulator.Config{})
	for name, node := range nodes {
		scscf.Expect(ims.FirstRegistration, simulator.UAR{IMPI: hsstest.IMPI(name), IMPU: hsstest.IMPU(name)})
		_, saa := scscf.Register(name, ims.SchemeDigest)
		if len(saa.Redirected) != 1 || saa.Redirected[0] != node.Diameter[0] {
			t.Errorf("%s was redirected to %v", name, saa.Redirected)
		}
		record := must(node.Store.Get(t.Context(), of(hsstest.IMPI(name))))
		if record.State.Registration() != ims.Registered {
			t.Errorf("%s is not registered in that shard", name)
		}
	}
	files := must(os.ReadDir(env["QUINTET_DATA_DIR"]))
	if len(files) > 0 {
		t.Errorf("the locator wrote %v", files)
	}
}

func Test29229_5_5_LocatorRedirects(t *testing.T) {
	t.Parallel()
	shardA := shard(t, user(alice, password, sets(impu(sipAlice)+","+impu("tel:+1!.*!"))))
	shardB := shard(t, user(bob, password, sets(impu(sipBob)+","+impu("tel:+15"))))
	_, p := startLocator(t, locatorEnv(t, "aaa://a1:3868;transport=tcp,aaas://a2="+shardA, "aaa://b="+shardB))
	a := avps{m(292, "aaa://a1:3868;transport=tcp"), m(292, "aaas://a2")}
	b := m(292, "aaa://b")
	p.uar("R3006", bob, "sip:%61lice@IMS.example.org;x=y").are(t, a...)
	challenge := avps{m(1, bob), vm(601, sipBob), vm(612, vm(608, "Unknown")), vm(607, 1), vm(602, scscfName)}
	p.ask("R3006", mar, append(challenge, features(vm, 0xff))...).are(t, b)
	p.sar("R3006", userDeregistration, m(1, bob)).are(t, b)
	p.sar("R3006", unregisteredUser, vm(601, "tel:+16"), v(634, "tel:+1!.*!")).are(t, a...)
	p.lir("R3006", "tel:+16").are(t, a...)
	for range 50 { // whichever shard is quicker
		p.lir("R3006", "tel:+15").are(t, b)
	}

	p.lir("E5001", "tel:+2").are(t)
	p.lir("E5001", alice).are(t)
	p.uar("E5001", alice, "tel:+16").are(t)
	p.mar("E5001", alice, "sip:nobody@x", 1, vm(608, "Unknown")).are(t)
	p.sar("E5001", userDeregistration, m(1, "nobody@x")).are(t, m(1, "nobody@x"))
	p.sar("R5005", userDeregistration).are(t, m(279, vm(601)))
}

func TestShardThatIsDownIsNotAnUnknownUser(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	hsstest.Put(t, hsstest.EnvFor(t, postgres.URL()).Open(t), user(bob, password))
	postgres.Crash()
	down := "aaa://b=" + postgres.URL()
	up := "aaa://a=" + shard(t, user(alice, password, sets(impu(sipAlice)+","+impu("tel:+1!.*!"))))
	locator, p := startLocator(t, locatorEnv(t, down, up))
	p.lir("R3006", sipAlice).are(t, m(292, "aaa://a"))
	p.lir("R3006", "tel:+16").are(t, m(292, "aaa://a"))
	contains(t, p.lir("R5012", sipBob).explanation, "aaa://b")
	awaitHTTP(t, locator.HTTP+"/readyz", http.StatusOK, "ready\nthe database of aaa://b does not answer\n")

	alone, _ := startLocator(t, locatorEnv(t, down))
	awaitHTTP(t, alone.HTTP+"/healthz", http.StatusOK, "ok\n")
	awaitHTTP(t, alone.HTTP+"/readyz", http.StatusServiceUnavailable, "the database of aaa://b does not answer\n")

	postgres.Start()
	p.lir("R3006", sipBob).are(t, m(292, "aaa://b"))
	p.lir("E5001", "sip:nobody@x")
	awaitHTTP(t, alone.HTTP+"/readyz", http.StatusOK, "ready\n")
}

func TestShardThatHangsDelaysNoOtherShardsUsers(t *testing.T) {
	t.Parallel()
	listener := must(net.Listen("tcp", "127.0.0.1:0")) // never accepts
	hung := "aaa://b=postgres://" + listener.Addr().String() + "/q?connect_timeout=600"
	up := "aaa://a=" + shard(t, user(alice, password))
	_, p := startLocator(t, locatorEnv(t, hung, up).With("QUINTET_REQUEST_TIMEOUT", "10m"))
	_, hasty := startLocator(t, locatorEnv(t, hung).With("QUINTET_REQUEST_TIMEOUT", "50ms"))
	defer listener.Close()

	p.write(p.request(lir, vm(601, sipBob)).bytes()) // stays unanswered meanwhile
	p.lir("R3006", sipAlice).are(t, m(292, "aaa://a"))
	hasty.lir("R5012", sipBob).are(t)
}

func TestOverloadedShardDoesNotLoseItsUsersToAWildcard(t *testing.T) {
	t.Parallel()
	wide := shard(t, user(alice, password, sets(impu(sipAlice)+","+impu("tel:+1!.*!"))))
	slow := shard(t, user(bob, password, sets(impu(sipBob)+","+impu("tel:+15"))))
	finder := &locator.Locator{Application: cx.Application{}, Timeout: time.Hour, Observe: func(exchange.Event) {}}
	for uri, url := range map[string]string{"aaa://a": wide, "aaa://b": slow} {
		index := must(store.OpenIndex(url, time.Hour))
		t.Cleanup(index.Close)
		finder.Shards = append(finder.Shards, locator.Shard{URIs: []string{uri}, Index: index})
	}
	// A node of the usual capacity would shed requests before the shard does.
	_, address := startBareNode(t, 100_000, finder.Handle)
	p := connect(t, address, scscfHost, cxID)
	p.lir("R3006", "tel:+15").are(t, m(292, "aaa://b"))
	lockIdentities(t, slow)

	// Together these are more than the slow shard's queue holds, so some are answered while it is locked.
	const peers, requestsEach = 5, 1800
	answers := make(chan message, peers*requestsEach)
	for i := range peers {
		p := connect(t, address, fmt.Sprint("icscf", i, ".", realm), cxID)
		go func() {
			for answer := range p.answers {
				answers <- answer
			}
		}()
		for range requestsEach {
			p.write(p.request(lir, vm(601, "tel:+15")).bytes())
		}
	}
	answer := p.receive(answers)
	answer.all(268).are(t, m(268, 5012))
	contains(t, answer.first(281).data, "the database of aaa://")
}

func TestLocatorDoesNotMigrate(t *testing.T) {
	t.Parallel()
	url := pgtest.URL(t)
	_, p := startLocator(t, locatorEnv(t, "aaa://a="+url))
	p.lir("R5012", sipAlice)
	tables := execute(t, url, `SELECT FROM pg_tables WHERE schemaname = 'public'`)
	if tables != 0 {
		t.Errorf("the locator made %d tables", tables)
	}
}
