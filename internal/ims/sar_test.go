package ims

import (
	"fmt"
	"testing"
)

func TestSARStates(t *testing.T) {
	const (
		none         = "not_registered"
		pending      = "not_registered pending at a"
		unregistered = "unregistered at a"
		alone        = "registered alice at a"
		both         = "registered alice+sim at a"
		other        = "registered sim at a"
	)
	columns := [...]string{"not registered", "pending", "unregistered", "registered", "registered by several"}
	for _, row := range []struct {
		types   []AssignmentType
		want    [len(columns)]string
		profile bool
	}{
		{[]AssignmentType{0}, [...]string{none, pending, unregistered, alone, both}, true},
		{[]AssignmentType{1, 2}, [...]string{alone, alone, alone, alone, both}, true},
		{
			[]AssignmentType{3},
			[...]string{unregistered, "unregistered pending at a", unregistered, unregistered, unregistered},
			true,
		},
		{[]AssignmentType{4, 5, 8, 11}, [...]string{none, pending, none, none, other}, false},
		{[]AssignmentType{6, 7}, [...]string{none, pending, unregistered, unregistered, other}, false},
		{[]AssignmentType{9, 10}, [...]string{none, none, unregistered, alone, both}, false},
	} {
		for _, kind := range row.types {
			for i, origin := range columns {
				t.Run(fmt.Sprintf("6.1.2.1 step 5 type %d when %s", kind, origin), func(t *testing.T) {
					h := newHSS(t)
					origins[origin](h)
					h.register(serverA, work, alice)
					answer := h.sar(sarOf(serverA, kind, alice, number), Success)
					h.is(home, row.want[i])
					h.is(work, alone)
					equal(t, "profile sent", answer.UserData != nil, row.profile)
					equal(t, "User-Name", answer.UserName, alice)
					h.sent()
				})
				if i == 0 {
					continue
				}
				t.Run(fmt.Sprintf("8.1.2 type %d from another S-CSCF when %s", kind, origin), func(t *testing.T) {
					h := newHSS(t)
					want := IdentityAlreadyRegistered
					if kind == NoAssignment {
						want = UnableToComply
					}
					origins[origin](h)
					equal(t, "Server-Name", h.sar(sarOf(restoringB, kind, alice, home), want).ServerName, serverA.Name)
				})
			}
		}
	}
}

func naming(wildcard string, r SAR) SAR {
	return with(r, func(r *SAR) { r.Wildcard = NewWildcardID(wildcard) })
}

func cached(r SAR) SAR { return with(r, func(r *SAR) { r.DataAvailable = true }) }

func TestSARChecks(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"table 6.1.2.1 missing identities": func(h *hss) {
			for _, kind := range []AssignmentType{0, 1, 2, 3, 9, 10} {
				equal(h.t, "lacks", h.sar(sarOf(serverA, kind, alice), MissingAVP).Lacks, PublicKind)
			}
			for _, kind := range []AssignmentType{4, 5, 6, 7, 8, 11} {
				h.sar(sarOf(serverA, kind, ""), MissingAVP)
			}
			for _, kind := range []AssignmentType{1, 2, 9, 10} {
				equal(h.t, "lacks", h.sar(sarOf(serverA, kind, "", home), MissingAVP).Lacks, PrivateKind)
			}
		},
		"TS 29.229 6.3.15 a type of another interface de-registers nobody": func(h *hss) {
			h.register(serverA, home, alice)
			h.sar(sarOf(serverA, 12, alice, home), InvalidAVPValue)
		},
		"6.1.2.1 step 1 unknown identities": func(h *hss) {
			h.sar(sarOf(serverA, Registration, alice, nobody), UserUnknown)
			h.sar(sarOf(serverA, Registration, "bob@ims.test", home), UserUnknown)
			h.sar(sarOf(serverA, UserDeregistration, "bob@ims.test"), UserUnknown)
			h.sar(sarOf(serverA, UserDeregistration, alice, home, nobody), UserUnknown)
			h.sar(naming("sip:chat-!.+!@ims.test", sarOf(serverA, UnregisteredUser, "", chatRoom)), UserUnknown)
		},
		"6.1.2.1 step 2 identities not associated": func(h *hss) {
			foreign := func(r *SAR) { r.ForeignIdentity = OtherSubscriber }
			h.sar(sarOf(serverA, Registration, sim, work), IdentitiesDontMatch)
			h.sar(sarOf(serverA, UserDeregistration, sim, home, work), IdentitiesDontMatch)
			h.sar(with(sarOf(serverA, Registration, "bob@ims.test", home), foreign), IdentitiesDontMatch)
			h.sar(with(sarOf(serverA, UserDeregistration, "", home, nobody), foreign), IdentitiesDontMatch)
		},
		"6.1.2.1 step 3 several public identities": func(h *hss) {
			for _, kind := range []AssignmentType{0, 1, 2, 3, 9, 10} {
				h.sar(sarOf(serverA, kind, alice, home, work), AVPOccursTooManyTimes)
			}
		},
		"6.1.2.1 step 4 no distinct user identity": func(h *hss) {
			for _, kind := range []AssignmentType{1, 2, 5, 7, 9, 10} {
				h.sar(sarOf(serverA, kind, service, conference), ErrorInAssignmentType)
				h.sar(sarOf(serverA, kind, alice, extension), ErrorInAssignmentType)
			}
		},
		"6.1.2.1 step 4 inactive PSI": func(h *hss) {
			h.sar(sarOf(serverA, UnregisteredUser, "", dormant), UserUnknown)
		},
		"6.1.2.1 step 5 NO_ASSIGNMENT with no name": func(h *hss) {
			h.sar(sarOf(serverA, NoAssignment, alice, home), UnableToComply)
		},
		"6.1.2.1 step 5 P-CSCF restoration, before the name is checked": func(h *hss) {
			h.register(serverA, home, alice)
			flag := func(r *SAR) { r.PCSCFRestoration = true }
			h.sar(with(sarOf(serverB, UnregisteredUser, "", home), flag), ServingNodeFeatureUnsupported)
			h.sar(with(sarOf(serverA, AdministrativeDeregistration, alice, home), flag), ServingNodeFeatureUnsupported)
			h.sar(with(sarOf(serverA, ReRegistration, alice, home), flag), Success)
		},
		"8.1.2 names are compared as SIP URIs": func(h *hss) {
			h.register(serverA, home, alice)
			h.sar(sarOf(SCSCF{Name: "sip:a.ims.test:5060"}, ReRegistration, alice, home), IdentityAlreadyRegistered)
			h.sar(sarOf(SCSCF{Name: "sip:A.IMS.test;lr", Host: "a2"}, ReRegistration, alice, home), Success)
			h.is(home, "registered alice at a2")
		},
		"8.1.2 one S-CSCF serves all sets": func(h *hss) {
			h.register(serverA, work, alice)
			h.sar(sarOf(serverB, Registration, alice, home), IdentityAlreadyRegistered)
		},
		"a disabled subscription": func(h *hss) {
			h.change(disable)
			for _, kind := range []AssignmentType{1, 2, 3} {
				h.sar(sarOf(serverA, kind, alice, home), AuthorizationRejected)
			}
			h.sar(sarOf(serverA, UserDeregistration, alice, home), Success)
		},
	})
}

func TestSAR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.1.2.1 step 5 registration needs no MAR": func(h *hss) {
			h.sar(sarOf(serverA, Registration, trusted, home), Success)
			h.is(home, "registered trusted at a")
		},
		"6.1.2.1 step 5 only the IMPI's own flag is cleared": func(h *hss) {
			h.mar(marOf(serverA, sim, home), Success)
			h.sar(sarOf(serverA, AuthenticationFailure, alice, home), Success)
			h.register(serverA, home, alice)
			h.is(home, "registered alice pending at a")
			h.sar(sarOf(serverA, AuthenticationTimeout, sim, home), Success)
			h.is(home, "registered alice at a")
		},
		"6.1.2.1 step 5 de-registration of an IMPI": func(h *hss) {
			h.register(serverA, home, alice, sim)
			h.register(serverA, work, alice)
			h.serveUnregistered(conference)
			h.sar(sarOf(serverA, TimeoutDeregistration, alice), Success)
			h.is(home, "registered sim at a")
			h.is(work, "not_registered")
			h.is(conference, "unregistered at a")
		},
		"6.1.2.1 step 5 de-registration without User-Name": func(h *hss) {
			h.register(serverA, work, alice)
			h.register(serverA, pbx, sim)
			h.register(serverA, home, alice, sim)
			for _, kind := range []AssignmentType{4, 5, 6, 7, 8, 11} {
				equal(h.t, "lacks", h.sar(sarOf(serverA, kind, "", work, home), MissingAVP).Lacks, PrivateKind)
			}
			h.sar(sarOf(serverA, UserDeregistration, "", work, pbx), Success)
			h.is(work, "not_registered")
			h.is(pbx, "not_registered")
		},
		"6.1.2.1 step 5 de-registration of an IMPI that is not registered": func(h *hss) {
			h.register(serverA, home, sim)
			h.sar(sarOf(serverA, UserDeregistration, alice, home), Success)
			h.is(home, "registered sim at a")
		},
		"table 6.1.2.1 the wildcard names the identity": func(h *hss) {
			answer := h.sar(naming(chatRange, sarOf(serverA, UnregisteredUser, "", nobody)), Success)
			equal(h.t, "wildcard", answer.Wildcard, "")
			h.is(chatRange, "unregistered at a")
			h.sar(naming(chatRange, sarOf(serverA, TimeoutDeregistration, "", chatRoom)), Success)
			h.is(chatRange, "not_registered")
		},
		"6.1.2.1 step 5 UNREGISTERED_USER within a registered wildcard": func(h *hss) {
			h.register(serverA, pbx, alice)
			refusal := h.sar(sarOf(serverA, UnregisteredUser, "", extension), ErrorInAssignmentType)
			equal(h.t, "wildcard", refusal.Wildcard, pbxRange)
			equal(h.t, "wildcard", h.sar(sarOf(serverA, NoAssignment, "", extension), Success).Wildcard, pbxRange)
			h.sar(naming(pbxRange, sarOf(serverA, UnregisteredUser, "", extension)), Success)
			h.is(pbx, "unregistered at a")
			equal(h.t, "wildcard", h.sar(sarOf(serverA, UnregisteredUser, "", extension), Success).Wildcard, pbxRange)
		},
		"6.6 what comes with the profile": func(h *hss) {
			webRTC := &WebRTC{WAFs: []string{"waf.test"}}
			h.change(func(s *Subscription) { s.WebRTC = webRTC })
			answer := h.sar(sarOf(serverA, Registration, alice, home), Success)
			equal(h.t, "charging", answer.Charging, family().Charging)
			equal(h.t, "WebRTC", answer.WebRTC, webRTC)
			answer = h.sar(cached(sarOf(serverA, ReRegistration, alice, home)), Success)
			equal(h.t, "left out", answer.UserData == nil && answer.Charging == nil && answer.WebRTC == nil, true)
		},
		"6.6 a profile that has missed the pushes is sent again": func(h *hss) {
			atA := h.sar(cached(sarOf(serverA, ReRegistration, alice, home)), Success)
			equal(h.t, "profile sent", atA.UserData != nil, true)
			h.mar(marOf(serverB, alice, home), Success)
			atB := h.sar(cached(sarOf(serverB, ReRegistration, alice, home)), Success)
			equal(h.t, "profile sent", atB.UserData != nil, true)
		},
		"table 6.1.2.2 User-Name and the indications": func(h *hss) {
			equal(h.t, "User-Name", h.sar(sarOf(serverA, UnregisteredUser, "", conference), Success).UserName, service)
			refusal := h.sar(sarOf(serverA, Registration, "alice@IMS.test", nobody), UserUnknown)
			equal(h.t, "User-Name", refusal.UserName, "alice@IMS.test")
			h.change(func(s *Subscription) {
				s.LooseRoute = true
				s.Private(sim).PrivilegedSender = true
			})
			for _, impi := range []string{alice, sim} {
				answer := h.sar(sarOf(serverA, Registration, impi, home), Success)
				equal(h.t, "indications", []bool{answer.LooseRoute, answer.PrivilegedSender}, []bool{true, impi == sim})
			}
		},
		"table 6.1.2.2 Associated-Identities only if there are several": func(h *hss) {
			r := sarOf(serverA, Registration, alice, work)
			equal(h.t, "associated", users(h.sar(r, Success).Associated), "alice+sim+line+giba+trusted+service")
			h.change(func(s *Subscription) {
				s.Privates = s.Privates[:1]
				s.Sets = s.Sets[1:2]
			})
			equal(h.t, "associated", h.sar(r, Success).Associated, nil)
		},
		"annex G an emergency registration keeps the name for call-backs": func(h *hss) {
			h.mar(marOf(serverA, sim, barred), Success)
			h.sar(sarOf(serverA, UnregisteredUser, sim, barred), Success)
			h.wait(pendingLifetime)
			h.is(barred, "unregistered at a")
			h.namesA(h.lir(lirOf(barred), Success))
		},
	})
}
