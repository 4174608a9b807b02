package monitor_test

import (
	"log/slog"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

const (
	alertRules = "../../packaging/prometheus/alerts.yml"
	manualPage = "../../docs/monitoring.md"
)

func TestMetricsCountAndHoldNoTextOfARequest(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t))
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.AKAUser("bob", hsstest.K, hsstest.OPc))
	refuse := func(*simulator.Push) simulator.Reply { return simulator.Reply{Result: 5999} }
	cscf := node.Dial(simulator.Config{Respond: refuse})
	cscf.Register("alice", ims.SchemeDigest)
	cscf.Register("bob", ims.SchemeAKA)
	resync := simulator.MAR{IMPI: impi("bob"), IMPU: impu("bob"), Scheme: ims.SchemeAKA, Resync: &ims.Resync{}}
	cscf.Expect(ims.Success, resync)
	cscf.Expect(ims.UserUnknown, uar("nobody"))
	node.Put(hsstest.DigestUser("alice", "another"))
	awaitMetrics(t, node.HTTP,
		`quintet_requests_total{code="2001",command="MAR",result="SUCCESS"} 3`,
		`quintet_requests_total{code="5001",command="UAR",result="USER_UNKNOWN"} 1`,
		`quintet_request_duration_seconds_count{command="SAR"} 2`,
		`quintet_resynchronisations_total{outcome="bad_mac"} 1`,
		`quintet_pushes_total{command="PPR",outcome="rejected"} 1`,
		`quintet_peers 1`, `quintet_database_up 1`, `quintet_build_info{version="test"} 1`)
	metrics := strings.ReplaceAll(scrape(t, node.HTTP), `{peer="scscf.ims.example.org"}`, "")
	unwanted := regexp.MustCompile(`(?m)^.*(alice|nobody|example|"5999|batch_size_count.* 0$).*|^[^q#].+`)
	found := unwanted.FindString(strings.TrimSpace(strings.ReplaceAll(metrics, "\nprocess_", "\nquintet_process_")))
	if found != "" {
		t.Errorf("the metrics have %q", found)
	}
}

func TestProcessMetricsHaveTheUsualNamesToo(t *testing.T) {
	t.Parallel()
	metrics := scrape(t, start(t, hsstest.NewEnv(t)).HTTP)
	for _, name := range []string{"process_cpu_seconds_total", "quintet_process_cpu_seconds_total"} {
		if !strings.Contains(metrics, "\n"+name+" ") {
			t.Errorf("there is no metric %s", name)
		}
	}
}

func TestMetricsAnswerWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	database := pgtest.Dedicated(t)
	node := start(t, hsstest.EnvFor(t, database.URL()).With("QUINTET_REQUEST_TIMEOUT", "1s"))
	cscf := node.Dial(simulator.Config{})
	awaitMetrics(t, node.HTTP, "quintet_outbox_depth 0")
	database.Crash()
	cscf.Expect(ims.UnableToComply, uar("alice"))
	awaitMetrics(t, node.HTTP, "quintet_database_up 0", `quintet_events_dropped_total{from="history"} 1`)
	await(t, node.Log, "5012 UNABLE_TO_COMPLY")
	hsstest.Eventually(t, "the outbox to be unknown", func() bool {
		return !strings.Contains(scrape(t, node.HTTP), "quintet_outbox")
	})
	hsstest.Eventually(t, "the subscriptions to be unknown", func() bool {
		return !strings.Contains(scrape(t, node.HTTP), "quintet_subscriptions")
	})
}

func startLocator(t *testing.T, shards string) *server.Locator {
	t.Helper()
	env := hsstest.EnvFor(t, "").With("QUINTET_SHARD", shards)
	locator, err := server.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test")
	must(t, err)
	t.Cleanup(func() { must(t, locator.Shutdown()) })
	return locator
}

func TestLocatorCountsItsAnswersAndShowsItsShards(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	hsstest.Put(t, env.Open(t), hsstest.DigestUser("alice", "secret"))
	withoutTables := pgtest.URL(t)
	locator := startLocator(t, "aaa://a1,aaa://a2="+env["QUINTET_DATABASE_URL"]+" aaa://b="+withoutTables)
	hsstest.Dial(t, locator.Diameter[0], simulator.Config{}).Expect(ims.UnableToComply, uar("nobody"))
	awaitMetrics(t, locator.HTTP,
		`quintet_requests_total{code="5012",command="UAR",result="UNABLE_TO_COMPLY"} 1`,
		`quintet_request_duration_seconds_count{command="UAR"} 1`,
		`quintet_shard_up{shard="aaa://a1"} 1`, `quintet_shard_up{shard="aaa://b"} 0`,
		`quintet_peer_requests_total{peer="scscf.ims.example.org"} 1`,
		`quintet_peers 1`, `quintet_build_info{version="test"} 1`)
	metrics := scrape(t, locator.HTTP)
	if strings.Contains(metrics, "quintet_database") || strings.Contains(metrics, "postgres") {
		t.Errorf("the locator shows a database:\n%s", metrics)
	}
}

// startWithAllMetrics returns a node that has a peer, and has read its figures from the database.
func startWithAllMetrics(t *testing.T) *hsstest.Node {
	t.Helper()
	node := start(t, hsstest.NewEnv(t).WithS6a())
	node.Dial(simulator.Config{}).Expect(ims.UserUnknown, uar("nobody"))
	awaitMetrics(t, node.HTTP, "quintet_outbox_depth 0", `quintet_subscriptions{state="registered"} 0`)
	return node
}

func TestSubscriptionsAreCountedByState(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	first := start(t, env)
	for _, name := range []string{"alice", "bob", "carol"} {
		first.Put(hsstest.DigestUser(name, "secret"))
	}
	first.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	awaitMetrics(t, start(t, env).HTTP,
		`quintet_subscriptions{state="registered"} 1`,
		`quintet_subscriptions{state="unregistered"} 0`,
		`quintet_subscriptions{state="not_registered"} 2`)
}

func TestEachAdmittedPeerHasSeries(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t).With("QUINTET_ALLOW_PEERS", "*.test@127.0.0.1"))
	node.Dial(simulator.Config{Host: "stays.test"})
	for range 2 {
		leaves := node.Dial(simulator.Config{Host: "leaves.test"})
		leaves.Expect(ims.UserUnknown, uar("nobody"))
		leaves.Drop()
	}
	if _, err := simulator.Dial(t.Context(), node.Diameter[0], simulator.Config{Realm: "stranger"}); err == nil {
		t.Fatal("a stranger was admitted")
	}
	awaitMetrics(t, node.HTTP,
		`quintet_peer_connections{peer="stays.test"} 1`, `quintet_peer_requests_total{peer="stays.test"} 0`,
		`quintet_peer_connections{peer="leaves.test"} 0`, `quintet_peer_requests_total{peer="leaves.test"} 2`)
	if strings.Contains(scrape(t, node.HTTP), "stranger") {
		t.Error("a peer that was refused has series")
	}
}

func TestRulesAndDocsNameWhatExists(t *testing.T) {
	t.Parallel()
	node := startWithAllMetrics(t)
	metrics := scrape(t, node.HTTP) + scrape(t, startLocator(t, "aaa://a="+node.Settings.DatabaseURL).HTTP)
	read := func(path string) string {
		text, err := os.ReadFile(path)
		must(t, err)
		return string(text)
	}
	rules := read(alertRules)
	manual := read(manualPage)
	for _, use := range regexp.MustCompile(`(quintet_\w+\w)\b(?:\{(.*?)\})?`).FindAllStringSubmatch(rules+manual, -1) {
		exported := strings.Contains(metrics, " "+use[1]+" ") || strings.Contains(metrics, "\n"+use[1]+"{")
		if !exported && use[1] != "quintet_process_" {
			t.Errorf("there is no metric %s", use[1])
		}
		for _, label := range regexp.MustCompile(`(\w+)=~?"(.*?)"`).FindAllStringSubmatch(use[2], -1) {
			for value := range strings.SplitSeq(label[2], "|") {
				series := use[1] + `\{.*` + label[1] + `="` + value + `"`
				if !regexp.MustCompile(series).MatchString(metrics) {
					t.Errorf("a new node has no series %s", series)
				}
			}
		}
	}
	for _, name := range regexp.MustCompile(`(?:# TYPE|alert:) (\w+)`).FindAllStringSubmatch(metrics+rules, -1) {
		ofProcess := strings.HasPrefix(strings.TrimPrefix(name[1], "quintet_"), "process_")
		if !strings.Contains(manual, "`"+name[1]+"`") && !ofProcess {
			t.Errorf("%s does not describe %s", manualPage, name[1])
		}
	}
}

func TestPromtoolAcceptsTheMetricsAndTheRules(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not installed; scripts/deps promtool installs it")
	}
	metrics := scrape(t, startWithAllMetrics(t).HTTP)
	for _, args := range [][]string{
		{"check", "metrics"},
		{"check", "rules", alertRules},
		{"check", "rules", dashboardAsRules(t)},
		{"test", "rules", strings.TrimSuffix(alertRules, ".yml") + "_test.yml"},
	} {
		cmd := exec.CommandContext(t.Context(), "promtool", args...)
		cmd.Stdin = strings.NewReader(metrics)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v\n%s", cmd, err, output)
		}
	}
}
