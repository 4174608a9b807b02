package speed_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// BenchmarkShapes looks for loads under which the rate collapses. Each is set against the usual
// load in the same run.
func BenchmarkShapes(b *testing.B) {
	r := newRig(b, subscribers).warm()
	r.provision(writeLargeSubscription)
	show := func(name string, report, usual *bench.Report) {
		fmt.Printf("%-52s %7.0f a second  %4.0f %%   median %6.2f ms   p99 %6.2f ms\n",
			name, report.PerSecond, 100*report.PerSecond/usual.PerSecond, report.MedianMS, report.P99MS)
	}
	firstMix := r.load(bench.Register, "--warmup", "0s", "--duration", "2s")
	mix := r.load(bench.Register)
	aka := r.load(bench.AKAMAR)
	second := hsstest.Serve(b, r.env)
	both := []string{"--address", r.node.Diameter[0].String(), "--address", second.Diameter[0].String()}

	fmt.Println()
	show("AKA MAR", aka, aka)
	show("  all on one subscriber", r.load(bench.AKAMAR, "--subscribers", "1"), aka)
	show("  two nodes on one database", r.load(bench.AKAMAR, both...), aka)
	show("  two nodes, all on one subscriber", r.load(bench.AKAMAR, append(both, "--subscribers", "1")...), aka)
	second.Stop()
	show("  one subscription with 1,000 identities", r.load(bench.AKAMAR, "--subscribers", "1000",
		"--impi", hsstest.IMPI("pbx"), "--impu", hsstest.IMPU("pbx{n}")), aka)
	distant, roundTrip := r.distantNode(2 * time.Millisecond)
	far := r.load(bench.AKAMAR, "--address", distant.Diameter[0].String())
	show(fmt.Sprintf("  database with %.1f ms of round trip", roundTrip.Seconds()*1000), far, aka)
	distant.Stop()
	show("registration mix", mix, mix)
	show("  the first 2 s, with nobody registered yet", firstMix, mix)

	delays := r.pushDelays()
	fmt.Printf("from a password change to its PPR, under full load: median %.1f ms, longest of %d %.1f ms\n",
		delays.median(), len(delays), slices.Max(delays))
}

func writeLargeSubscription(w io.Writer) error {
	p := bench.DefaultPopulation(hsstest.Realm, 1)
	var identities []string
	for n := range 1000 {
		identities = append(identities, fmt.Sprintf(`{"impu":"sip:pbx%08d","alias_group":"pbx"}`, n))
	}
	const document = `{"private_identities":[{"impi":"pbx","aka":{"k":%q,"opc":%q}}],` +
		`"implicit_sets":[{"public_identities":[%s]}]}`
	_, err := fmt.Fprintf(w, document+"\n", p.K, p.OPc, strings.Join(identities, ","))
	return err
}

// wildcardWriter returns a function that writes that many subscriptions, each with one wildcard.
func wildcardWriter(count int) func(io.Writer) error {
	const document = `{"private_identities":[{"impi":"room%08[1]d"}],` +
		`"implicit_sets":[{"public_identities":[{"impu":"sip:room%08[1]d-!.*!@%[2]s","psi":{}}]}]}`
	return func(w io.Writer) error {
		for n := range count {
			if _, err := fmt.Fprintf(w, document+"\n", n, hsstest.Realm); err != nil {
				return err
			}
		}
		return nil
	}
}

// distantNode starts a node whose database is about this far away, and measures how far.
func (r *rig) distantNode(roundTrip time.Duration) (*hsstest.Daemon, time.Duration) {
	proxy, url := hsstest.ProxyDatabase(r.b, r.url)
	proxy.Delay(roundTrip / 2)
	conn := r.connect(url)
	defer conn.Close(r.b.Context())
	const pings = 100
	start := time.Now()
	for range pings {
		if err := conn.Ping(r.b.Context()); err != nil {
			r.b.Fatal(err)
		}
	}
	measured := time.Since(start) / pings
	return hsstest.Serve(r.b, r.env.With("QUINTET_DATABASE_URL", url)), measured
}

// pushDelays changes a password again and again under full load, as the CLI does, and returns the
// milliseconds from each call to its PPR.
func (r *rig) pushDelays() (delays series) {
	db := r.env.Open(r.b)
	hsstest.Put(r.b, db, hsstest.DigestUser("alice", "first"))
	scscf := r.node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	load := r.command(r.generator, "bench", "--load", "aka",
		"--subscribers", fmt.Sprint(r.size),
		"--duration", runTime.String(),
		"--address", r.node.Diameter[0].String())
	if err := load.Start(); err != nil {
		r.b.Fatal(err)
	}
	time.Sleep(time.Second)
	end := time.Now().Add(runTime - time.Second)
	for time.Now().Before(end) {
		start := time.Now()
		change := provisioning.PasswordChange{IMPI: "alice", Password: document.NewSecret(start.String())}
		if _, err := db.Provisioning.ChangePassword(r.b.Context(), hsstest.Actor, change); err != nil {
			r.b.Fatal(err)
		}
		scscf.NextPush()
		delays.add(time.Since(start).Seconds() * 1000)
		time.Sleep(50 * time.Millisecond)
	}
	if err := load.Wait(); err != nil {
		r.b.Fatalf("the load: %v\n%s", err, load.Stderr)
	}
	return delays
}

// BenchmarkEndurance shows whether ten minutes of writes bloat the table and slow the node down.
func BenchmarkEndurance(b *testing.B) {
	const minutes = 10
	r := newRig(b, subscribers)
	r.load(bench.Register, "--duration", "20s") // so that the rows have their full size
	fmt.Println()
	for minute := 1; minute <= minutes; minute++ {
		report := r.load(bench.AKAMAR, "--warmup", "0s", "--duration", "1m")
		table := r.sql(`
			SELECT pg_size_pretty(pg_total_relation_size(relid)) || ', '
				|| round(100.0 * n_tup_hot_upd / n_tup_upd, 2) || ' % of updates HOT'
			FROM pg_stat_user_tables WHERE relname = 'subscription_state'`)
		fmt.Printf("minute %2d: %7.0f AKA MARs a second, p99 %6.2f ms, state table %s\n",
			minute, report.PerSecond, report.P99MS, table)
	}
	judge(b, memoryTarget(r.peakMemory()))
}
