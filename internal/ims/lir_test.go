package ims

import "testing"

func TestLIR(t *testing.T) {
	originating := func(impu string) LIR { return with(lirOf(impu), func(r *LIR) { r.Originating = true }) }
	restoring := func(impu string) LIR {
		return with(lirOf(impu), func(r *LIR) {
			r.Type = AuthorizeWithCapabilities
			r.Features = Restoration
		})
	}
	scenarios(t, map[string]func(*hss){
		"6.1.4.1 step 1 unknown identity": func(h *hss) { h.lir(lirOf(nobody), UserUnknown) },
		"6.1.4.1 step 1 wildcard match": func(h *hss) {
			h.register(serverA, pbx, alice)
			equal(h.t, "wildcard", h.lir(lirOf(extension), Success).Wildcard, pbxRange)
			equal(h.t, "wildcard", h.lir(lirOf("sip:chat-!@ims.test"), Success).Wildcard, chatRange)
			equal(h.t, "wildcard", h.lir(lirOf(pbx), Success).Wildcard, "")
		},
		"table 6.1.4.2 a distinct identity wins over a wildcard": func(h *hss) {
			h.change(func(s *Subscription) {
				s.Sets = append(s.Sets, ImplicitSet{IMPIs: []IMPI{alice}, Publics: []PublicIdentity{{IMPU: extension}}})
			})
			h.register(serverA, pbx, alice)
			h.lir(lirOf(extension), IdentityNotRegistered)
		},
		"6.1.4.1 step 2 inactive PSI": func(h *hss) { h.lir(lirOf(dormant), UserUnknown) },
		"6.1.4.1 step 2 PSI with an application server": func(h *hss) {
			want := RoutingAnswer{Verdict: Verdict{Result: Success}, ServerName: "sip:as.ims.test", Direct: true}
			equal(h.t, "answer", h.lir(lirOf(hosted), Success), want)
			h.offersCapabilities(h.lir(originating(hosted), UnregisteredService))
			h.lir(restoring(hosted), UnableToComply)
		},
		"6.1.4.1 step 2a restoration": func(h *hss) {
			h.register(serverA, home, alice)
			h.namesA(h.lir(with(restoring(home), func(r *LIR) { r.Features = 0 }), Success))
			h.reassignmentPending(false)
			h.offersCapabilities(h.lir(restoring(home), Success))
			h.reassignmentPending(true)
		},
		"6.1.4.1 step 3 registered, barred or not": func(h *hss) {
			h.register(serverA, home, alice)
			h.namesA(h.lir(lirOf("tel:+1-555-0100"), Success))
			h.namesA(h.lir(lirOf(temporary), Success))
		},
		"6.1.4.1 step 3 unregistered": func(h *hss) {
			h.serveUnregistered(home)
			h.namesA(h.lir(lirOf(home), Success))
		},
		"6.1.4.1 step 3 not registered with services and a name": func(h *hss) {
			h.register(serverA, work, alice)
			h.namesA(h.lir(lirOf(voicemail), Success))
			h.namesA(h.lir(originating(home), Success))
		},
		"6.1.4.1 step 3 not registered with services and no name": func(h *hss) {
			for _, r := range []LIR{lirOf(voicemail), originating(home), lirOf(conference)} {
				h.offersCapabilities(h.lir(r, UnregisteredService))
			}
		},
		"6.1.4.1 step 3 not registered without services": func(h *hss) {
			h.register(serverA, work, alice)
			h.mar(marOf(serverA, alice, home), Success)
			h.lir(lirOf(home), IdentityNotRegistered)
		},
		"6.1.4.1 step 3 what counts as unregistered services": func(h *hss) {
			for _, c := range []struct {
				public PublicIdentity
				want   Result
			}{
				{PublicIdentity{Profile: "telephony"}, IdentityNotRegistered},
				{PublicIdentity{Profile: "sharing"}, UnregisteredService},
				{PublicIdentity{UnregisteredServices: new(true)}, UnregisteredService},
				{PublicIdentity{Profile: "voicemail", UnregisteredServices: new(false)}, IdentityNotRegistered},
			} {
				c.public.IMPU = work
				h.change(func(s *Subscription) { *s.mustPublic(work) = c.public })
				h.lir(lirOf(work), c.want)
			}
		},
		"a disabled subscription takes no calls": func(h *hss) {
			h.change(disable)
			for _, r := range []LIR{lirOf(voicemail), originating(home), lirOf(hosted)} {
				h.lir(r, IdentityNotRegistered)
			}
		},
	})
}
