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

// TestSucceed starts with the home set registered by four IMPIs, and the work set unregistered.
func TestSucceed(t *testing.T) {
	const all, everyone = "alice+sim+line+giba", "registered alice+sim+line+giba at a"
	const withdrawn, reselect = "PERMANENT_TERMINATION final", "SERVER_CHANGE"
	rtr := func(cause, impis, impu string) string { return "RTR " + cause + " " + impis + " " + impu + " to a" }
	ppr := func(topic, subject string) string { return "PPR " + topic + " " + subject + " to a" }
	bothSets := func(cause string) []string { return []string{rtr(cause, all, home), rtr(cause, "alice", work)} }
	eachIMPI := func(topic string) []string {
		return []string{ppr(topic, "alice"), ppr(topic, "sim"), ppr(topic, "line"), ppr(topic, "giba")}
	}
	pushHome, pushWork := ppr("profile", home), ppr("profile", work)
	type sub = Subscription

	for name, c := range map[string]struct {
		edit func(*sub)
		home string
		sent []string
	}{
		"nothing changes":               {func(*sub) {}, everyone, nil},
		"sets and IMPIs are reordered":  {func(s *sub) { slices.Reverse(s.Sets); slices.Reverse(s.Privates) }, everyone, nil},
		"capabilities are reordered":    {func(s *sub) { s.Capabilities.Mandatory = []uint32{2, 1} }, everyone, nil},
		"an empty list is spelled out":  {func(s *sub) { s.Capabilities.ServerNames = []ServerName{} }, everyone, nil},
		"empty parts are spelled out":   {func(s *sub) { s.WebRTC, s.ReferenceLocation = &WebRTC{}, &ReferenceLocation{} }, everyone, nil},
		"the default profile is named":  {func(s *sub) { s.mustPublic(home).Profile = DefaultProfile }, everyone, nil},
		"what only the HSS reads":       {func(s *sub) { s.Roaming, s.mustPublic(home).UnregisteredServices = nil, new(true) }, everyone, nil},
		"a set that is not registered":  {func(s *sub) { s.mustPublic(pbx).DisplayName = "PBX"; s.removePublic(barred) }, everyone, nil},
		"a credential is added":         {func(s *sub) { s.Private(line).LineIDs = []string{"new", "dslam1 3/7"} }, everyone, nil},
		"charging addresses are erased": {func(s *sub) { s.Charging = nil }, everyone, nil},

		"6.6.1 service profile":     {func(s *sub) { s.mustPublic(number).Profile = "voicemail" }, everyone, []string{pushHome}},
		"6.6.1 display name":        {func(s *sub) { s.mustPublic(work).DisplayName = "Work" }, everyone, []string{pushWork}},
		"6.6.1 alias group":         {func(s *sub) { s.mustPublic(number).AliasGroup = "1" }, everyone, []string{pushHome}},
		"6.6.1 barring":             {func(s *sub) { s.mustPublic(number).Barred = true }, everyone, []string{pushHome}},
		"6.5.2.1 an identity joins": {func(s *sub) { s.addPublic(home, nobody) }, everyone, []string{pushHome}},
		"6.5.2.1 an identity goes":  {func(s *sub) { s.removePublic(number) }, everyone, []string{pushHome}},
		"6.5.2.1 an identity moves": {func(s *sub) { s.removePublic(number); s.addPublic(work, number) }, everyone, []string{pushHome, pushWork}},
		"6.5.2.1 the only identity of a set is replaced": {
			func(s *sub) { s.addPublic(work, nobody); s.removePublic(work) }, everyone, []string{rtr(withdrawn, "alice", work)}},
		"6.5.2.1 an unregistered set is reordered": {
			func(s *sub) { s.addPublic(work, nobody); slices.Reverse(s.Sets[1].Publics) }, everyone, []string{ppr("profile", nobody)}},
		"6.5.2.1 the default identity changes": {
			func(s *sub) { slices.Reverse(s.Sets[0].Publics) }, "not_registered", []string{rtr(reselect, all, home)}},
		"6.5.2.1 the default identity is barred": {
			func(s *sub) { s.mustPublic(home).Barred = true }, "not_registered", []string{rtr(reselect, all, home)}},
		"6.5.2.1 the default identity goes": {
			func(s *sub) { s.removePublic(home) }, "not_registered", []string{rtr(reselect, all, home)}},
		"6.5.2.1 a set goes": {func(s *sub) { s.removePublic(work) }, everyone, []string{rtr(withdrawn, "alice", work)}},
		"6.5.2.1 a set merges into another": {
			func(s *sub) { s.removePublic(work); s.addPublic(home, work) }, everyone, []string{rtr(reselect, "alice", work), pushHome}},
		"6.5.2.1 reference location": {
			func(s *sub) { s.ReferenceLocation = &ReferenceLocation{AccessType: "ADSL"} }, "not_registered", bothSets(reselect + " moved")},
		"6.5.2.3 charging addresses": {func(s *sub) { s.Charging.PrimaryECF = "aaa://ecf.ims.test" }, everyone, eachIMPI("charging")},
		"6.5.2.4 password":           {func(s *sub) { s.Private(alice).Digest = password("second") }, everyone, []string{ppr("password", "alice")}},
		"6.5.2.5 WAF identities":     {func(s *sub) { s.WebRTC = &WebRTC{WAFs: []string{"waf.test"}} }, everyone, eachIMPI("webrtc")},

		"6.1.3.1 capabilities": {func(s *sub) { s.Capabilities = nil }, "not_registered", bothSets(reselect)},
		"7.20 loose route":     {func(s *sub) { s.LooseRoute = true }, "not_registered", bothSets(reselect)},
		"6.1.3.1 disabled":     {func(s *sub) { s.Disabled, s.LooseRoute = true, true }, "not_registered", bothSets(withdrawn)},
		"6.1.3.1 all of a set is barred": {
			func(s *sub) { s.mustPublic(home).Barred, s.mustPublic(number).Barred = true, true }, "not_registered", []string{rtr(withdrawn, all, home)}},
		"6.1.3.1 a user identity becomes a PSI": {
			func(s *sub) { s.mustPublic(work).PSI = &PSI{} }, everyone, []string{rtr(withdrawn, "alice", work)}},
		"6.1.3.1 an IMPI goes": {
			func(s *sub) { s.removePrivate(sim) }, "registered alice+line+giba at a", []string{rtr(withdrawn, "sim", home)}},
		"6.1.3.1 an IMPI loses the set": {
			func(s *sub) { s.Sets[0].IMPIs = []IMPI{alice, line} }, "registered alice+line at a", []string{rtr(withdrawn, "sim+giba", home)}},
		"6.1.3.1 a new SIM": {
			func(s *sub) { s.Private(sim).AKA = card(2) }, "registered alice+line+giba at a", []string{rtr(withdrawn, "sim", home)}},
		"6.1.3.1 another line": {
			func(s *sub) { s.Private(line).LineIDs = []string{"new"} }, "registered alice+sim+giba at a", []string{rtr(withdrawn, "line", home)}},
		"6.1.3.1 another GIBA address": {
			func(s *sub) { s.Private(giba).GIBA.IP = netip.MustParsePrefix("2001:db8::/64") },
			"registered alice+sim+line at a", []string{rtr(withdrawn, "giba", home)}},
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

func TestSucceedAcrossSets(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"6.5.2.1 an identity leaves one set before it joins another": func(h *hss) {
			h.register(serverA, work, alice)
			h.register(serverA, home, sim)
			h.change(func(s *Subscription) { s.removePublic(number); s.addPublic(work, number) })
			h.sent("PPR profile "+home+" to a", "PPR profile "+work+" to a")
			h.is(number, "registered alice at a")
		},
		"6.5.2.1 an identity that is split off is not registered": func(h *hss) {
			h.register(serverA, number, alice)
			h.change(func(s *Subscription) {
				s.removePublic(number)
				s.Sets = slices.Insert(s.Sets, 0, ImplicitSet{IMPIs: []IMPI{alice}, Publics: []PublicIdentity{{IMPU: number}}})
			})
			h.is(number, "not_registered")
			h.deregister("family")
			h.sent("PPR profile "+home+" to a", "RTR PERMANENT_TERMINATION alice "+home+" to a")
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
