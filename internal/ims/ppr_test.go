package ims

import (
	"slices"
	"testing"
)

var (
	profilePush  = Push{Topic: TopicProfile} // of the home set, which is the first
	passwordPush = Push{Topic: TopicPassword, IMPI: alice}
	chargingPush = Push{Topic: TopicCharging, IMPI: alice}
)

func (h *hss) ppr(push Push, unknown ...IMPI) *PPR {
	h.t.Helper()
	ppr, err := h.sub.BuildPPR(h.env, push, unknown)
	if err != nil {
		h.t.Fatal(err)
	}
	return ppr
}

// push builds the PPR for a push and applies the answer to it. It checks whether EndPPR asks for the push
// to be sent again.
func (h *hss) push(push Push, answer PPA, again bool) {
	h.t.Helper()
	h.do(func(s *Subscription) { equal(h.t, "again", s.EndPPR(h.env, push, h.ppr(push), answer), again) })
}

func (h *hss) nextSAAHasProfile(want bool) {
	h.t.Helper()
	answer := h.sar(cached(sarOf(serverA, ReRegistration, alice, home)), Success)
	equal(h.t, "profile sent", answer.UserData != nil, want)
}

func (h *hss) setPassword(text string) {
	h.do(func(s *Subscription) { s.ChangeDigest(alice, password(text), false) })
}

func TestPPR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.2.2.1 one PPR for a shared identity, with its whole set": func(h *hss) {
			h.register(serverA, home, sim, alice)
			h.register(serverA, work, alice)
			for range 2 {
				h.sub.PushProfiles(func(p *PublicIdentity) bool { return p.IMPU == number || p.IMPU == pbx })
			}
			h.commit()
			ppr := h.ppr(*h.sent("PPR profile " + home + " to a")[0].Push)
			equal(h.t, "destination", ppr.To, serverA)
			equal(h.t, "User-Name", ppr.UserName, sim)
			equal(h.t, "profile", outline(h.t, ppr.UserData), sim+": "+home+" | "+temporary+" | "+number)
		},
		"6.2.2.1 a wildcard is pushed as stored, under the IMPI that the S-CSCF knows": func(h *hss) {
			h.serveUnregistered(chatRoom)
			set, _ := h.sub.Public(chatRange)
			ppr := h.ppr(Push{Topic: TopicProfile, Set: set.ID})
			equal(h.t, "profile", outline(h.t, ppr.UserData), service+": "+chatRange)
		},
		"6.5.2.4 the newest password, and nothing else": func(h *hss) {
			h.register(serverA, home, alice)
			h.setPassword("second")
			h.setPassword("third")
			equal(h.t, "PPR", h.ppr(*h.outbox[0].Push), &PPR{To: serverA, UserName: alice, Digest: password("third")})
		},
		"6.5.2.3 charging addresses": func(h *hss) {
			h.serveUnregistered(work)
			equal(h.t, "PPR", h.ppr(chargingPush), &PPR{To: serverA, UserName: alice, Charging: family().Charging})
			h.change(func(s *Subscription) { s.Charging = nil })
			equal(h.t, "PPR", h.ppr(chargingPush), nil)
		},
		"6.5.2.5 an empty list withdraws the WAF and WWSF identities": func(h *hss) {
			h.register(serverA, home, alice)
			want := &PPR{To: serverA, UserName: alice, WebRTC: &WebRTC{}}
			equal(h.t, "PPR", h.ppr(Push{Topic: TopicWebRTC, IMPI: alice}), want)
		},
		"6.2.2.1 nothing is due once the user has left": func(h *hss) {
			for _, push := range []Push{profilePush, passwordPush, chargingPush} {
				equal(h.t, "PPR", h.ppr(push), nil)
			}
		},
	})
}

func TestPPA(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.2.2.1 refused data ends in SERVER_CHANGE": func(h *hss) {
			for _, result := range []Result{TooMuchData, NotSupportedUserData} {
				h.register(serverA, home, alice, sim)
				h.push(profilePush, PPA{Result: result}, false)
				h.sent("RTR SERVER_CHANGE alice+sim " + home + " to a")
				h.is(home, "not_registered")
			}
		},
		"6.1.3.1 SERVER_CHANGE ends every set, so that a new S-CSCF is chosen": func(h *hss) {
			h.env.Policy.UnansweredPushTerminates = true
			for _, cause := range []func(){
				func() { h.push(profilePush, PPA{Result: TooMuchData}, false) },
				func() { h.push(profilePush, PPA{}, false) },
				func() { h.change(func(s *Subscription) { slices.Reverse(s.Sets[0].Publics) }) },
			} {
				h.register(serverA, home, alice)
				h.register(serverA, work, alice)
				cause()
				h.sent("RTR SERVER_CHANGE alice "+home+" to a", "RTR SERVER_CHANGE alice "+work+" to a")
				h.offersCapabilities(h.uar(uarOf(alice, home, AuthorizeRegistration), FirstRegistration))
			}
		},
		"6.2.2.1 USER_UNKNOWN without restoration": func(h *hss) {
			h.register(serverA, home, alice, sim)
			h.push(profilePush, PPA{Result: UserUnknown}, true)
			h.is(home, "registered sim at a")
			equal(h.t, "User-Name", h.ppr(profilePush, alice).UserName, sim)
			h.push(profilePush, PPA{Result: UserUnknown}, true)
			h.is(home, "not_registered")
		},
		"6.2.2.1 USER_UNKNOWN with restoration": func(h *hss) {
			h.register(restoringA, home, alice, sim)
			h.push(profilePush, PPA{Result: UserUnknown}, true)
			h.is(home, "registered alice+sim at a")
			equal(h.t, "User-Name", h.ppr(profilePush, alice).UserName, sim)
			equal(h.t, "PPR", h.ppr(profilePush, alice, sim), nil)
		},
		"TS 29.229 7.2.1 sent again with the common features": func(h *hss) {
			for _, result := range []Result{FeatureUnsupported, AVPUnsupported} {
				h.register(withFeatures(serverA, SupportedFeatures), home, alice)
				equal(h.t, "features", h.ppr(profilePush).Features, SharedIFC|AliasInd)
				h.push(profilePush, PPA{Result: result, Features: AliasInd}, true)
				equal(h.t, "features", h.ppr(profilePush).Features, AliasInd)
				h.push(profilePush, PPA{Result: result, Features: AliasInd}, false)
			}
		},
		"6.2.2.1 after a failed push the next SAA has the profile": func(h *hss) {
			h.register(serverA, home, alice)
			for _, push := range []Push{profilePush, chargingPush} {
				for _, result := range []Result{UnableToComply, 5999, 0, Success} {
					h.push(push, PPA{Result: result}, false)
					h.is(home, "registered alice at a")
					h.nextSAAHasProfile(result != Success)
					h.nextSAAHasProfile(false)
				}
			}
			h.sent()
		},
		"silence can be made to de-register, for a profile only": func(h *hss) {
			h.env.Policy.UnansweredPushTerminates = true
			h.register(serverA, home, alice)
			h.push(passwordPush, PPA{}, false)
			h.sent()
			h.push(profilePush, PPA{}, false)
			h.sent("RTR SERVER_CHANGE alice " + home + " to a")
		},
		"a former S-CSCF's answer changes nothing": func(h *hss) {
			h.register(serverA, home, alice)
			sent := h.ppr(profilePush)
			h.register(serverB, home, alice)
			h.do(func(s *Subscription) { s.EndPPR(h.env, profilePush, sent, PPA{Result: TooMuchData}) })
			h.is(home, "registered alice at b")
		},
	})
}

func TestPassword(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.5.2.4 pushed when registered or pending": func(h *hss) {
			for origin, pushed := range map[string]bool{
				"not registered": false,
				"unregistered":   false,
				"pending":        true,
				"registered":     true,
			} {
				h := newHSS(h.t)
				origins[origin](h)
				h.setPassword("first")
				h.sent()
				h.setPassword("second")
				if pushed {
					h.sent("PPR password alice to a")
				}
				h.sent()
			}
		},
		"TS 33.203 N.2.5 a compromise de-registers that IMPI until a new MAR": func(h *hss) {
			h.register(serverA, home, alice, sim)
			h.register(serverA, work, alice)
			h.compromise()
			h.sent(
				"RTR PERMANENT_TERMINATION final alice "+home+" to a",
				"RTR PERMANENT_TERMINATION final alice "+work+" to a",
			)
			h.is(home, "registered sim at a")
			h.register(serverA, home, sim)
			h.change(func(*Subscription) {})
			h.sar(sarOf(serverA, Registration, alice, home), AuthorizationRejected)
			h.sar(sarOf(serverA, ReRegistration, alice, work), AuthorizationRejected)
			equal(h.t, "credential", h.mar(marOf(serverA, alice, home), Success).Digest, password("second"))
			h.sar(sarOf(serverA, Registration, alice, home), Success)
		},
		"TS 33.203 N.2.5 a challenge made with the old password is void": func(h *hss) {
			h.mar(marOf(serverA, alice, home), Success)
			h.compromise()
			h.sar(sarOf(serverA, Registration, alice, home), AuthorizationRejected)
		},
		"a challenge with AKA does not stand for a fetch of the new password": func(h *hss) {
			h.change(func(s *Subscription) { s.Private(alice).AKA = card(2) })
			h.compromise()
			h.mar(with(marOf(serverA, alice, home), func(r *MAR) { r.Scheme = SchemeAKA }), Success)
			h.sar(sarOf(serverA, Registration, alice, work), AuthorizationRejected)
			h.sar(sarOf(serverA, Registration, alice, home), Success)
			h.sar(sarOf(serverA, ReRegistration, alice, home), Success)
			h.sar(sarOf(serverA, UserDeregistration, alice, home), Success)
			h.sar(sarOf(serverA, Registration, alice, home), AuthorizationRejected)
			h.mar(marOf(serverA, alice, home), Success)
			h.sar(sarOf(serverA, Registration, alice, work), Success)
		},
		"a compromise ends with the Digest credential": func(h *hss) {
			h.compromise()
			h.change(func(s *Subscription) { *s.Private(alice) = PrivateIdentity{IMPI: alice, TrustedNode: true} })
			h.sar(sarOf(serverA, Registration, alice, home), Success)
		},
	})
}
