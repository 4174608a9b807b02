package cx_test

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// step is a request's command, and the AVPs beyond those that all have.
type step struct {
	command uint32
	avps    avps
}

func (s step) with(further ...avp) step { return step{s.command, slices.Concat(s.avps, further)} }

func uarOf(impi string) step {
	return step{uar, avps{m(1, impi), vm(601, "sip:"+impi), vm(600, realm)}}
}

func sarOfType(kind int) step {
	return step{sar, avps{m(1, alice), vm(601, sipAlice), vm(602, scscfName), vm(614, kind), vm(624, 0)}}
}

func drmp(level int) avp { return avp{code: 301, data: encode(level)} }

var (
	aliceUAR = uarOf(alice)
	aliceMAR = step{mar, avps{
		m(1, alice), vm(601, sipAlice), vm(612, vm(608, "SIP Digest")), vm(607, 1), vm(602, scscfName),
	}}
	aliceSAR = sarOfType(registration)
	aliceLIR = step{lir, avps{vm(601, sipAlice)}}

	emergencyUAR    = aliceUAR.with(v(637, 1))
	sessionPriority = v(650, 2)
	askForReports   = avp{code: 621, data: encode(avp{code: 622, data: encode(0, 1)})}
)

func (p *peer) send(s step) { p.write(p.request(s.command, s.avps...).bytes()) }

// startBareNode starts a node that speaks Cx, with this capacity and this handler.
func startBareNode(t *testing.T, capacity int, handler func(*diameter.Request)) (*diameter.Node, diameter.Address) {
	node := must(diameter.NewNode(diameter.Config{
		OriginHost:   "hss." + realm,
		OriginRealm:  realm,
		Applications: []diameter.Application{cx.HSS()},
		MaxInFlight:  capacity,
		Handler:      handler,
	}))
	// The context of a test has ended by the time of its clean-up, so the node waits for nothing.
	t.Cleanup(func() { _ = node.Shutdown(t.Context()) })
	return node, must(node.Listen(diameter.Address{Transport: diameter.TCP, Host: "127.0.0.1"}))
}

// classOfLast has a node serve all steps but the last, and returns the class in which it sheds that one.
func classOfLast(t *testing.T, steps []step) string {
	var hold atomic.Bool
	node, address := startBareNode(t, 1, func(r *diameter.Request) {
		if !hold.Load() {
			r.Answer(func(*diameter.Builder) {})
		}
	})
	p := connect(t, address, scscfHost, cxID)
	last := len(steps) - 1
	for _, s := range steps[:last] {
		p.send(s)
		p.receive(p.answers)
	}
	hold.Store(true)
	p.send(aliceLIR)
	p.send(steps[last])
	p.receive(p.answers)
	for class, count := range node.Load().Shed {
		if count > 0 {
			return class.String()
		}
	}
	return "none"
}

func Test29228_J_2_TheClassOfARequest(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, class string
		steps       []step
	}{
		{"first UAR", "ordinary", []step{aliceUAR}},
		{"repeated UAR", "ordinary", []step{aliceUAR, aliceUAR}},
		{"MAR", "begun", []step{aliceUAR, aliceMAR}},
		{"UAR after the challenge", "finishing", []step{aliceUAR, aliceMAR, aliceUAR}},
		{"another user's UAR", "ordinary", []step{aliceMAR, uarOf(bob)}},
		{"SAR", "finishing", []step{aliceSAR}},
		{"next registration", "ordinary", []step{aliceUAR, aliceMAR, aliceUAR, aliceSAR, aliceUAR}},
		{"LIR", "call", []step{aliceLIR}},
		{"SAR for an unregistered user", "call", []step{sarOfType(unregisteredUser)}},
		{"SAR without assignment", "call", []step{sarOfType(noAssignment)}},
		{"emergency UAR", "priority", []step{emergencyUAR}},
		{"emergency MAR", "priority", []step{emergencyUAR, aliceMAR}},
		{"emergency SAR", "priority", []step{emergencyUAR, aliceMAR, emergencyUAR, aliceSAR}},
		{"after an emergency", "ordinary", []step{emergencyUAR, aliceMAR, emergencyUAR, aliceSAR, aliceUAR}},
		{"emergency with a low DRMP", "priority", []step{emergencyUAR.with(drmp(15))}},
		{"LIR with Session-Priority", "priority", []step{aliceLIR.with(sessionPriority)}},
		{"SAR with Session-Priority", "priority", []step{aliceSAR.with(sessionPriority)}},
		{"unknown Session-Priority", "call", []step{aliceLIR.with(v(650, 5))}},
		{"DRMP 9", "priority", []step{aliceUAR.with(drmp(9))}},
		{"DRMP with the M bit", "priority", []step{aliceUAR.with(m(301, 0))}},
		{"DRMP 10", "begun", []step{aliceMAR.with(drmp(10))}},
		{"DRMP 11", "deferrable", []step{aliceSAR.with(drmp(11))}},
		{"unknown DRMP", "call", []step{aliceLIR.with(drmp(16))}},
		{"J.2.4: DRMP overrides Session-Priority", "call", []step{aliceLIR.with(sessionPriority, drmp(10))}},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := classOfLast(t, c.steps); got != c.class {
				t.Errorf("the class is %s, want %s", got, c.class)
			}
		})
	}
}

// lockIdentities stalls every look-up in a database, until the function that it returns is called.
func lockIdentities(t *testing.T, url string) (unlock func()) {
	blocker := must(pgx.Connect(t.Context(), url))
	unlock = func() { _ = blocker.Close(context.Background()) }
	t.Cleanup(unlock)
	must(blocker.Exec(t.Context(), `BEGIN; LOCK identity`))
	return unlock
}

// storm sends UARs to a node whose database is stalled, until one is refused. It then sends a request of each
// higher class, and lets the database go on. It returns the refusal, once it has checked that all else was served.
func storm(t *testing.T, p *peer, url, metricsURL string) (refusal message) {
	const room = 1536 // for the ordinary requests of a lone peer
	unlock := lockIdentities(t, url)
	for range room + 1 {
		p.send(uarOf(bob).with(askForReports))
	}
	refusal = p.receive(p.answers)
	refusal.all(268).are(t, m(268, 5012))
	urgent := []step{aliceMAR, aliceUAR, aliceSAR, aliceLIR, emergencyUAR}
	for _, s := range urgent {
		p.send(s)
	}
	hsstest.Eventually(t, "the metrics of an overload", func() bool {
		response, err := http.Get(metricsURL + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		metrics := string(must(io.ReadAll(response.Body)))
		return strings.Contains(metrics, "\nquintet_requests_in_progress 1541\n") &&
			strings.Contains(metrics, `quintet_shed_requests_total{class="ordinary"} 1`+"\n")
	})
	unlock()
	for range room + len(urgent) {
		answer := p.receive(p.answers)
		if answer.first(268) == m(268, 5012) {
			t.Fatalf("a request was refused: %v", answer)
		}
	}
	return refusal
}

func wantFirstReport(t *testing.T, answer message) {
	t.Helper()
	answer.all(621).are(t, askForReports)
	answer.first(623).members().are(t, avp{code: 624, data: anything},
		avp{code: 626, data: encode(0)}, avp{code: 627, data: encode(10)}, avp{code: 625, data: encode(10)})
}

func Test29228_H_2_AnOverloadedHSSShedsNewRegistrationsAndReportsIt(t *testing.T) {
	h := start(t, "QUINTET_REQUEST_TIMEOUT", "10m")
	h.Put(user(alice, password))
	refusal := storm(t, h.connect(), h.Settings.DatabaseURL, h.HTTP)
	wantFirstReport(t, refusal)

	hsstest.NeedTshark(t)
	raw := refusal.bytes()
	if complaints := hsstest.Dissect(t, [][]byte{raw})[0].Complaints; complaints != "" {
		t.Errorf("tshark says %q", complaints)
	}
	got := hsstest.DissectFields(t, raw, "diameter.OC-Feature-Vector", "diameter.OC-Report-Type",
		"diameter.OC-Reduction-Percentage", "diameter.OC-Validity-Duration")
	if !slices.Equal(got, []string{"1", "0", "10", "10"}) {
		t.Errorf("tshark reads the algorithm, the type, the reduction and the validity as %q", got)
	}
}

func Test29228_H_2_TheLocatorShedsAndReportsAsAnHSSDoes(t *testing.T) {
	t.Parallel()
	url := shard(t, user(alice, password))
	locator, p := startLocator(t, locatorEnv(t, "aaa://a="+url).With("QUINTET_REQUEST_TIMEOUT", "10m"))
	wantFirstReport(t, storm(t, p, url, locator.HTTP))
}
