package bench_test

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

func options(address diameter.Address, load bench.Load) bench.Options {
	return bench.Options{
		Addresses:   []diameter.Address{address},
		Host:        "bench." + hsstest.Realm,
		Realm:       hsstest.Realm,
		Load:        load,
		Population:  bench.DefaultPopulation(hsstest.Realm, 5),
		Connections: 2,
		InFlight:    8,
		Duration:    100 * time.Millisecond,
	}
}

// runUntil runs again, for longer, until a loaded machine has let enough happen.
func runUntil(t *testing.T, o bench.Options, enough func(*bench.Report) bool) (report *bench.Report) {
	t.Helper()
	hsstest.Eventually(t, "a report with enough in it", func() bool {
		var err error
		report, err = bench.Run(t.Context(), o)
		if err != nil {
			t.Fatal(err)
		}
		o.Duration *= 2
		return enough(report)
	})
	return report
}

func provisioned(t *testing.T) *hsstest.Node {
	node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "error"))
	provision(t, node, bench.DefaultPopulation(hsstest.Realm, 5))
	return node
}

func provision(t *testing.T, node *hsstest.Node, population bench.Population) {
	var documents bytes.Buffer
	if err := population.Print(&documents); err != nil {
		t.Fatal(err)
	}
	for document := range strings.Lines(documents.String()) {
		node.Put(document)
	}
}

func TestRedirectsNeedALocator(t *testing.T) {
	node := provisioned(t)
	_, err := bench.Run(t.Context(), options(node.Diameter[0], bench.Redirect))
	if err == nil || !strings.Contains(err.Error(), "not a redirection") {
		t.Errorf("against an HSS the error is %v", err)
	}
	env := hsstest.EnvFor(t, "").With("QUINTET_SHARD", "aaa://hss="+node.Settings.DatabaseURL)
	locator, err := server.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = locator.Shutdown() }()
	o := options(locator.Diameter[0], bench.Redirect)
	report := runUntil(t, o, func(r *bench.Report) bool { return r.Answers >= 20 || len(r.Problems) > 0 })
	if report.Failed() {
		t.Errorf("against a locator: %+v", report)
	}
}

func TestARegistrationEndsAtItsFirstFailure(t *testing.T) {
	o := options(provisioned(t).Diameter[0], bench.Register)
	o.Rate = 400
	right := runUntil(t, o, func(r *bench.Report) bool { return r.Completed >= 5 })
	if right.BrokenOff != 0 || right.Completed > right.Started || right.Answers < 4*right.Completed {
		t.Errorf("with the right key: %+v", right)
	}
	o.Population.K = strings.Repeat("f", 32)
	wrong := runUntil(t, o, func(r *bench.Report) bool { return r.BrokenOff >= 5 })
	if wrong.Completed != 0 || wrong.Answers != wrong.Started {
		t.Errorf("with a wrong key, which fails each MAR: %+v", wrong)
	}
}

func TestEveryLoadIsAnsweredRightly(t *testing.T) {
	address := provisioned(t).Diameter[0]
	for _, load := range []bench.Load{bench.Register, bench.AKAMAR, bench.DigestMAR, bench.LIR} {
		for _, rate := range []int{0, 400} {
			o := options(address, load)
			o.Rate = rate
			report := runUntil(t, o, func(r *bench.Report) bool { return r.Answers >= 20 || len(r.Problems) > 0 })
			if report.Failed() || (report.SQNs > 0) != (load == bench.Register || load == bench.AKAMAR) {
				t.Errorf("%s at rate %d: %+v", load, rate, report)
			}
		}
	}
}

func TestWrongAnswersAreCounted(t *testing.T) {
	address := provisioned(t).Diameter[0]
	problems := map[bench.Load]string{bench.AKAMAR: "AUTN with a wrong MAC", bench.DigestMAR: "wrong H(A1)"}
	for load, problem := range problems {
		o := options(address, load)
		o.Population.OPc = strings.Repeat("00", 16)
		o.Population.Password = "another"
		report := runUntil(t, o, func(r *bench.Report) bool { return r.Answers > 0 || len(r.Problems) > 0 })
		if report.Answers > 0 || report.Problems[problem] == 0 || !report.Failed() {
			t.Errorf("%s: %+v", load, report)
		}
	}
}

func TestUnfitSubscribersStopTheRun(t *testing.T) {
	node := provisioned(t)
	o := options(node.Diameter[0], bench.AKAMAR)
	o.Population.Size++
	_, err := bench.Run(t.Context(), o)
	if err == nil || !strings.Contains(err.Error(), "--print-subscribers") {
		t.Errorf("with a subscriber missing: %v", err)
	}
	node.Dial(simulator.Config{}).Register("bench00000000", ims.SchemeAKA)
	_, err = bench.Run(t.Context(), options(node.Diameter[0], bench.AKAMAR))
	if err == nil || !strings.Contains(err.Error(), "would take it away") {
		t.Errorf("with a subscriber at a real S-CSCF: %v", err)
	}
}

// stuckHSS gives everyone the vector of TS 35.208 set 1, again and again.
func stuckHSS(t *testing.T) diameter.Address {
	challenge, err := authvec.ParseSecret("23553cbe9637a89d218ae64dae47bf35 55f328b43577b9b94a9ffac354dfafb3")
	if err != nil {
		t.Fatal(err)
	}
	node, err := diameter.NewNode(diameter.Config{
		OriginHost: "hss." + hsstest.Realm, OriginRealm: hsstest.Realm, Applications: []diameter.Application{cx.HSS()},
		Handler: func(r *diameter.Request) {
			r.Answer(func(b *diameter.Builder) {
				tgpp.AddResult(b, ims.Success)
				b.Group(cx.SIPAuthDataItem, func() { b.Append(cx.SIPAuthenticate, challenge.AppendTo) })
			})
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = node.Shutdown(t.Context()) })
	address, err := node.Listen(diameter.Address{Transport: diameter.TCP, Host: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	return address
}

func TestRepeatedSQNsAreCountedForEachCard(t *testing.T) {
	report := runUntil(t, options(stuckHSS(t), bench.AKAMAR), func(r *bench.Report) bool { return r.SQNs >= 200 })
	cards := report.SQNs - report.RepeatedSQNs
	if cards != 5 || !report.Failed() {
		t.Errorf("%d of %d SQNs count as repeated; only the first of each of 5 cards is not",
			report.RepeatedSQNs, report.SQNs)
	}
	if !slices.IsSorted([]float64{report.MedianMS, report.P99MS, report.MaxMS}) {
		t.Errorf("percentiles out of order: %+v", report)
	}
}
