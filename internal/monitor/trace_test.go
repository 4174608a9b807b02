package monitor_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const family = `{"id": "family", "private_identities": [{"impi": "alice", "digest": {"password": "secret"}}],
	"implicit_sets": [{"public_identities": [{"impu": "sip:alice"}, {"impu": "tel:+15550100"}]}]}`

func TestTraceFollowsOneSubscriptionOnAllNodes(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	one := start(t, env)
	two := start(t, env)
	one.Put(family)
	one.Put(hsstest.DigestUser("bob", "secret"))
	icscf := one.Dial(simulator.Config{Host: "icscf.example.org"})
	scscf := two.Dial(simulator.Config{})
	icscf.Expect(ims.Success, simulator.MAR{IMPI: impi("bob"), IMPU: impu("bob"), Scheme: ims.SchemeDigest})
	icscf.Expect(ims.IdentityNotRegistered, simulator.LIR{IMPU: impu("alice")})

	trace := follow(t, one, "+1-555-0100", 2)
	icscf.Expect(ims.UserUnknown, uar("nobody"))
	icscf.Expect(ims.SubsequentRegistration, uar("bob"))
	icscf.Expect(ims.FirstRegistration, uar("alice"))
	await(t, trace, "UAR")
	scscf.Register("alice", ims.SchemeDigest)
	await(t, trace, "SAR")
	_, err := one.Provisioning.Deregister(t.Context(), hsstest.Actor, store.Ref{ID: "family"}, "")
	must(t, err)
	await(t, trace, "delivered")
	want := []string{
		"LIR 5003 IDENTITY_NOT_REGISTERED",
		"UAR 2001 FIRST_REGISTRATION",
		"MAR 2001 SUCCESS",
		"SAR 2001 SUCCESS",
		"RTR 2001 SUCCESS",
	}
	for i := range want {
		want[i] += " " + impu("alice")
	}
	if diff := cmp.Diff(want, events(trace)); diff != "" {
		t.Error(diff)
	}
}

func TestTraceSaysHowManyItLeftOut(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t))
	trace := follow(t, node, "", 1)
	flooded := flooder(t, node, trace)
	const flood = 50 * telemetry.TraceRate
	for range flood {
		flooded.Observe(exchange.Event{Command: "LIR", Verdict: ims.Verdict{Result: ims.Success}})
	}
	hsstest.Eventually(t, "all to be accounted for", func() bool {
		total := len(events(trace))
		for _, m := range regexp.MustCompile(`Left out (\d+)`).FindAllStringSubmatch(trace.String(), -1) {
			n, _ := strconv.Atoi(m[1])
			total += n
		}
		return total == flood
	})
	shown := len(events(trace))
	if shown < telemetry.TraceRate || shown > flood/2 {
		t.Errorf("showed %d of %d", shown, flood)
	}
}

func TestHistoryFindsAnySpelling(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t))
	node.Put(family)
	cscf := node.Dial(simulator.Config{})
	cscf.Expect(ims.IdentityNotRegistered, simulator.LIR{IMPU: "tel:+1-555-0100;x=y"})
	cscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: "Alice@IMS.example.org", IMPU: impu("Alice")})
	cscf.Expect(ims.UserUnknown, simulator.LIR{IMPU: "SIP:gh%6Fst@IMS.example.org;transport=tcp"})
	cscf.Expect(ims.UserUnknown, simulator.LIR{IMPU: "tel:+1(555)0199"})
	hsstest.Eventually(t, "the history", func() bool { return len(history(t, node, "+15550199")) > 0 })
	for identity, want := range map[string]int{
		"family": 2, "alice": 2, impu("alice"): 2, "+15550100": 2, "tel:+1.555.0100": 2,
		"ghost": 1, "sip:ghost": 1, "GHOST@ims.example.org": 1, impu("ghost"): 1, "+1-555-0199": 1,
		"ghost@example.net": 0, "%": 0, "": 1, // without the routine ones
	} {
		got := history(t, node, identity)
		if len(got) != want {
			t.Errorf("%q: got %+v, want %d events", identity, got, want)
		}
	}
}

func TestNoTextFailsAWriteOrActsOnATerminal(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t))
	trace := follow(t, node, "", 1)
	m := flooder(t, node, trace)
	texts := []string{"a\x00b", "\xff\xc0", "\x1b[2J\r\n\u009b\u202e", "');--"}
	for _, piece := range []string{`"`, "<", "\x00", "é", "\u2028"} {
		texts = append(texts, strings.Repeat(piece, 1<<20))
	}
	for _, text := range texts {
		m.Observe(exchange.Event{
			Command: "MAR", Peer: text, Private: text, Public: text, Subscription: text, Detail: text,
			Verdict: ims.Verdict{Result: ims.UserUnknown, Reason: text},
		})
	}
	hsstest.Eventually(t, "all events", func() bool {
		return len(events(trace)) == len(texts) && len(history(t, node, "")) == len(texts)
	})
	all := strings.ReplaceAll(trace.String()+node.Log.String(), "\n", "") + fmt.Sprint(history(t, node, ""))
	i := strings.IndexFunc(all, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar })
	if i >= 0 {
		t.Errorf("shown: %.20q", all[i:])
	}
}

func TestStatusAndRatesCoverAllNodes(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	one := start(t, env)
	two := start(t, env)
	one.Put(family)
	one.Put(hsstest.DigestUser("bob", "secret"))
	one.Dial(simulator.Config{Host: "icscf.example.org"}).Expect(ims.UserUnknown, uar("nobody"))
	two.Dial(simulator.Config{}).Register("bob", ims.SchemeDigest)
	two.Stop()
	one.Put(hsstest.DigestUser("bob", "another"))

	hsstest.Eventually(t, "the status", func() bool {
		status, err := one.Operations.Status(t.Context())
		must(t, err)
		nodes := status.Nodes
		return len(nodes) == 1 && nodes[0].Up && nodes[0].HTTP == one.HTTP &&
			len(nodes[0].Peers) == 1 && nodes[0].Peers[0].Host == "icscf.example.org" &&
			status.Subscribers == telemetry.SubscriberCounts{Total: 2, Registered: 1, NotRegistered: 1} &&
			len(status.Pushes) == 1 && status.Pushes[0].Host == "scscf."+hsstest.Realm && status.Pushes[0].Waiting == 1
	})
	awaitMetrics(t, one.HTTP, "quintet_outbox_depth 1")
	hsstest.Eventually(t, "both nodes' requests", func() bool {
		counts, err := telemetry.New(one.Store).RequestCounts(t.Context(), time.Time{})
		must(t, err)
		var got []string
		for _, c := range counts {
			got = append(got, fmt.Sprint(c.Command, " ", c.Requests, c.Refused))
		}
		slices.Sort(got)
		return slices.Equal(got, []string{"MAR 1 0", "SAR 1 0", "UAR 1 1"})
	})

	past := time.Now().Truncate(time.Minute).Add(-10 * time.Minute)
	for _, name := range []string{"a", "b"} {
		counts := []telemetry.RequestCount{{Minute: past, Command: "LIR", Requests: 600, Refused: 30}}
		must(t, telemetry.New(one.Store).Heartbeat(t.Context(), telemetry.NodeReport{Name: name}, counts))
	}
	rates, err := one.Operations.RequestRates(t.Context())
	must(t, err)
	r := rates[past.Sub(rates[0].Minute)/time.Minute]
	if len(rates) != 60 || r.Requests != 20 || r.Refused != 1 || r.ByCommand["LIR"] != 20 {
		t.Errorf("%d rates, with %+v", len(rates), r)
	}
}
