package cx_test

import (
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// awaitEvent waits until the history has an event of the command, with these two names.
func (h *hss) awaitEvent(command, peer, via string) {
	h.t.Helper()
	hsstest.Eventually(h.t, command+" of "+peer+" via "+via, func() bool {
		events := must(h.Operations.History(h.t.Context(), operations.HistoryQuery{Limit: 100}))
		return slices.ContainsFunc(events, func(e telemetry.Event) bool {
			return e.Command == command && e.Peer == peer && e.Via == via
		})
	})
}

func TestOnlyListedAgentsSpeakAndReceiveForAnSCSCF(t *testing.T) {
	h := start(t, "QUINTET_ALLOW_AGENTS", "dra.*@127.0.0.1")
	h.Put(user(alice, password))
	scscf := h.connect()
	scscf.register(alice, sipAlice)

	unlisted := connect(t, h.Diameter[0], "other."+realm, m(258, "\xff\xff\xff\xff"))
	unlisted.host = scscfHost
	refusal := unlisted.mar("R5003", alice, sipAlice, 1, vm(608, "SIP Digest"))
	refusal.are(t)
	contains(t, refusal.explanation, "QUINTET_ALLOW_AGENTS")
	unlisted.sar("R5003", reRegistration, m(1, alice), vm(601, sipAlice))
	h.awaitEvent("SAR", scscfHost, "other."+realm)
	hsstest.Eventually(t, "the log line", func() bool { return h.Log.Contains("via=other." + realm) })

	// Among relays the newest would win, so the unlisted one connects again after the listed one.
	listed := h.relay()
	connect(t, h.Diameter[0], "other."+realm, m(258, "\xff\xff\xff\xff"))
	_ = scscf.conn.Close()
	hsstest.Eventually(t, "the S-CSCF to leave", func() bool { return h.Log.Contains("peer disconnected") })
	change := h.changePassword(alice, "new", false)
	listed.answer(listed.expect(ppr, m(1, alice), vm(612, anything)), "R2001")
	h.await(change, store.Delivered)
	h.awaitEvent("PPR", scscfHost, "dra."+realm)

	listed.uar("E5001", bob, sipBob)
	h.awaitEvent("UAR", scscfHost, "dra."+realm)
}

func TestARequestForASiblingNodeIsServed(t *testing.T) {
	h := start(t, "QUINTET_EXTRA_HOSTS", "hss2."+realm+",hss3."+realm)
	h.Put(user(alice, password))
	h.connect().register(alice, sipAlice, m(293, "hss3."+realm))
}
