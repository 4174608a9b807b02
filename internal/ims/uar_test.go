package ims

import (
	"strings"
	"testing"
)

func TestUAR(t *testing.T) {
	from := func(network string, r UAR) UAR { return with(r, func(r *UAR) { r.VisitedNetwork = network }) }
	emergency := func(r UAR) UAR { return with(r, func(r *UAR) { r.Emergency = true }) }
	registration := uarOf(alice, home, AuthorizeRegistration)
	deregistration := uarOf(alice, home, AuthorizeDeregistration)
	capabilities := uarOf(alice, home, AuthorizeWithCapabilities)

	scenarios(t, map[string]func(*hss){
		"6.1.1.1 step 1 unknown identities": func(h *hss) {
			mentions(h.t, h.uar(uarOf(alice, nobody, 0), UserUnknown).Reason, nobody)
			mentions(h.t, h.uar(uarOf("bob@ims.test", home, 0), UserUnknown).Reason, "bob@ims.test")
			h.uar(uarOf("no such thing", home, 0), UserUnknown)
			h.uar(uarOf(alice, "no URI", 0), UserUnknown)
		},
		"6.1.1.1 step 2 no distinct user identity": func(h *hss) {
			h.uar(uarOf(service, conference, 0), UserUnknown)
			h.uar(uarOf(alice, extension, 0), UserUnknown)
			h.uar(uarOf(alice, pbxRange, 0), UserUnknown)
		},
		"6.1.1.1 step 3 identities not associated": func(h *hss) {
			h.uar(uarOf(sim, work, 0), IdentitiesDontMatch)
		},
		"6.1.1.1 step 3 another subscriber's IMPI": func(h *hss) {
			r := with(uarOf("bob@IMS.test", home, 0), func(r *UAR) { r.ForeignIdentity = Unchecked })
			equal(h.t, "look-up", h.sub.Authorize(h.env, r).LookUp, "bob@ims.test")
			r.ForeignIdentity = OtherSubscriber
			answer := h.uar(r, IdentitiesDontMatch)
			equal(h.t, "the peer learns the owner", strings.Contains(answer.Reason, "family"), false)
			mentions(h.t, answer.Explanation(), "family")
		},
		"6 identities are looked up in canonical form": func(h *hss) {
			h.uar(uarOf("alice@IMS.TEST", "SIP:%61lice@IMS.test;user=phone", 0), FirstRegistration)
			h.uar(uarOf(alice, "tel:+1-555-0100;x=y", 0), FirstRegistration)
			h.uar(uarOf(alice, "sip:Alice@ims.test", 0), UserUnknown)
			h.uar(uarOf(alice, "sip:+15550100@ims.test;user=phone", 0), UserUnknown)
		},
		"6.1.1.1 step 4 all of the set barred": func(h *hss) {
			for kind := range AuthorizeWithCapabilities + 1 {
				h.uar(from("foreign.test", uarOf(alice, barred, kind)), AuthorizationRejected)
			}
		},
		"6.1.1.1 step 4 barred identity with unbarred companion": func(h *hss) {
			h.uar(uarOf(alice, temporary, 0), FirstRegistration)
		},
		"6.1.1.1 step 5 roaming not allowed": func(h *hss) {
			for _, network := range []string{
				"foreign.test",
				"",
				`"foreign.test", partner.test`,
				"partner.test.example",
			} {
				h.uar(from(network, registration), RoamingNotAllowed)
				h.uar(from(network, capabilities), RoamingNotAllowed)
			}
		},
		"6.1.1.1 step 5 roaming allowed": func(h *hss) {
			for _, network := range []string{
				"ims.test",
				"home.test",
				"PARTNER.test",
				`"partner.test";x=1, b.test`,
				"partner.test ,b.test",
			} {
				h.uar(from(network, registration), FirstRegistration)
			}
			h.change(func(s *Subscription) { s.Roaming = &Roaming{} })
			h.uar(from("partner.test", registration), RoamingNotAllowed)
			h.change(func(s *Subscription) { s.Roaming = nil })
			h.uar(from("foreign.test", registration), FirstRegistration)
		},
		"6.1.1.1 step 5 not authorised to register": func(h *hss) {
			h.change(disable)
			h.uar(registration, AuthorizationRejected)
			h.uar(capabilities, AuthorizationRejected)
			h.uar(from("foreign.test", registration), RoamingNotAllowed)
			h.uar(from("foreign.test", deregistration), IdentityNotRegistered)
		},
		"6.1.1.1 steps 4 and 5 an emergency skips the checks": func(h *hss) {
			h.change(disable)
			h.uar(emergency(from("foreign.test", uarOf(alice, barred, 0))), FirstRegistration)
		},
		"6.1.1.1 step 5 capabilities and never a name": func(h *hss) {
			h.register(serverA, home, alice)
			h.offersCapabilities(h.uar(capabilities, Success))
		},
		"6.1.1.1 step 5 reassignment pending": func(h *hss) {
			h.uar(capabilities, Success)
			h.reassignmentPending(false)
			h.register(serverA, home, alice)
			h.uar(emergency(capabilities), Success)
			h.reassignmentPending(false)
			h.uar(capabilities, Success)
			h.reassignmentPending(true)
		},
		"6.1.1.1 step 6 registered": func(h *hss) {
			h.register(serverA, number, sim)
			h.namesA(h.uar(registration, SubsequentRegistration))
			h.namesA(h.uar(from("foreign.test", deregistration), Success))
		},
		"6.1.1.1 step 6 unregistered": func(h *hss) {
			h.serveUnregistered(home)
			h.namesA(h.uar(registration, SubsequentRegistration))
			h.namesA(h.uar(deregistration, Success))
		},
		"6.1.1.1 step 6 being authenticated": func(h *hss) {
			h.mar(marOf(serverA, alice, home), Success)
			h.namesA(h.uar(registration, SubsequentRegistration))
			h.namesA(h.uar(deregistration, Success))
		},
		"6.1.1.1 step 6 another set holds the name": func(h *hss) {
			h.register(serverA, work, alice)
			h.namesA(h.uar(registration, SubsequentRegistration))
			h.uar(deregistration, IdentityNotRegistered)
		},
		"6.1.1.1 step 6 first registration": func(h *hss) {
			h.offersCapabilities(h.uar(registration, FirstRegistration))
			h.is(home, "not_registered")
		},
	})
}

func TestNoSubscription(t *testing.T) {
	var s *Subscription
	env := testEnv()
	equal(t, "UAR", s.Authorize(env, uarOf(alice, home, 0)).Result, UserUnknown)
	equal(t, "MAR", s.Authenticate(env, marOf(serverA, alice, home)).Result, UserUnknown)
	equal(t, "LIR", s.Locate(env, lirOf(home)).Result, UserUnknown)
	equal(t, "SAR", s.AssignServer(env, sarOf(serverA, Registration, alice, home)).Result, UserUnknown)
	equal(t, "SAR by IMPI", s.AssignServer(env, sarOf(serverA, UserDeregistration, alice)).Result, UserUnknown)

	n := Notification{To: serverA, Termination: &Termination{IMPIs: []IMPI{alice}, IMPU: home}}
	equal(t, "RTR due for", s.BeginRTR(n), []IMPI{alice})
	s.EndRTR(n, []IMPI{alice}, RTA{Result: Success})
	ppr, err := s.BuildPPR(env, Push{Topic: TopicProfile}, nil)
	equal(t, "no PPR", ppr == nil && err == nil, true)
	equal(t, "push again", s.EndPPR(env, Push{Topic: TopicProfile}, &PPR{To: serverA}, PPA{Result: UserUnknown}), false)
}

// TS 29.229 6.2 and RFC 6733 7.1.
func TestResult(t *testing.T) {
	equal(t, "name", UserUnknown.String(), "5001 USER_UNKNOWN")
	equal(t, "name", AVPUnsupported.String(), "5001 AVP_UNSUPPORTED")
	equal(t, "name", Result(4999).String(), "4999")
	equal(t, "result", ExperimentalResult(2002), SubsequentRegistration)
	equal(t, "experimental", []bool{FirstRegistration.IsExperimental(), Success.IsExperimental()}, []bool{true, false})
}
