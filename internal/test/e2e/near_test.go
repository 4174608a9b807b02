package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func userWith(impi, impu string) string {
	return fmt.Sprintf(`{"private_identities": [{"impi": %q, "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": %q}]}]}`, impi, impu)
}

func history(t *testing.T, node *hsstest.Node, identity string, length int) (events []telemetry.Event) {
	t.Helper()
	hsstest.Eventually(t, "the history of "+identity, func() bool {
		var err error
		events, err = node.Operations.History(t.Context(), operations.HistoryQuery{Identity: identity, Limit: 1000})
		must(t, err)
		return len(events) >= length
	})
	if len(events) != length {
		t.Fatalf("the history of %s is %+v, want %d events", identity, events, length)
	}
	return events
}

func TestAMissNamesTheNearIdentityToTheOperatorAlone(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	// Each of these sorts before the domain of the user "1001" below.
	for i := range 20 {
		node.Put(userWith(fmt.Sprintf("1001@a%d.org", i), fmt.Sprintf("sip:1001@a%d.org", i)))
	}
	for _, c := range []struct{ impi, impu, sentIMPI, sentIMPU, near string }{
		{"a@x.org", "sip:+4101@x.org", "a@x.org", "sip:4101@x.org", "sip:+4101@x.org (with a plus)"},
		{"b@x.org", "tel:4102", "b@x.org", "tel:+41-02", "tel:4102 (without the plus)"},
		{"c@x.org", "tel:+4103", "c@x.org", "sip:+4103@x.org", "tel:+4103 (tel: in place of sip:)"},
		{"d@x.org", "sip:d@x.org", "d@192.0.2.1", "sip:d@192.0.2.1", "sip:d@x.org (in another domain)"},
		{"e@x.org", "sip:McD0e@x.org", "e@x.org", "sip:mCd0E@x.org", "sip:McD0e@x.org (in another letter case)"},
		{"Müller@x.org", "sip:f@x.org", "mÜller@x.org", "sip:f@x.org", "Müller@x.org (in another letter case)"},
		{"g@x.org", "sip:1001@x.org", "g@x.org", "sip:+1001@x.org", "sip:1001@x.org (without the plus)"},
		{"h@x.org", "sip:+4108@x.org", "h@x.org", "tel:4108", "sip:+4108@x.org (sip: in place of tel:, with a plus)"},
		{"i@x.org", "sip:joanne@x.org", "i@x.org", "sip:joann@x.org", ""},
	} {
		node.Put(userWith(c.impi, c.impu))
		answer := scscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: c.sentIMPI, IMPU: c.sentIMPU})
		if strings.Contains(answer.String(), "near") {
			t.Errorf("the peer was told: %s", answer)
		}
		event := history(t, node, c.impi, 1)[0]
		if event.Near != c.near || c.near != "" && event.NearSubscription != c.impi {
			t.Errorf("%s: got %q of %q, want %q", c.sentIMPU, event.Near, event.NearSubscription, c.near)
		}
	}

	node.Put(userWith("j@x.org", "sip:4101@x.org"))
	if event := history(t, node, "a@x.org", 1)[0]; event.Near != "" {
		t.Errorf("an identity that was provisioned since is said to be near %s", event.Near)
	}
	wantText(t, node.Env.Run(t, 0, "subscriber", "show", "4103").Stdout, "c@x.org")
	wantText(t, node.Env.Run(t, 1, "subscriber", "show", "tel:4103").Stderr, "not found", "tel:+4103 (with a plus)")
	wantText(t, node.Env.Run(t, 1, "subscriber", "delete", "D").Stderr, "d@x.org (in another letter case, in another")
}

func TestRefusalsOfAnUnknownIdentityAreFoundByItsBareName(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	node.Put(hsstest.DigestUser("h1", "secret"))
	trace := node.Env.Spawn(t, "", "trace", "h1")
	trace.Await("Live on 1 node")
	const sim = "001010000000007@ims.mnc001.mcc001.3gppnetwork.org"
	for _, impi := range []string{"h10@other.org", "h1.x@other.org", sim, "h1@other.org"} {
		scscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: impi, IMPU: "sip:" + impi})
	}
	trace.Await("the nearest provisioned identity is sip:h1@ims.example.org (in another domain)")
	if strings.Count(trace.Stdout.String(), "UAR") != 1 {
		t.Errorf("the trace shows others too:\n%s", trace.Stdout)
	}
	history(t, node, "", 4)
	for identity, want := range map[string]string{"001010000000007": sim, "h1": "h1@other.org"} {
		if event := history(t, node, identity, 1)[0]; event.IMPI != want {
			t.Errorf("%s found %+v", identity, event)
		}
	}
}

func TestAFloodOfMissesCausesFewLookUps(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(hsstest.DigestUser("alice", "secret"))
	flood := make([]telemetry.Event, 1000)
	for i := range flood {
		impu := fmt.Sprintf("sip:alice@%d.org", i)
		flood[i] = telemetry.Event{At: time.Now(), Kind: telemetry.RefusalEvent, Result: "USER_UNKNOWN", IMPU: impu}
	}
	must(t, telemetry.New(node.Store).AddHistory(t.Context(), flood))
	events := history(t, node, "", len(flood))
	if events[0].Near == "" || events[len(events)/2].Near != "" {
		t.Errorf("the newest is near %q, and the 500th near %q", events[0].Near, events[len(events)/2].Near)
	}
}
