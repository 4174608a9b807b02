package s6a_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// refusing is an MME that gives one command this result, and accepts the others.
func refusing(command mme.Command, result ims.Result) func(*mme.Push) mme.Reply {
	return func(push *mme.Push) mme.Reply {
		if push.Command == command {
			return mme.Reply{Result: result}
		}
		return mme.Accept(push)
	}
}

func (h *hss) deleteAlice() *provisioning.Result {
	return must(h.Provisioning.Delete(h.t.Context(), hsstest.Actor, alice, nil))
}

func (h *hss) restrictAlice() *provisioning.Result {
	return h.putAlice(`"eps": {"access_restrictions": ["geran"]}`)
}

var restrictedData = user + " " + strings.Replace(usualData, "1426=0", "1426=2", 1)

func Test29272_5_2_1_2_CLR(t *testing.T) {
	h := start(t)
	a, b := h.DialMME(hostA, nil), h.DialMME(hostB, refusing(mme.CLR, e(5001)))
	a.Attach(imsi)
	b.Attach(imsi)
	expect(t, a, mme.CLR, moved)

	told := h.await(h.putAlice(`"enabled": false`), store.Delivered)
	same(t, "the report", told, "The MME accepted the detach (CLR).")
	expect(t, b, mme.CLR, withdrawn)

	h.putAlice(`"enabled": true`)
	a.Attach(imsi)
	h.await(h.deleteAlice(), store.Delivered)
	expect(t, a, mme.CLR, withdrawn)

	h.putAlice()
	a.Attach(imsi)
	const inStock = "001010000000002"
	h.Put(strings.Replace(hsstest.SIMUser("spare", inStock), hsstest.K, hsstest.OP, 1))
	swap := must(h.Provisioning.SwapSIM(t.Context(), hsstest.Actor, alice, provisioning.Swap{To: inStock}))
	h.await(swap, store.Delivered)
	expect(t, a, mme.CLR, withdrawn)
	a.Expect(e(5001), mme.AIR{IMSI: imsi})
	a.Attach(inStock)
}

// The MME's first answer is that it is busy, so the CLR waits while the card attaches there again.
func Test29272_5_2_1_2_AWaitingCLRMeetsANewAttach(t *testing.T) {
	h := start(t)
	a, b := h.DialMME(hostA, mme.Ignore), h.DialMME(hostB, nil)
	a.Attach(imsi)
	b.Attach(imsi)
	first := a.NextPush()
	a.Attach(imsi)
	first.Answer(mme.Reply{Result: 3004})
	h.drain()
	same(t, "further requests after a move", len(a.Pushes()), 0)
	same(t, "attached", h.state().AttachedTo(hostA), true)

	h.deleteAlice()
	first = a.NextPush()
	h.putAlice()
	a.Attach(imsi)
	first.Answer(mme.Reply{Result: 3004})
	expect(t, a, mme.CLR, reattach)
}

func Test29272_5_2_2_IDRAndDSR(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	a.Attach(imsi)
	same(t, "the report", h.await(h.restrictAlice(), store.Delivered), "The MME accepted the LTE update.")
	expect(t, a, mme.IDR, restrictedData)

	h.await(must(h.Provisioning.Push(t.Context(), hsstest.Actor, alice)), store.Delivered)
	expect(t, a, mme.IDR, restrictedData)

	h.putProfile("default", oneAPN)
	expect(t, a, mme.DSR, user+" 1421=8 1423=2")
	h.drain()

	h.putProfile("default", strings.Replace(oneAPN, "name: internet", "name: other, context_id: 5", 1))
	other := strings.NewReplacer("1423=1", "1423=5", "internet", "other").Replace(internet)
	expect(t, a, mme.IDR, user+" 1400{1424=0 1417=0 1426=2 "+usualAMBR+" 1429{1423=5 1428=1 "+other+"}}")
	expect(t, a, mme.DSR, user+" 1421=8 1423=1")
	h.drain()
	same(t, "further requests", len(a.Pushes()), 0)
}

func Test29272_7_3_152_AnUnansweredIDRIsFollowedByAReattach(t *testing.T) {
	h := start(t, "QUINTET_PUSH_TIMEOUT", "1s")
	a := h.DialMME(hostA, refusing(mme.IDR, 0))
	a.Attach(imsi)
	h.await(h.restrictAlice(), store.Delivered)
	for range 3 {
		expect(t, a, mme.IDR, restrictedData)
	}
	expect(t, a, mme.CLR, reattach)
	same(t, "attached", h.state().Attached(), false)
}

func Test29272_5_2_4_1_RSRAfterARestore(t *testing.T) {
	h := start(t)
	const purged = "001010000000002"
	h.Put(hsstest.SIMUser("bob", purged))
	a, b := h.DialMME(hostA, nil), h.DialMME(hostB, nil)
	a.Attach(imsi)
	b.Attach(purged)
	b.Expect(2001, mme.PUR{IMSI: purged})
	must(h.Provisioning.AdvanceSQNs(t.Context(), hsstest.Actor, server.Policy(h.Settings), 1))
	expect(t, a, mme.RSR, "")
	expect(t, b, mme.RSR, "")
	h.drain()
	same(t, "delivered", h.number(`SELECT count(*) FROM outbox WHERE outcome = 'delivered'`), 2)
}

// restorePCSCF registers alice, and has her S-CSCF ask for P-CSCF restoration.
func (h *hss) restorePCSCF(want ims.Result) *simulator.Answer {
	scscf := h.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeAKA)
	return scscf.Expect(want, simulator.SAR{
		IMPU: hsstest.IMPU("alice"), Type: ims.UnregisteredUser, PCSCFRestoration: true, Features: 1 << 3,
	})
}

func Test29228_6_1_2_1_PCSCFRestoration(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	a.Attach(imsi)
	h.restorePCSCF(e(5012))
	a.Expect(2001, mme.ULR{IMSI: imsi, Features: mme.Features{List2: 1 << 16}})
	same(t, "the features of Cx", h.restorePCSCF(2001).Features, 0b1111)
	expect(t, a, mme.IDR, user+" 1400{} 1490=256")
}

func TestAttachedUsersAreCountedAndListedByMME(t *testing.T) {
	h := start(t)
	a, b := h.DialMME(hostA, nil), h.DialMME(strings.ToUpper(hostB), nil)
	numbered := func(i int) string { return fmt.Sprint("00101000000010", i) }
	for i, at := range []*hsstest.MME{a, a, a, b} {
		h.Put(hsstest.SIMUser(fmt.Sprint("user", i), numbered(i)))
		at.Attach(numbered(i))
	}
	a.Expect(2001, mme.PUR{IMSI: numbered(0)})

	same(t, "MMEs", fmt.Sprint(must(h.Provisioning.MMEs(t.Context()))),
		"[{a.epc.test ims.example.org 2} {b.epc.test ims.example.org 1}]")
	for host, want := range map[string]int{"A.epc.test": 2, hostB: 1, "a.epc": 0} {
		page := must(h.Provisioning.List(t.Context(), store.Filter{MME: host, Limit: 10}))
		same(t, "users at "+host, len(page.Documents), want)
	}
	same(t, "attached", must(h.Operations.Status(t.Context())).Subscribers.Attached, 3)
	hsstest.Eventually(t, "the metric", func() bool {
		response, err := http.Get(h.HTTP + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		return strings.Contains(string(must(io.ReadAll(response.Body))), "\nquintet_attached_subscriptions 3\n")
	})
}
