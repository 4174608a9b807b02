package cx_test

import (
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

// registered starts a node at which Alice has registered.
func registered(t *testing.T, settings ...string) (*hss, *peer) {
	t.Helper()
	h := start(t, append([]string{"QUINTET_PUSH_TIMEOUT", "2m"}, settings...)...)
	h.Put(user(alice, password))
	p := h.connect()
	p.register(alice, sipAlice)
	return h, p
}

// hearsNoMore waits for the outbox to empty, by when any further request would have arrived.
func (p *peer) hearsNoMore(h *hss) {
	p.t.Helper()
	h.drain()
	p.lir("E5001", "sip:nobody@x")
	if len(p.requests) > 0 {
		p.t.Fatalf("unexpected %+v", <-p.requests)
	}
}

func (p *peer) expectRTR(code int) message {
	p.t.Helper()
	return p.expect(rtr, m(1, alice), vm(601, sipAlice), reason(code))
}

func (p *peer) expectProfile() message {
	p.t.Helper()
	return p.expect(ppr, m(1, alice), anyProfile)
}

// leave closes the connection with a DPR, after which the node sends nothing more on it.
func (p *peer) leave() {
	p.t.Helper()
	p.write(message{bitR, dpr, 0, encode(0, 0), avps{m(264, p.host), m(296, realm), m(273, 0)}}.bytes())
	p.receive(p.answers)
	_ = p.conn.Close()
}

func Test29228_6_2_2_EachKindOfPPR(t *testing.T) {
	h, p := registered(t)
	two := sets(impu(sipAlice) + "," + impu("tel:+1"))
	for _, c := range []struct {
		document string
		want     avp
	}{
		{user(alice, password, two), anyProfile},
		{user(alice, password, two, charging), chargingAVP},
		{user(alice, password, two, charging, webRTC), webRTCAVP},
		{user(alice, password, two, charging), v(656)},
		{user(alice, `"digest": {"password": "new"}`, two, charging), digestItem(alice, "new")},
	} {
		change := h.Put(c.document)
		request := p.expect(ppr, m(1, alice), c.want)
		if c.want == anyProfile {
			contains(t, request.first(606).data, "<Identity>tel:+1</Identity>")
		}
		p.answer(request, "R2001")
		h.await(change, store.Delivered)
		h.await(h.Put(c.document), store.NotNeeded)
	}
	h.pushAlice()
	p.answer(p.expect(ppr, m(1, alice), anyProfile, chargingAVP), "R2001")
	p.hearsNoMore(h)
}

func Test29228_6_1_3_EachKindOfRTR(t *testing.T) {
	h, p := registered(t)
	put := func(fields ...string) func() { return func() { h.Put(user(alice, password, fields...)) } }
	for _, c := range []struct {
		change func()
		want   avps
	}{
		{
			func() { h.must(h.Provisioning.Deregister(t.Context(), hsstest.Actor, of(alice), "Unpaid ü")) },
			avps{reason(0, vm(617, "Unpaid ü"))},
		},
		{func() { h.must(h.Provisioning.Delete(t.Context(), hsstest.Actor, of(alice), nil)) }, avps{reason(0)}},
		{put(`"enabled": false`), avps{reason(0)}},
		{put(capabilities), avps{reason(2)}},
		{put(sets(impu("tel:+1") + "," + impu(sipAlice))), avps{reason(2)}},
		{put(`"reference_location": {"access_type": "ADSL"}`), avps{reason(2), v(659, 1)}},
		{
			func() {
				p.sar("R2001", unregisteredUser, vm(601, sipAlice))
				h.deregister(alice)
			},
			avps{reason(3)},
		},
		{func() { h.changePassword(alice, "new", true) }, avps{reason(0, vm(617, "The password has changed"))}},
	} {
		put()()
		p.register(alice, sipAlice)
		c.change()
		p.answer(p.expect(rtr, append(avps{m(1, alice), vm(601, sipAlice)}, c.want...)...), "R2001")
		p.hearsNoMore(h)
	}
}

func Test29228_6_2_2_1_RefusedProfileEndsTheRegistration(t *testing.T) {
	h, p := registered(t)
	for _, refusal := range []result{"E5008", "E5009"} {
		p.register(alice, sipAlice)
		change := h.pushAlice()
		p.answer(p.expectProfile(), refusal)
		p.answer(p.expectRTR(2), "R2001")
		h.await(change, store.Rejected)
		p.hearsNoMore(h)
		p.lir("E5003", sipAlice)
	}
}

func Test29228_6_2_2_1_FailedPushIsMadeGoodByTheNextSAA(t *testing.T) {
	h, p := registered(t)
	change := h.pushAlice()
	p.answer(p.expectProfile(), "R5012", avp{code: 281, data: "no\x00room\xff"})
	got := h.Provisioning.Await(t.Context(), change, hsstest.Patience)
	if got.Outcome != store.Rejected {
		t.Fatalf("got %+v", got)
	}
	contains(t, got.Detail, `5012 UNABLE_TO_COMPLY: no\x00room\xff`)
	p.ask("R2001", sar, m(1, alice), vm(601, sipAlice), vm(602, scscfName), vm(614, reRegistration), vm(624, 1)).
		are(t, m(1, alice), anyProfile)
}

func Test29228_6_2_2_1_UnknownUserIsTriedUnderAnotherIMPI(t *testing.T) {
	h := start(t)
	h.Put(family)
	p := h.connect()
	p.register(alice, sipAlice)
	p.register(bob, sipAlice)
	change := h.pushAlice()
	p.answer(p.expectProfile(), "E5001")
	p.answer(p.expect(ppr, m(1, bob), anyProfile), "R2001")
	h.await(change, store.Delivered)

	change = h.pushAlice()
	p.answer(p.expect(ppr, m(1, bob), anyProfile), "E5001")
	h.await(change, store.Rejected)
	p.lir("E5003", sipAlice)
}

func Test29229_7_2_PPRIsRepeatedWithoutARefusedFeature(t *testing.T) {
	h := start(t)
	h.shareIFCs()
	h.Put(user(alice, password))
	hsstest.Eventually(t, "the end of the sweep", func() bool { return !must(h.Store.Sweep(t.Context(), 100, 0)) })
	p := h.connect()
	p.register(alice, sipAlice, features(v, 0b11))
	change := h.pushAlice()
	request := p.expect(ppr, m(1, alice), features(vm, 0b11), anyProfile)
	contains(t, request.first(606).data, "<SharedIFCSetID>7<")
	p.answer(request, "E5011", features(v, 0b10))
	request = p.expect(ppr, m(1, alice), features(vm, 0b10), anyProfile)
	contains(t, request.first(606).data, "sip:tas")
	p.answer(request, "R2001")
	h.await(change, store.Delivered)
}

func Test29228_6_1_3_1_RTAErrors(t *testing.T) {
	h, p := registered(t)
	emergency := v(651, m(1, alice), vm(601, sipAlice))
	for _, c := range []struct {
		answers []result
		further avps
		want    store.Outcome
		lia     result
	}{
		{[]result{"E5001"}, nil, store.Delivered, "E5003"},
		{[]result{"R5012"}, nil, store.Rejected, "E5003"},
		{[]result{"R3004", "R2001"}, nil, store.Delivered, "E5003"},
		{[]result{"R4002", "R4002", "R4002"}, nil, store.Rejected, "E5003"},
		{[]result{"R5012"}, avps{emergency}, store.Delivered, "R2001"},
	} {
		p.register(alice, sipAlice)
		change := h.deregister(alice)
		for _, answer := range c.answers {
			p.answer(p.expectRTR(0), answer, c.further...)
		}
		h.await(change, c.want)
		p.hearsNoMore(h)
		p.lir(c.lia, sipAlice)
	}
}

func Test29228_6_1_3_1_UnconfirmedIMPIsGetTheirOwnRTR(t *testing.T) {
	h := start(t)
	p := h.connect()
	for _, deleted := range []bool{false, true} {
		for _, confirmed := range []bool{false, true} {
			h.Put(family)
			p.register(alice, sipAlice)
			p.register(bob, sipAlice)
			if deleted {
				h.must(h.Provisioning.Delete(t.Context(), hsstest.Actor, of(alice), nil))
			} else {
				h.deregister(sipAlice)
			}
			request := p.expect(rtr, m(1, alice), v(632, m(1, bob)), vm(601, sipAlice), reason(0))
			if confirmed {
				p.answer(request, "R2001", v(632, m(1, bob)))
			} else {
				p.answer(request, "R2001")
				p.answer(p.expect(rtr, m(1, bob), vm(601, sipAlice), reason(0)), "R2001")
			}
			p.hearsNoMore(h)
		}
	}
}

func Test29229_5_5_RequestsGoBackThroughTheRelay(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password))
	relay := h.relay()
	bystander := connect(t, h.Diameter[0], "icscf."+realm, cxID)
	relay.register(alice, sipAlice, m(282, scscfHost))
	change := h.changePassword(alice, "new", false)
	for _, code := range []int{3002, 3002, 3002, 3003} { // none uses up a try
		relay.bounce(relay.expect(ppr, m(1, alice), digestItem(alice, "new")), code)
	}
	relay.answer(relay.expect(ppr, m(1, alice), digestItem(alice, "new")), "R2001")
	h.await(change, store.Delivered)

	direct := h.connect()
	h.deregister(alice)
	direct.answer(direct.expectRTR(0), "R2001")
	for _, p := range []*peer{relay, bystander} {
		p.hearsNoMore(h)
	}
}

func Test29228_8_1_1_NewSCSCFTakesOver(t *testing.T) {
	h, old := registered(t)
	old.leave()
	change := h.changePassword(alice, "new", false)
	successor := connect(t, h.Diameter[0], "successor."+realm, cxID)
	successor.mar("R2001", alice, sipAlice, 1, vm(608, "SIP Digest"))
	successor.register(alice, sipAlice)
	successor.answer(successor.expect(ppr, m(1, alice), digestItem(alice, "new")), "R2001")
	h.await(change, store.Delivered)

	old = h.connect()
	old.answer(old.expectRTR(1), "R2001")
	old.hearsNoMore(h)
	old.lir("R2001", sipAlice).are(t, vm(602, "sip:successor."+realm))
}
