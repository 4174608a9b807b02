package ims

import (
	"net/netip"
	"slices"
	"testing"
)

func (s *Subscription) removePublic(impu IMPU) {
	set, _ := s.Public(impu)
	set.Publics = slices.DeleteFunc(set.Publics, func(p PublicIdentity) bool { return p.IMPU == impu })
	s.Sets = slices.DeleteFunc(s.Sets, func(set ImplicitSet) bool { return len(set.Publics) == 0 })
}

func (s *Subscription) addPublic(beside, impu IMPU) {
	set, _ := s.Public(beside)
	set.Publics = append(set.Publics, PublicIdentity{IMPU: impu})
}

func (s *Subscription) removePrivate(impi IMPI) {
	s.Privates = slices.DeleteFunc(s.Privates, func(p PrivateIdentity) bool { return p.IMPI == impi })
	for i := range s.Sets {
		s.Sets[i].IMPIs = slices.DeleteFunc(s.Sets[i].IMPIs, only(impi))
	}
}

// TestSupersede starts with the home set registered by four IMPIs, and the work set unregistered.
func TestSupersede(t *testing.T) {
	const all = "alice+sim+line+giba"
	const everyone = "registered alice+sim+line+giba at a"
	const withdrawn = "PERMANENT_TERMINATION final"
	const reselect = "SERVER_CHANGE"
	rtr := func(cause, impis, impu string) string { return "RTR " + cause + " " + impis + " " + impu + " to a" }
	ppr := func(topic, subject string) string { return "PPR " + topic + " " + subject + " to a" }
	bothSets := func(cause string) []string { return []string{rtr(cause, all, home), rtr(cause, "alice", work)} }
	eachIMPI := func(topic string) []string {
		return []string{ppr(topic, "alice"), ppr(topic, "sim"), ppr(topic, "line"), ppr(topic, "giba")}
	}
	pushHome := ppr("profile", home)
	pushWork := ppr("profile", work)
	type sub = Subscription

	for name, c := range map[string]struct {
		edit func(*sub)
		home string
		sent []string
	}{
		"nothing changes": {
			edit: func(*sub) {},
			home: everyone,
		},
		"sets and IMPIs are reordered": {
			edit: func(s *sub) {
				slices.Reverse(s.Sets)
				slices.Reverse(s.Privates)
			},
			home: everyone,
		},
		"capabilities are reordered": {
			edit: func(s *sub) { s.Capabilities.Mandatory = []uint32{2, 1} },
			home: everyone,
		},
		"an empty list is spelled out": {
			edit: func(s *sub) { s.Capabilities.ServerNames = []ServerName{} },
			home: everyone,
		},
		"empty parts are spelled out": {
			edit: func(s *sub) {
				s.WebRTC = &WebRTC{}
				s.ReferenceLocation = &ReferenceLocation{}
			},
			home: everyone,
		},
		"the default profile is named": {
			edit: func(s *sub) { s.mustPublic(home).Profile = DefaultProfile },
			home: everyone,
		},
		"what only the HSS reads": {
			edit: func(s *sub) {
				s.Roaming = nil
				s.mustPublic(home).UnregisteredServices = new(true)
			},
			home: everyone,
		},
		"a set that is not registered": {
			edit: func(s *sub) {
				s.mustPublic(pbx).DisplayName = "PBX"
				s.removePublic(barred)
			},
			home: everyone,
		},
		"a credential is added": {
			edit: func(s *sub) { s.Private(line).LineIDs = []string{"new", "dslam1 3/7"} },
			home: everyone,
		},
		"charging addresses are erased": {
			edit: func(s *sub) { s.Charging = nil },
			home: everyone,
		},
		"6.6.1 service profile": {
			edit: func(s *sub) { s.mustPublic(number).Profile = "voicemail" },
			home: everyone,
			sent: []string{pushHome},
		},
		"6.6.1 display name": {
			edit: func(s *sub) { s.mustPublic(work).DisplayName = "Work" },
			home: everyone,
			sent: []string{pushWork},
		},
		"6.6.1 alias group": {
			edit: func(s *sub) { s.mustPublic(number).AliasGroup = "1" },
			home: everyone,
			sent: []string{pushHome},
		},
		"6.6.1 barring": {
			edit: func(s *sub) { s.mustPublic(number).Barred = true },
			home: everyone,
			sent: []string{pushHome},
		},
		"6.5.2.1 an identity joins": {
			edit: func(s *sub) { s.addPublic(home, nobody) },
			home: everyone,
			sent: []string{pushHome},
		},
		"6.5.2.1 an identity goes": {
			edit: func(s *sub) { s.removePublic(number) },
			home: everyone,
			sent: []string{pushHome},
		},
		"6.5.2.1 an identity moves": {
			edit: func(s *sub) {
				s.removePublic(number)
				s.addPublic(work, number)
			},
			home: everyone,
			sent: []string{pushHome, pushWork},
		},
		"6.5.2.1 the only identity of a set is replaced": {
			edit: func(s *sub) {
				s.addPublic(work, nobody)
				s.removePublic(work)
			},
			home: everyone,
			sent: []string{rtr(withdrawn, "alice", work)},
		},
		"6.5.2.1 an unregistered set is reordered": {
			edit: func(s *sub) {
				s.addPublic(work, nobody)
				slices.Reverse(s.Sets[1].Publics)
			},
			home: everyone,
			sent: []string{ppr("profile", nobody)},
		},
		"6.5.2.1 the default identity changes": {
			edit: func(s *sub) { slices.Reverse(s.Sets[0].Publics) },
			home: "not_registered",
			sent: bothSets(reselect),
		},
		"6.5.2.1 the default identity is barred": {
			edit: func(s *sub) { s.mustPublic(home).Barred = true },
			home: "not_registered",
			sent: []string{rtr(reselect+" final", all, number), rtr(reselect, "alice", work)},
		},
		"6.5.2.1 the default identity goes": {
			edit: func(s *sub) { s.removePublic(home) },
			home: "not_registered",
			sent: []string{rtr(reselect+" final", all, number), rtr(reselect, "alice", work)},
		},
		"6.5.2.1 a set goes": {
			edit: func(s *sub) { s.removePublic(work) },
			home: everyone,
			sent: []string{rtr(withdrawn, "alice", work)},
		},
		"6.5.2.1 a set merges into another": {
			edit: func(s *sub) {
				s.removePublic(work)
				s.addPublic(home, work)
			},
			home: "not_registered",
			sent: []string{rtr(reselect, all, home), rtr(reselect+" final", "alice", work)},
		},
		"6.5.2.1 reference location": {
			edit: func(s *sub) { s.ReferenceLocation = &ReferenceLocation{AccessType: "ADSL"} },
			home: "not_registered",
			sent: bothSets(reselect + " moved"),
		},
		"6.5.2.3 charging addresses": {
			edit: func(s *sub) { s.Charging.PrimaryECF = "aaa://ecf.ims.test" },
			home: everyone,
			sent: eachIMPI("charging"),
		},
		"6.5.2.4 password": {
			edit: func(s *sub) { s.Private(alice).Digest = password("second") },
			home: everyone,
			sent: []string{ppr("password", "alice")},
		},
		"6.5.2.5 WAF identities": {
			edit: func(s *sub) { s.WebRTC = &WebRTC{WAFs: []string{"waf.test"}} },
			home: everyone,
			sent: eachIMPI("webrtc"),
		},
		"6.1.3.1 capabilities": {
			edit: func(s *sub) { s.Capabilities = nil },
			home: "not_registered",
			sent: bothSets(reselect),
		},
		"7.20 loose route": {
			edit: func(s *sub) { s.LooseRoute = true },
			home: "not_registered",
			sent: bothSets(reselect),
		},
		"6.1.3.1 disabled": {
			edit: func(s *sub) {
				s.Disabled = true
				s.LooseRoute = true
			},
			home: "not_registered",
			sent: bothSets(withdrawn),
		},
		"6.1.3.1 made data only": {
			edit: func(s *sub) { s.IMSDisabled = true },
			home: "not_registered",
			sent: bothSets(withdrawn),
		},
		"6.1.3.1 all of a set is barred": {
			edit: func(s *sub) {
				s.mustPublic(home).Barred = true
				s.mustPublic(number).Barred = true
			},
			home: "not_registered",
			sent: []string{rtr(withdrawn, all, home)},
		},
		"6.1.3.1 a user identity becomes a PSI": {
			edit: func(s *sub) { s.mustPublic(work).PSI = &PSI{} },
			home: everyone,
			sent: []string{rtr(withdrawn, "alice", work)},
		},
		"6.1.3.1 an IMPI goes": {
			edit: func(s *sub) { s.removePrivate(sim) },
			home: "registered alice+line+giba at a",
			sent: []string{rtr(withdrawn, "sim", home)},
		},
		"6.1.3.1 an IMPI loses the set": {
			edit: func(s *sub) { s.Sets[0].IMPIs = []IMPI{alice, line} },
			home: "registered alice+line at a",
			sent: []string{rtr(withdrawn, "sim+giba", home)},
		},
		"6.1.3.1 a new SIM": {
			edit: func(s *sub) { s.Private(sim).AKA = card(2) },
			home: "registered alice+line+giba at a",
			sent: []string{rtr(withdrawn, "sim", home)},
		},
		"6.1.3.1 another line": {
			edit: func(s *sub) { s.Private(line).LineIDs = []string{"new"} },
			home: "registered alice+sim+giba at a",
			sent: []string{rtr(withdrawn, "line", home)},
		},
		"6.1.3.1 another GIBA address": {
			edit: func(s *sub) { s.Private(giba).GIBA.IP = netip.MustParsePrefix("2001:db8::/64") },
			home: "registered alice+sim+line at a",
			sent: []string{rtr(withdrawn, "giba", home)},
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHSS(t)
			h.register(serverA, home, alice, sim, line, giba)
			h.serveUnregistered(work)
			h.change(c.edit)
			h.sent(c.sent...)
			h.is(temporary, c.home)
			h.change(func(*sub) {})
			h.sent()
		})
	}
}

func TestSupersedeAcrossSets(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.5.2.1 an identity leaves one set before it joins another": func(h *hss) {
			h.register(serverA, work, alice)
			h.register(serverA, home, sim)
			h.change(func(s *Subscription) {
				s.removePublic(number)
				s.addPublic(work, number)
			})
			h.sent("PPR profile "+home+" to a", "PPR profile "+work+" to a")
			h.is(number, "registered alice at a")
		},
		"6.5.2.1 an identity that is split off is not registered": func(h *hss) {
			h.register(serverA, number, alice)
			h.change(func(s *Subscription) {
				s.removePublic(number)
				own := ImplicitSet{IMPIs: []IMPI{alice}, Publics: []PublicIdentity{{IMPU: number}}}
				s.Sets = slices.Insert(s.Sets, 0, own)
			})
			h.is(number, "not_registered")
			h.deregister("family")
			h.sent("PPR profile "+home+" to a", "RTR PERMANENT_TERMINATION final alice "+home+" to a")
		},
		"6.5.2.5 WAF identities are not pushed for an unregistered set": func(h *hss) {
			h.serveUnregistered(work)
			h.change(func(s *Subscription) { s.WebRTC = &WebRTC{WWSFs: []string{"wwsf.test"}} })
			h.sent()
		},
		"6.1.3.1 a PSI is made inactive": func(h *hss) {
			h.serveUnregistered(conference)
			h.change(func(s *Subscription) { s.mustPublic(conference).PSI.Inactive = true })
			h.sent("RTR PERMANENT_TERMINATION final service " + conference + " to a")
		},
	})
}
