package sh_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestRefusalsExplainThemselvesInTheLogTheHistoryAndTheTrace(t *testing.T) {
	h, tas := start(t)
	live := h.Env.Spawn(t, "", "trace", "family")
	live.Await("Live on")

	h.dial("stranger.test").ask(e(5102), udr, byNumber, ref(17))
	tas.write(e(5105), sipAlice, stored("svc", 3, "<secret/>"))
	tas.ask(5005, snr, user(sipAlice), subscribe, ref(0))
	tas.write(2001, sipAlice, stored("svc", 0, "<secret/>"))
	tas.watch(sipAlice, 11)
	tas.reply.Store(uint32(e(5100)))
	assign(h.scscf(), ims.Registration, "alice", sipAlice)

	explains := func(text string) bool {
		for _, part := range []string{
			"USER_DATA_CANNOT_BE_READ", "stranger.test has no read permission for reference 17 (MSISDN)",
			"TRANSPARENT_DATA_OUT_OF_SYNC", "RepositoryData(svc)", "create it with sequence number 0, not 3",
			"Service-Indication", "which Data-Reference 0 needs",
			"PNR", "USER_DATA_NOT_RECOGNIZED",
		} {
			if !strings.Contains(text, part) {
				return false
			}
		}
		if strings.Contains(text, "<secret") {
			t.Errorf("a document's content is in:\n%s", text)
		}
		return true
	}
	hsstest.Eventually(t, "the log", func() bool { return explains(h.Log.String()) })
	hsstest.Eventually(t, "the trace", func() bool { return explains(live.Stdout.String()) })
	hsstest.Eventually(t, "the history", func() bool { return explains(h.run("trace", "--no-follow", "family")) })
}

func TestWatchingADocumentThatDoesNotExistIsRoutine(t *testing.T) {
	h, tas := start(t)
	tas.ask(e(5106), snr, user(sipAlice), subscribe, ref(0), svc)
	hsstest.Eventually(t, "the history", func() bool {
		return strings.Contains(h.run("trace", "--no-follow", "--json", "family"), `"kind":"routine"`)
	})
}

func TestShIsOffByDefault(t *testing.T) {
	t.Parallel()
	h := &hss{hsstest.Start(t, hsstest.NewEnv(t)), t}
	h.wantRefused("tas.test")
}

func (h *hss) wantRefused(host string) {
	h.t.Helper()
	_, err := h.tryDial(h.Diameter[0], host)
	mentions(h.t, fmt.Sprint(err), "not admitted for Sh ")
	mentions(h.t, fmt.Sprint(err), "QUINTET_ALLOW_SH")
}

// Invariant 8.
func TestAServerGetsOnlyShAndOnlyUnderItsOwnName(t *testing.T) {
	h, tas := start(t,
		"QUINTET_ALLOW_PEERS", "scscf.ims.example.org@127.0.0.1", "QUINTET_ALLOW_S6A", "mme.test@127.0.0.1",
		"QUINTET_ALLOW_SH", "tas.test@127.0.0.1,other.test@127.0.0.1")
	h.wantRefused("scscf.ims.example.org")
	h.wantRefused("mme.test")
	_, err := simulator.Dial(t.Context(), h.Diameter[0], simulator.Config{Host: "tas.test", Realm: hsstest.Realm})
	mentions(t, fmt.Sprint(err), "not admitted for Cx")
	var config mme.Config
	config.Host = "tas.test"
	config.Realm = hsstest.Realm
	_, err = mme.Dial(t.Context(), h.Diameter[0], config)
	mentions(t, fmt.Sprint(err), "not admitted for S6a")

	for _, other := range otherApplications {
		edit := func(m *diam.Message) { m.Header.ApplicationID = other.id }
		same(t, "another application", must(tas.Call(t.Context(), other.command, client.Body{Edit: edit})).Result, 3007)
	}

	posing := func(m *diam.Message) {
		m.AVP = slices.DeleteFunc(m.AVP, func(a *diam.AVP) bool { return a.Code == 264 })
		m.AVP = append(m.AVP, base(264, "tas.test"), user(sipAlice), ref(11))
	}
	same(t, "its own name", must(tas.Call(t.Context(), udr, client.Body{Edit: posing})).Result, 2001)
	same(t, "another's name", must(h.dial("other.test").Call(t.Context(), udr, client.Body{Edit: posing})).Result, 5003)
}

func TestAPNRGoesBackThroughTheAgentOfItsSNR(t *testing.T) {
	h, tas := start(t, "QUINTET_ALLOW_AGENTS", "dra.test@127.0.0.1")
	tas.Close()
	agent := h.dial("dra.test")
	relayed := func(m *diam.Message) {
		m.AVP = slices.DeleteFunc(m.AVP, func(a *diam.AVP) bool { return a.Code == 264 })
		m.AVP = append(m.AVP, base(264, "tas.test"), user(sipAlice), ref(11), subscribe)
	}
	same(t, "the result", must(agent.Call(t.Context(), snr, client.Body{Edit: relayed})).Result, 2001)
	assign(h.scscf(), ims.Registration, "alice", sipAlice)
	agent.wasTold(of(sipAlice, userState(1)))[0].has(base(293, "tas.test"))
}
