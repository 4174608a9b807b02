package cx_test

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func TestPushesCoalesceAndEndWithTheNewest(t *testing.T) {
	h, p := registered(t)
	first := h.changePassword(alice, "1", false)
	inFlight := p.expect(ppr, m(1, alice), digestItem(alice, "1"))
	for _, password := range []string{"2", "3", "4"} {
		h.changePassword(alice, password, false)
	}
	p.answer(inFlight, "R2001")
	p.answer(p.expect(ppr, m(1, alice), digestItem(alice, "4")), "R2001")
	h.await(first, store.Delivered)
	p.hearsNoMore(h)
}

func TestNoPPROvertakesAnOlderAnswerOnOneConnection(t *testing.T) {
	h, p := registered(t)
	item := vm(612, vm(608, "SIP Digest"))
	request := p.request(mar, m(1, alice), vm(601, sipAlice), item, vm(607, 1), vm(602, scscfName)).bytes()
	ctx, stop := context.WithCancel(t.Context())
	var askers sync.WaitGroup
	for range 8 {
		askers.Go(func() {
			for ctx.Err() == nil {
				p.write(request)
				if _, open := <-p.answers; !open {
					return
				}
			}
		})
	}
	places := map[avp]int{}
	for i := range 10 {
		change := h.changePassword(alice, strconv.Itoa(i), false)
		push := p.expect(ppr, m(1, alice), digestItem(alice, strconv.Itoa(i)))
		places[push.first(612)] = i + 1
		p.answer(push, "R2001")
		h.await(change, store.Delivered)
	}
	stop()
	askers.Wait()

	p.mu.Lock()
	defer p.mu.Unlock()
	var received []int
	for _, raw := range p.recorded {
		msg, _ := parseMessage(raw)
		isPPR := msg.command == ppr && msg.flags&bitR != 0
		isMAA := msg.command == mar && msg.flags&bitR == 0
		if isPPR || isMAA {
			received = append(received, places[msg.first(612)])
		}
	}
	if !slices.IsSorted(received) {
		t.Errorf("the passwords came in the order %v", slices.Compact(received))
	}
}

func TestPushOutlivesItsLink(t *testing.T) {
	h, p := registered(t)
	change := h.changePassword(alice, "1", false)
	for range 4 { // more often than an S-CSCF may stay silent
		p.expect(ppr, m(1, alice), digestItem(alice, "1"))
		_ = p.conn.Close()
		h.awaitOutbox("the lease to end", "lease IS NULL AND outcome IS NULL", 1)
		p = h.connect()
	}
	p.answer(p.expect(ppr, m(1, alice), digestItem(alice, "1")), "R2001")
	h.await(change, store.Delivered)
}

func TestSilenceCountsThreeTries(t *testing.T) {
	h, p := registered(t, "QUINTET_PUSH_TIMEOUT", "500ms")
	h.await(h.pushAlice(), store.Unanswered)
	for range 3 {
		p.expectProfile()
	}
	if h.outbox("tries = 3") != 1 || h.outbox("topic IS NULL") != 0 {
		t.Error("want one push, tried three times, and no RTR")
	}
	p.lir("R2001", sipAlice)
}

func TestPushThatWasStuckOnAFrozenLinkIsFollowedByTheNewest(t *testing.T) {
	h, frozen := registered(t, "QUINTET_PUSH_TIMEOUT", "500ms")
	frozen.frozen.Lock()
	h.changePassword(alice, "1", false)
	h.awaitOutbox("the link to be found dead", "detail LIKE 'the link to %' AND tries = 0", 1)
	change := h.changePassword(alice, "2", false)
	scscf := h.Dial(simulator.Config{})
	h.await(change, store.Delivered)

	frozen.frozen.Unlock() // the S-CSCF now reads the old password last
	frozen.expect(ppr, m(1, alice), digestItem(alice, "1"))
	phone := simulator.DigestPhone{Username: alice, Password: authvec.NewSecret([]byte("2"))}
	for range 2 {
		if !phone.Passes(scscf.NextPush().Digest) {
			t.Fatal("a PPR has the old password")
		}
	}
}

func TestUnansweredProfileCanFallBackToRTR(t *testing.T) {
	h, p := registered(t, "QUINTET_PUSH_TIMEOUT", "500ms", "QUINTET_UNANSWERED_PPR_SENDS_RTR", "true")
	h.await(h.pushAlice(), store.Unanswered)
	request := p.receive(p.requests)
	for request.command == ppr {
		request = p.receive(p.requests)
	}
	request.all(615).are(t, reason(2))
	p.lir("E5003", sipAlice)
}

func TestRTRDoesNotWaitBehindAnUnansweredPPR(t *testing.T) {
	h, p := registered(t) // whose time-out is longer than the test's patience
	h.pushAlice()
	p.expectProfile()
	change := h.deregister(alice)
	p.answer(p.expectRTR(0), "R2001")
	h.await(change, store.Delivered)
}

// While an RTR waits, the S-CSCF's requests come by a proxy that is no route back for the RTR.
func TestQueuedRTRIsDroppedOnlyAfterANewAuthentication(t *testing.T) {
	for name, c := range map[string]struct{ final, challenged, dropped bool }{
		"authenticated anew": {challenged: true, dropped: true},
		"only re-registered": {},
		"was disabled":       {final: true, challenged: true},
	} {
		t.Run(name, func(t *testing.T) {
			h, p := registered(t)
			p.leave()
			if c.final {
				h.Put(user(alice, password, `"enabled": false`))
				h.Put(user(alice, password))
			} else {
				h.deregister(alice)
			}
			proxy := connect(t, h.Diameter[0], "proxy."+realm, cxID)
			proxy.host = scscfHost
			if c.challenged {
				proxy.mar("R2001", alice, sipAlice, 1, vm(608, "SIP Digest"))
			}
			proxy.register(alice, sipAlice)

			p = h.connect()
			lia := result("R2001")
			if !c.dropped {
				p.answer(p.expectRTR(0), "R2001")
				lia = "E5003"
			}
			p.hearsNoMore(h)
			p.lir(lia, sipAlice)
		})
	}
}

// The RTR is sent all the same, so the new subscription must not be left registered.
func TestQueuedRTREndsTheRegistrationOfWhoeverHasItsIdentityNow(t *testing.T) {
	for name, giveUp := range map[string]func(*hss){
		"deleted": func(h *hss) { h.must(h.Provisioning.Delete(h.t.Context(), hsstest.Actor, of(alice), nil)) },
		"moved":   func(h *hss) { h.Put(user(bob, password, `"id": "family"`)) },
		"de-registered, then deleted": func(h *hss) {
			h.deregister(alice)
			h.must(h.Provisioning.Delete(h.t.Context(), hsstest.Actor, of(alice), nil))
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := start(t, "QUINTET_PUSH_TIMEOUT", "2m")
			h.Put(family)
			p := h.connect()
			p.register(alice, sipAlice)
			p.leave()
			giveUp(h)
			h.Put(user(alice, password))
			proxy := connect(t, h.Diameter[0], "proxy."+realm, cxID)
			proxy.host = scscfHost
			proxy.mar("R2001", alice, sipAlice, 1, vm(608, "SIP Digest"))
			proxy.register(alice, sipAlice)

			p = h.connect()
			p.answer(p.expectRTR(0), "R2001")
			p.hearsNoMore(h)
			p.lir("E5003", sipAlice)
		})
	}
}

func TestReleaseFreesTheUsersOfAnSCSCFThatIsGone(t *testing.T) {
	h, p := registered(t)
	h.Put(user(bob, password))
	other := connect(t, h.Diameter[0], "other."+realm, cxID)
	other.register(bob, sipBob)
	p.leave()
	waiting := h.pushAlice()
	count := must(h.Provisioning.Release(t.Context(), hsstest.Actor, scscfName))
	if count != 1 {
		t.Errorf("released %d subscriptions", count)
	}
	h.await(waiting, store.NotNeeded)
	other.uar("E2001", alice, sipAlice)
	other.uar("E2002", bob, sipBob)
	h.connect().hearsNoMore(h)
}

// Kamailio does not answer an RTR for a registration that it has let lapse.
func TestUnansweredRTRIsGivenUp(t *testing.T) {
	h, p := registered(t, "QUINTET_PUSH_TIMEOUT", "500ms")
	h.await(h.deregister(alice), store.Unanswered)
	p.expectRTR(0)
	p.lir("E5003", sipAlice)
}

func TestSilenceOfARelayThatMayNotKnowTheSCSCFIsNoTry(t *testing.T) {
	h, p := registered(t, "QUINTET_PUSH_TIMEOUT", "500ms")
	p.leave()
	relay := h.relay()
	change := h.pushAlice()
	h.awaitOutbox("the relay's silence", "detail LIKE '%nothing came back%' AND tries = 0", 1)
	relay.expectProfile()
	h.Dial(simulator.Config{})
	h.await(change, store.Delivered)
}

func TestPushForADeletedSubscriptionIsDropped(t *testing.T) {
	h, p := registered(t)
	p.leave()
	change := h.changePassword(alice, "new", false)
	h.must(h.Provisioning.Delete(t.Context(), hsstest.Actor, of(alice), nil))
	p = h.connect()
	p.answer(p.expectRTR(0), "R2001")
	h.await(change, store.NotNeeded)
	p.hearsNoMore(h)
}
