package ims

import (
	"fmt"
	"testing"
)

func named(at SCSCF, name ServerName) SCSCF {
	at.Name = name
	return at
}

func through(at SCSCF, agent string) SCSCF {
	at.Via = agent
	return at
}

func TestAnSCSCFWithoutOneUsableName(t *testing.T) {
	nameless := named(serverA, "")
	scenarios(t, map[string]func(*hss){
		"is warned of once, and is given to no I-CSCF before its SAR": func(h *hss) {
			request := with(marOf(nameless, sim, home), func(r *MAR) { r.UnusableName = "sip:" })
			warning := h.mar(request, Success).Reason
			mentions(h.t, warning, `"sip:"`)
			mentions(h.t, warning, "server_uri")
			equal(h.t, "second warning", h.mar(request, Success).Reason, "")
			h.offersCapabilities(h.uar(uarOf(sim, home, AuthorizeRegistration), FirstRegistration))
			h.sar(sarOf(serverA, Registration, sim, home), Success)
			h.namesA(h.lir(lirOf(home), Success))
		},
		"keeps the name of its SAR through later MARs": func(h *hss) {
			h.serveUnregistered(work)
			h.mar(marOf(nameless, sim, home), Success)
			h.namesA(h.uar(uarOf(sim, home, AuthorizeRegistration), SubsequentRegistration))
			h.sent()
		},
		"takes over from another": func(h *hss) {
			h.register(serverB, home, alice)
			h.mar(marOf(nameless, alice, home), Success)
			h.sent("RTR NEW_SERVER_ASSIGNED alice " + home + " to b")
			h.offersCapabilities(h.lir(lirOf(home), UnregisteredService))
			h.sar(sarOf(serverB, Registration, alice, home), IdentityAlreadyRegistered)
		},
		"is not taken for another that has no name": func(h *hss) {
			h.mar(marOf(nameless, sim, home), Success)
			h.mar(h.resync(named(serverB, ""), 100), UnableToComply)
			h.mar(h.resync(nameless, 100), Success)
		},
		"is not taken for another behind the same agent": func(h *hss) {
			h.mar(marOf(through(nameless, "dra"), sim, home), Success)
			h.sar(sarOf(through(serverB, "dra"), Registration, sim, home), IdentityAlreadyRegistered)
			h.sar(sarOf(through(serverA, "dra"), Registration, sim, home), Success)
		},
		"changes its name only in a SAR that ends an authentication and succeeds": func(h *hss) {
			other := named(serverA, "sip:a.ims.test:6060")
			h.register(serverA, home, alice)
			h.sar(sarOf(other, ReRegistration, alice, home), IdentityAlreadyRegistered)
			h.mar(marOf(serverA, sim, home), Success)
			h.sar(sarOf(other, UserDeregistration, alice, home), IdentityAlreadyRegistered)
			h.sar(sarOf(other, Registration, sim, home), Success)
			equal(h.t, "Server-Name", h.lir(lirOf(home), Success).ServerName, other.Name)
		},
		"can still cancel a waiting RTR by authenticating the user anew": func(h *hss) {
			h.register(serverA, home, alice)
			h.deregister(alice)
			rtr := h.sent("RTR PERMANENT_TERMINATION alice " + home + " to a")[0]
			h.mar(marOf(nameless, alice, home), Success)
			h.sar(sarOf(serverA, Registration, alice, home), Success)
			equal(h.t, "RTR due for", h.sub.BeginRTR(rtr), nil)
		},
	})
}

func TestDefaultSCSCF(t *testing.T) {
	withDefaults := func(h *hss, names ...ServerName) {
		h.env.Policy.DefaultSCSCFs = names
		h.change(func(s *Subscription) { s.Capabilities.ServerNames = nil })
	}
	first := uarOf(alice, home, AuthorizeRegistration)
	failover := uarOf(alice, home, AuthorizeWithCapabilities)
	scenarios(t, map[string]func(*hss){
		"is named in a UAA and an LIA that would name none": func(h *hss) {
			withDefaults(h, serverA.Name)
			h.namesA(h.uar(first, FirstRegistration))
			h.namesA(h.lir(with(lirOf(home), func(r *LIR) { r.Originating = true }), UnregisteredService))
			h.uar(uarOf(alice, home, AuthorizeDeregistration), IdentityNotRegistered)
		},
		"gives way to the assigned S-CSCF": func(h *hss) {
			withDefaults(h, serverB.Name)
			h.register(serverA, home, alice)
			h.namesA(h.uar(first, SubsequentRegistration))
		},
		"gives way to the subscription's own server names": func(h *hss) {
			withDefaults(h, serverB.Name)
			h.change(func(s *Subscription) { s.Capabilities.ServerNames = []ServerName{serverA.Name} })
			h.namesA(h.uar(first, FirstRegistration))
		},
		"is never the one that has failed": func(h *hss) {
			withDefaults(h, serverA.Name, serverB.Name)
			h.register(serverB, home, alice)
			h.namesA(h.uar(failover, Success))
			withDefaults(h, serverB.Name)
			equal(h.t, "capabilities", h.uar(failover, Success).Capabilities, h.sub.Capabilities)
		},
		"is always the same for one subscription, and varies between them": func(h *hss) {
			withDefaults(h, serverA.Name, serverB.Name)
			users := map[ServerName]int{}
			for i := range 100 {
				h.sub.ID = fmt.Sprint("user", i)
				name := h.uar(first, FirstRegistration).ServerName
				equal(h.t, "second answer", h.uar(first, FirstRegistration).ServerName, name)
				users[name]++
			}
			equal(h.t, "each has a third at least", min(users[serverA.Name], users[serverB.Name]) > 33, true)
		},
	})
}
