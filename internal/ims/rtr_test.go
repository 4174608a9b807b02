package ims

import (
	"testing"
	"time"
)

func (h *hss) deregister(identity string) {
	h.do(func(s *Subscription) { s.Deregister(identity, "") })
}

// queuedRTR registers the IMPIs in the home set and de-registers them again.
func (h *hss) queuedRTR(impis ...string) Notification {
	h.register(serverA, home, impis...)
	h.deregister(home)
	n := h.outbox[0]
	h.outbox = nil
	return n
}

func (h *hss) beginRTR(n Notification, want string) {
	h.t.Helper()
	h.do(func(s *Subscription) { equal(h.t, "RTR due for", users(s.BeginRTR(n)), want) })
}

func (h *hss) endRTR(n Notification, answer RTA) {
	h.do(func(s *Subscription) { s.EndRTR(n, n.Termination.IMPIs, answer) })
}

func (h *hss) compromise() {
	h.do(func(s *Subscription) { s.ChangeDigest(alice, password("second"), true) })
}

func TestRTR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.1.3.1 one RTR for each set, with the reason that suits its state": func(h *hss) {
			h.register(serverA, home, alice, sim)
			h.serveUnregistered(conference)
			h.mar(marOf(serverA, alice, work), Success)
			h.do(func(s *Subscription) { s.Deregister("family", "Moving house") })
			queued := h.sent(
				"RTR PERMANENT_TERMINATION alice+sim "+home+" to a",
				"RTR REMOVE_S-CSCF service "+conference+" to a",
			)
			equal(h.t, "destination", queued[0].To, serverA)
			equal(h.t, "Reason-Info", queued[0].Termination.Info, "Moving house")
			h.uar(uarOf(alice, home, 0), FirstRegistration)
		},
		"6.1.3.1 a shared identity stays registered for the others": func(h *hss) {
			h.register(serverA, home, alice, sim)
			h.deregister(sim)
			h.sent("RTR PERMANENT_TERMINATION sim " + home + " to a")
			h.is(home, "registered alice at a")
		},
		"6.5.2.2 one identity stands for its set": func(h *hss) {
			h.register(serverA, home, alice)
			h.register(serverA, work, alice)
			h.deregister(number)
			h.deregister(pbx)
			h.sent("RTR PERMANENT_TERMINATION alice " + home + " to a")
			h.is(home, "not_registered")
			h.is(work, "registered alice at a")
		},
		"6.1.3.1 the identity is one that the S-CSCF holds": func(h *hss) {
			for _, c := range []struct {
				r    SAR
				want string
			}{
				{sarOf(serverA, Registration, alice, "sip:alice@IMS.test"), "sip:alice@IMS.test"},
				{sarOf(serverA, Registration, alice, number), number},
				{sarOf(serverA, Registration, alice, temporary), home},
				{sarOf(serverA, UnregisteredUser, "", extension), pbx},
				{naming(pbxRange, sarOf(serverA, UnregisteredUser, "", extension)), pbx},
				{sarOf(serverA, UnregisteredUser, "", chatRoom), chatRoom},
				{naming(chatRange, sarOf(serverA, UnregisteredUser, "", chatRoom)), chatRoom},
			} {
				h.outbox = nil
				h.sar(c.r, Success)
				h.deregister("family")
				equal(h.t, "Public-Identity", h.outbox[0].Termination.IMPU, c.want)
			}
		},
		"deletion ends everything": func(h *hss) {
			h.register(serverA, home, alice)
			h.serveUnregistered(work)
			h.do((*Subscription).Withdraw)
			h.sent(
				"RTR PERMANENT_TERMINATION final alice "+home+" to a",
				"RTR PERMANENT_TERMINATION final alice "+work+" to a",
			)
		},
		"releasing an S-CSCF sends nothing": func(h *hss) {
			for _, name := range []string{"A", "sip:A.ims.test"} {
				h.register(serverA, home, alice)
				h.do(func(s *Subscription) { s.Release("b") })
				h.is(home, "registered alice at a")
				h.do(func(s *Subscription) { s.Release(name) })
				h.is(home, "not_registered")
				h.sent()
			}
		},
	})
}

func TestRTA(t *testing.T) {
	emergency := []EmergencyRegistration{{alice, number}}
	scenarios(t, map[string]func(*hss){
		"6.1.3.1 an emergency registration keeps the name": func(h *hss) {
			for _, result := range []Result{LimitedSuccess, UnableToComply} {
				h.endRTR(h.queuedRTR(alice), RTA{Result: result, Emergency: emergency})
				h.is(home, "unregistered at a")
			}
			h.deregister(home)
			removal := h.sent("RTR REMOVE_S-CSCF alice " + home + " to a")[0]
			h.endRTR(removal, RTA{Result: UnableToComply, Emergency: emergency})
			h.is(home, "unregistered at a")
		},
		"6.1.3.1 an emergency registration beside other IMPIs": func(h *hss) {
			n := h.queuedRTR(alice)
			h.register(serverA, home, sim)
			h.endRTR(n, RTA{Result: UnableToComply, Emergency: emergency})
			h.is(home, "registered sim at a")
		},
		"6.1.3.1 an emergency registration takes nothing from a new S-CSCF": func(h *hss) {
			n := h.queuedRTR(alice)
			h.register(serverB, work, alice)
			h.endRTR(n, RTA{Result: UnableToComply, Emergency: emergency})
			h.is(home, "not_registered")
			h.is(work, "registered alice at b")
		},
		"6.1.3.1 emergency pairs that do not apply": func(h *hss) {
			n := h.queuedRTR(alice)
			invalid := []EmergencyRegistration{{sim, work}, {alice, nobody}, {"bob", home}}
			h.endRTR(n, RTA{Result: LimitedSuccess, Emergency: invalid})
			n.Termination.Reason = ServerChange
			h.endRTR(n, RTA{Result: LimitedSuccess, Emergency: emergency})
			h.uar(uarOf(alice, home, 0), FirstRegistration)
		},
		"6.1.3.1 repeated for the IMPIs that the answer leaves out": func(h *hss) {
			n := h.queuedRTR(alice, sim, line)
			n.Termination.Reason = ServerChange
			h.endRTR(n, RTA{Result: Success, Associated: []IMPI{alice, sim, line}})
			h.endRTR(n, RTA{})
			h.sent()
			h.endRTR(n, RTA{Result: Success, Associated: []IMPI{alice, sim}})
			h.endRTR(h.sent("RTR SERVER_CHANGE line " + home + " to a")[0], RTA{Result: Success})
			h.sent()
		},
		"8.1.1 the old S-CSCF's answer leaves the new assignment": func(h *hss) {
			h.register(serverA, home, alice)
			h.register(serverB, home, alice)
			n := h.sent("RTR NEW_SERVER_ASSIGNED alice " + home + " to a")[0]
			h.beginRTR(n, "alice")
			h.endRTR(n, RTA{Result: Success})
			h.is(home, "registered alice at b")
		},
	})
}

func TestQueuedRTR(t *testing.T) {
	refresh := sarOf(serverA, ReRegistration, alice, home)
	scenarios(t, map[string]func(*hss){
		"dropped for those who authenticated anew": func(h *hss) {
			n := h.queuedRTR(alice, sim)
			h.register(serverA, home, alice)
			h.sar(refresh, Success)
			h.beginRTR(n, "sim")
		},
		"kept after a MAR alone": func(h *hss) {
			n := h.queuedRTR(alice)
			h.mar(marOf(serverA, alice, home), Success)
			h.beginRTR(n, "alice")
		},
		"kept after a SAR alone, which it undoes whatever the answer": func(h *hss) {
			for _, result := range []Result{Success, UserUnknown, UnableToComply, 0} {
				n := h.queuedRTR(alice)
				h.sar(refresh, Success)
				h.beginRTR(n, "alice")
				h.endRTR(n, RTA{Result: result})
				h.is(home, "not_registered")
			}
		},
		"kept if the MAR came from another S-CSCF": func(h *hss) {
			n := h.queuedRTR(alice)
			h.mar(marOf(serverB, alice, home), Success)
			h.wait(time.Hour)
			h.sar(refresh, Success)
			h.beginRTR(n, "alice")
		},
		"kept while the user is only challenged back at the old S-CSCF": func(h *hss) {
			h.register(serverA, home, alice)
			h.register(serverB, home, alice)
			h.mar(marOf(serverA, alice, home), Success)
			n := h.outbox[0]
			h.beginRTR(n, "alice")
			h.endRTR(n, RTA{Result: Success})
			h.is(home, "not_registered pending at a")
		},
		"dropped once the user is back at the old S-CSCF": func(h *hss) {
			for _, at := range []SCSCF{serverA, serverB, serverA} {
				h.register(at, home, alice)
			}
			h.beginRTR(h.outbox[0], "")
		},
		"never dropped after a compromise": func(h *hss) {
			h.register(serverA, home, alice)
			h.compromise()
			h.register(serverA, home, alice)
			h.beginRTR(h.outbox[0], "alice")
		},
		"never dropped if a compromise or disabling came while it waited": func(h *hss) {
			for _, final := range []func(){h.compromise, func() {
				h.change(disable)
				h.put(family())
			}} {
				n := h.queuedRTR(alice)
				final()
				h.register(serverA, home, alice)
				h.beginRTR(n, "alice")
			}
			n := h.queuedRTR(alice)
			h.register(serverA, home, alice)
			h.beginRTR(n, "")
		},
		"a registration made after it was sent stands": func(h *hss) {
			n := h.queuedRTR(alice)
			h.sar(refresh, Success)
			h.beginRTR(n, "alice")
			h.register(serverA, home, alice)
			h.endRTR(n, RTA{Result: Success})
			h.is(home, "registered alice at a")
		},
	})
}
