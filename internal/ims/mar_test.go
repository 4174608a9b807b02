package ims

import (
	"encoding/hex"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

func asking(scheme Scheme, impi string) MAR {
	return with(marOf(serverA, impi, home), func(r *MAR) { r.Scheme = scheme })
}

func TestMAR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.3.1 step 1 unknown identities": func(h *hss) {
			h.mar(marOf(serverA, alice, nobody), UserUnknown)
			h.mar(marOf(serverA, "bob@ims.test", home), UserUnknown)
		},
		"6.3.1 step 2 no distinct user identity": func(h *hss) {
			h.mar(marOf(serverA, service, conference), UserUnknown)
			h.mar(marOf(serverA, alice, extension), UserUnknown)
		},
		"6.3.1 step 3 identities not associated": func(h *hss) {
			h.mar(marOf(serverA, sim, work), IdentitiesDontMatch)
		},
		"6.3.1 barring is not checked": func(h *hss) { h.mar(marOf(serverA, alice, barred), Success) },
		"6.3.1 step 4 Unknown selects Digest or NASS-bundled": func(h *hss) {
			equal(h.t, "scheme", h.mar(asking("Unknown", alice), Success).Scheme, "SIP Digest")
			equal(h.t, "scheme", h.mar(asking("unknown", line), Success).Scheme, "NASS-Bundled")
			h.mar(asking("Unknown", giba), AuthSchemeNotSupported)
		},
		"6.3.1 step 4 Unknown selects AKA only if allowed": func(h *hss) {
			mentions(h.t, h.mar(asking("Unknown", sim), AuthSchemeNotSupported).Reason, "QUINTET_UNKNOWN_SELECTS_AKA")
			h.env.Policy.UnknownSelectsAKA = true
			equal(h.t, "scheme", h.mar(asking("Unknown", sim), Success).Scheme, "Digest-AKAv1-MD5")
		},
		"6.3.1 step 4 never another scheme's secret": func(h *hss) {
			owners := map[Scheme]string{
				"SIP Digest":           alice,
				"Digest-MD5":           alice,
				"digest":               alice,
				"NASS-Bundled":         line,
				"Early-IMS-Security":   giba,
				"Digest-AKAv1-MD5":     sim,
				"Digest-AKAv2-SHA-256": sim,
				"Digest-AKAv1-":        "",
				"EAP-AKA":              "",
				"":                     "",
			}
			for scheme, owner := range owners {
				for _, impi := range []string{alice, sim, line, giba, trusted} {
					if impi == owner {
						h.mar(asking(scheme, impi), Success)
					} else {
						h.mar(asking(scheme, impi), AuthSchemeNotSupported)
					}
				}
			}
		},
		"6.3.1 step 4 the name under which a scheme is answered": func(h *hss) {
			equal(h.t, "scheme", h.mar(asking("Digest-MD5", alice), Success).Scheme, "SIP Digest")
			equal(h.t, "scheme", h.mar(asking("Digest-AKAv2-SHA-256", sim), Success).Scheme, "Digest-AKAv2-SHA-256")
		},
		"table 6.3.5 SIP Digest": func(h *hss) { // the credential of RFC 2617 3.5
			credential := Digest{Username: "Mufasa", Realm: "testrealm@host.com"}
			digest := credential.WithPassword(authvec.NewSecret([]byte("Circle Of Life")))
			h.change(func(s *Subscription) { s.Private(alice).Digest = digest })
			got := h.mar(marOf(serverA, alice, home), Success).Digest
			equal(h.t, "H(A1)", hex.EncodeToString(got.MD5.Reveal()), "939e7578ed9e3c518a452acee763bce9")
			equal(h.t, "size of the SHA-256 H(A1)", got.SHA256.Len(), 32)
			equal(h.t, "right password", got.HasPassword(authvec.NewSecret([]byte("Circle Of Life"))), true)
			equal(h.t, "wrong password", got.HasPassword(authvec.NewSecret([]byte("circle of life"))), false)
		},
		"table 6.3.5 NASS-bundled and GIBA": func(h *hss) {
			equal(h.t, "lines", h.mar(marOf(serverA, line, home), Success).LineIDs, []string{"dslam1 3/7"})
			equal(h.t, "address", h.mar(marOf(serverA, giba, home), Success).IP.String(), "192.0.2.1/32")
		},
		"6.3.1 GIBA with no bound address": func(h *hss) {
			h.change(func(s *Subscription) { s.Private(giba).GIBA = &GIBA{} })
			h.mar(marOf(serverA, giba, home), UnableToComply)
		},
		"6.5.1.3 the flag covers the set and no other": func(h *hss) {
			h.mar(marOf(serverA, alice, number), Success)
			h.is(home, "not_registered pending at a")
			h.is(work, "not_registered")
		},
		"8.1.1 a new S-CSCF without restoration": func(h *hss) {
			h.register(serverA, work, alice)
			h.register(serverA, home, alice, sim)
			h.mar(marOf(serverB, alice, home), Success)
			h.sent("RTR NEW_SERVER_ASSIGNED alice+sim "+home+" to a", "RTR SERVER_CHANGE alice "+work+" to a")
			h.is(work, "registered alice at b")
		},
		"8.1.1 a new S-CSCF with restoration": func(h *hss) {
			h.register(restoringA, work, alice)
			h.register(restoringA, home, alice)
			h.mar(marOf(restoringB, alice, home), Success)
			h.sent("RTR NEW_SERVER_ASSIGNED alice "+home+" to a", "RTR NEW_SERVER_ASSIGNED alice "+work+" to a")
		},
		"8.1.1 no RTR to the same Origin-Host": func(h *hss) {
			h.register(serverA, home, alice)
			h.mar(marOf(SCSCF{Name: serverB.Name, Host: "A"}, alice, home), Success)
			h.sent()
			equal(h.t, "name", h.uar(uarOf(alice, home, 0), SubsequentRegistration).ServerName, serverB.Name)
		},
		"8.1.1 no RTR to an S-CSCF that only challenged": func(h *hss) {
			h.mar(marOf(serverA, alice, home), Success)
			h.mar(marOf(serverB, alice, home), Success)
			h.sent()
		},
		"a disabled subscription": func(h *hss) {
			h.change(disable)
			h.mar(marOf(serverA, alice, home), AuthorizationRejected)
		},
		"proxy authentication names the public identity": func(h *hss) {
			equal(h.t, "user", h.mar(marOf(serverA, "work@ims.test", work), Success).Digest.Username, alice)
			foreign := marOf(serverA, "work@ims.test", work)
			foreign.ForeignIdentity = OtherSubscriber
			h.mar(foreign, IdentitiesDontMatch)
			h.mar(with(marOf(serverA, "pbx@ims.test", pbx), func(r *MAR) { r.Scheme = SchemeAKA }), UserUnknown)
			h.change(func(s *Subscription) { s.Private(sim).Digest = password("other") })
			h.mar(marOf(serverA, "pbx@ims.test", pbx), UserUnknown)
		},
		"challenges that never lead to a registration earn one warning": func(h *hss) {
			var warned []int
			for i := 1; i <= 8; i++ {
				if h.mar(marOf(serverA, alice, home), Success).Reason != "" {
					warned = append(warned, i)
				}
			}
			equal(h.t, "warned at", warned, []int{5})
		},
	})
}

// origins maps the name of a registration state to the requests that put the home set in that state at
// server A. The tables of state changes have one column for each.
var origins = map[string]func(*hss){
	"not registered":        func(*hss) {},
	"pending":               func(h *hss) { h.mar(marOf(serverA, alice, home), Success) },
	"unregistered":          func(h *hss) { h.serveUnregistered(home) },
	"registered":            func(h *hss) { h.register(serverA, home, alice) },
	"registered by several": func(h *hss) { h.register(serverA, home, alice, sim) },
}

func TestMARStates(t *testing.T) {
	respelled := SCSCF{Name: "SIP:A.ims.test;lr", Host: "a"}
	for _, c := range []struct {
		origin, server string
		from           SCSCF
		want, wantNBA  string
	}{
		{"registered", "same", serverA, "registered alice at a", "registered alice at a"},
		{"registered", "respelled", respelled, "registered alice at a", "registered alice at a"},
		{"registered", "different", serverB, "registered alice pending at b", "registered alice at b"},
		{"unregistered", "same", serverA, "unregistered pending at a", "unregistered at a"},
		{"unregistered", "different", serverB, "unregistered pending at b", "unregistered at b"},
		{"pending", "same", serverA, "not_registered pending at a", "not_registered pending at a"},
		{"pending", "different", serverB, "not_registered pending at b", "not_registered pending at b"},
		{"not registered", "first", serverA, "not_registered pending at a", "not_registered at a"},
	} {
		for impi, want := range map[string]string{alice: c.want, sim: c.want, line: c.wantNBA, giba: c.wantNBA} {
			t.Run("6.3.1 step 5 "+c.origin+" "+c.server+" name "+impi, func(t *testing.T) {
				h := newHSS(t)
				origins[c.origin](h)
				h.mar(marOf(c.from, impi, home), Success)
				h.is(home, want)
			})
		}
	}
}

func TestExpireChallenges(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"five minutes after the last challenge": func(h *hss) {
			h.mar(marOf(serverA, alice, home), Success)
			h.wait(time.Minute)
			h.mar(marOf(serverA, alice, home), Success)
			h.wait(5*time.Minute - time.Second)
			h.is(home, "not_registered pending at a")
			h.wait(time.Second)
			h.is(home, "not_registered")
			h.uar(uarOf(alice, home, 0), FirstRegistration)
		},
		"also for a scheme without the flag": func(h *hss) {
			h.mar(marOf(serverA, line, home), Success)
			h.wait(5 * time.Minute)
			h.is(home, "not_registered")
		},
		"never ends a registration": func(h *hss) {
			h.register(serverA, home, alice)
			h.serveUnregistered(work)
			h.mar(marOf(serverB, alice, home), Success)
			h.mar(marOf(serverB, alice, work), Success)
			h.wait(24 * time.Hour)
			h.is(home, "registered alice at b")
			h.is(work, "unregistered at b")
		},
		"a challenge of a registered user stores nothing": func(h *hss) {
			h.register(serverA, home, alice)
			before := throughJSON(h.t, h.sub.State)
			h.wait(time.Minute)
			h.register(serverA, home, alice)
			equal(h.t, "state", h.sub.State, before)
			h.wait(time.Hour)
			h.mar(marOf(serverA, alice, home), Success)
			equal(h.t, "state", h.sub.State, before)
		},
	})
}
