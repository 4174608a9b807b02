package ims

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
)

// refuses checks an error against "field: part of the problem".
func refuses(t *testing.T, err error, want string) {
	t.Helper()
	var fault *FieldError
	if !errors.As(err, &fault) {
		t.Fatalf("got %v, want a FieldError", err)
	}
	field, problem, _ := strings.Cut(want, ": ")
	equal(t, "field", fault.Field, field)
	mentions(t, fault.Problem, problem)
}

// growWork adds n identities to the work set.
func (s *Subscription) growWork(n int, format string, like PublicIdentity) {
	for i := range n {
		like.IMPU = IMPU(fmt.Sprintf(format, i))
		s.Sets[1].Publics = append(s.Sets[1].Publics, like)
	}
}

func TestValidate(t *testing.T) {
	type sub = Subscription
	const first = "implicit_sets[1].public_identities[0]"
	const second = "implicit_sets[1].public_identities[1]"
	long := strings.Repeat("x", 256)
	for want, edit := range map[string]func(*sub){
		"id: empty":                         func(s *sub) { s.ID = "" },
		"id: dots":                          func(s *sub) { s.ID = ".." },
		"id: 255":                           func(s *sub) { s.ID = long },
		"private_identities: at least one":  func(s *sub) { s.Privates = nil },
		"private_identities[1].impi: twice": func(s *sub) { s.Privates[1].IMPI = alice },
		"private_identities[0].impi: no implicit set": func(s *sub) { s.Sets = nil },
		"private_identities[0]: needs a credential":   func(s *sub) { s.Privates[0].Digest = nil },
		"private_identities[0]: both digest and nba":  func(s *sub) { s.Privates[0].LineIDs = []string{"x"} },
		"private_identities[0].digest: needs a password": func(s *sub) {
			s.Privates[0].Digest.MD5 = authvec.Secret{}
		},
		"private_identities[0].digest.realm: control":      func(s *sub) { s.Privates[0].Digest.Realm = "a\r\nb" },
		"private_identities[0].digest.username: empty":     func(s *sub) { s.Privates[0].Digest.Username = "" },
		"private_identities[1].aka: milenage, tuak or xor": func(s *sub) { s.Privates[1].AKA.Algorithm = "comp128" },
		"private_identities[1].aka: 32":                    func(s *sub) { s.Privates[1].AKA.Algorithm = TUAK },
		"private_identities[1].aka.ind_bits: 0 to 8":       func(s *sub) { s.Privates[1].AKA.INDBits = new(uint8(9)) },
		"private_identities[2].nba.line_ids: 1000": func(s *sub) {
			s.Privates[2].LineIDs = slices.Repeat([]string{"x"}, 1001)
		},

		"implicit_sets[1].public_identities: at least one": func(s *sub) { s.Sets[1].Publics = nil },
		"implicit_sets[1].impis: not among":                func(s *sub) { s.Sets[1].IMPIs = []IMPI{"bob"} },
		second + ".impu: twice":                            func(s *sub) { s.addPublic(work, home) },
		first + ".service_profile: no profile":             func(s *sub) { s.mustPublic(work).Profile = "gold" },
		first + ".display_name: 255":                       func(s *sub) { s.mustPublic(work).DisplayName = long },
		first + ".alias_group: must share": func(s *sub) {
			s.mustPublic(home).AliasGroup = "1"
			s.mustPublic(work).AliasGroup = "1"
		},
		first + ".psi.application_server: SIP URI": func(s *sub) {
			s.mustPublic(work).PSI = &PSI{ApplicationServer: number}
		},
		second + ".psi: cannot share":          func(s *sub) { s.growWork(1, "sip:%d@x", PublicIdentity{PSI: &PSI{}}) },
		"implicit_sets: cannot be the default": func(s *sub) { slices.Reverse(s.Sets[4].Publics) },
		"implicit_sets: the limit is 4000":     func(s *sub) { s.growWork(3983, "tel:+%d", PublicIdentity{}) },
		"implicit_sets: bytes of XML": func(s *sub) {
			s.growWork(3900, "tel:+%d", PublicIdentity{DisplayName: long[1:]})
		},
		"implicit_sets: is over": func(s *sub) { s.growWork(3900, "tel:+%d", PublicIdentity{AliasGroup: long[1:]}) },

		"implicit_sets[6].public_identities[0].impu: 100 wildcards": func(s *sub) {
			s.growWork(99, "sip:%d-!.*!@x", PublicIdentity{})
		},

		"allowed_visited_networks[0]: empty":       func(s *sub) { s.Roaming.Networks = []string{""} },
		"capabilities: 1000":                       func(s *sub) { s.Capabilities.Optional = make([]uint32, 999) },
		"capabilities.server_names[0]: must begin": func(s *sub) { s.Capabilities.ServerNames = []ServerName{"scscf"} },
		"charging.secondary_ecf: Diameter URI":     func(s *sub) { s.Charging.SecondaryECF = "ecf.ims.test" },
		"charging: needs primary":                  func(s *sub) { s.Charging = &Charging{SecondaryCCF: "aaa://ccf"} },
		"webrtc.wafs[0]: UTF-8":                    func(s *sub) { s.WebRTC = &WebRTC{WAFs: []string{"\xff"}} },
		"reference_location.access_value: control": func(s *sub) {
			s.ReferenceLocation = &ReferenceLocation{AccessValue: "\uffff"}
		},
	} {
		t.Run(want, func(t *testing.T) {
			s := family()
			edit(s)
			_, err := s.Validate(testEnv().Catalog)
			refuses(t, err, want)
		})
	}
}

func TestValidateAtTheLimits(t *testing.T) {
	s := family()
	s.ID = strings.Repeat("x", 255)
	s.Privates[2].LineIDs = slices.Repeat([]string{"x"}, 1000)
	s.growWork(98, "sip:%d-!.*!@x", PublicIdentity{})
	s.growWork(4000-len(s.Privates)-len(s.Publics()), "tel:+%d", PublicIdentity{})
	s.mustPublic(pbx).Barred = true
	warnings, err := s.Validate(testEnv().Catalog)
	if err != nil || len(warnings) != 3 {
		t.Fatalf("got %v, %q; want three warnings", err, warnings)
	}
	for i, part := range []string{
		"Kamailio takes only",
		"every identity in the implicit set of " + barred,
		"no unbarred distinct identity",
	} {
		mentions(t, warnings[i], part)
	}
}

func TestValidateProfile(t *testing.T) {
	type profile = ServiceProfile
	const server = "ifcs[0].application_server"
	const spt = "ifcs[0].trigger.spts[0]"
	trigger := func(spts ...SPT) func(*profile) {
		return func(p *profile) { p.IFCs[0].Trigger = &TriggerPoint{SPTs: spts} }
	}
	register := func(kinds ...RegistrationType) func(*profile) {
		return trigger(SPT{Method: "REGISTER", RegistrationTypes: kinds})
	}
	for want, edit := range map[string]func(*profile){
		"name: 1 to 64":               func(p *profile) { p.Name = "../x" },
		"shared_ifc_set_id: negative": func(p *profile) { p.SharedIFCSetID = new(int32(-1)) },
		"shared_ifc_sets: cannot include": func(p *profile) {
			p.SharedIFCSetID = new(int32)
			p.SharedIFCSets = []int32{1}
		},
		"shared_ifc_sets: twice":               func(p *profile) { p.SharedIFCSets = []int32{1, 1} },
		"media_profile_id: negative":           func(p *profile) { p.MediaProfileID = new(int32(-1)) },
		"service_ids[0]: empty":                func(p *profile) { p.ServiceIDs = []string{""} },
		"ifcs: 1000":                           func(p *profile) { p.IFCs = slices.Repeat(p.IFCs, 1001) },
		"ifcs[0].priority: negative":           func(p *profile) { p.IFCs[0].Priority = -1 },
		"ifcs[0].profile_part: registered, un": func(p *profile) { p.IFCs[0].ProfilePart = "both" },
		server + ".server_name: empty":         func(p *profile) { p.IFCs[0].ApplicationServer.ServerName = "" },
		server + ".server_name: schema": func(p *profile) {
			p.IFCs[0].ApplicationServer.ServerName = "sip:[::1]"
		},
		server + ".default_handling: continue": func(p *profile) { p.IFCs[0].ApplicationServer.DefaultHandling = "0" },
		server + ".service_info: 4096": func(p *profile) {
			p.IFCs[0].ApplicationServer.ServiceInfo = strings.Repeat("x", 4097)
		},

		"ifcs[0].trigger.spts: at least one":     trigger(),
		spt + ": exactly one":                    trigger(SPT{}),
		spt + ": needs exactly one":              trigger(SPT{Method: "INVITE", RequestURI: "x"}),
		spt + ".groups: negative":                trigger(SPT{Method: "INVITE", Groups: []int32{-1}}),
		spt + ".method: one SIP method":          trigger(SPT{Method: "INVITE, BYE"}),
		spt + ".method: written INVITE":          trigger(SPT{Method: "Invite"}),
		spt + ".request_uri: regular expression": trigger(SPT{RequestURI: "("}),
		spt + ".request_uri: 1024":               trigger(SPT{RequestURI: strings.Repeat("x", 1025)}),
		spt + ".header.name: empty":              trigger(SPT{Header: &SIPHeader{Name: " "}}),
		spt + ".header.name: 200":                trigger(SPT{Header: &SIPHeader{Name: strings.Repeat("x", 201)}}),
		spt + ".session_case: originating":       trigger(SPT{SessionCase: "0"}),
		spt + ".session_description.line: empty": trigger(SPT{SessionDescription: &SessionDescription{Content: "x"}}),
		spt + ".registration_types: REGISTER": trigger(SPT{
			Method:            "INVITE",
			RegistrationTypes: []RegistrationType{"initial"},
		}),
		spt + ".registration_types: at most two": register("initial", "re_registration", "de_registration"),
		spt + ".registration_types: one of":      register("first"),
	} {
		t.Run(want, func(t *testing.T) {
			p := profile{Name: "gold", IFCs: []IFC{criterion(0, "")}}
			if err := p.Validate(); err != nil {
				t.Fatal(err)
			}
			edit(&p)
			refuses(t, p.Validate(), want)
		})
	}
}

func TestCatalog(t *testing.T) {
	shared := ServiceProfile{Name: "shared", SharedIFCSetID: new(int32(7)), IFCs: []IFC{criterion(1, "")}}
	for want, profile := range map[string]ServiceProfile{
		"both shared iFC set 7":    {SharedIFCSetID: new(int32(7))},
		"uses shared iFC set 8":    {SharedIFCSets: []int32{8}},
		"criteria of priority 2":   {IFCs: []IFC{criterion(2, "registered"), criterion(2, "unregistered")}},
		"criteria of priority 1":   {IFCs: []IFC{criterion(1, "")}, SharedIFCSets: []int32{7}},
		"of XML; the limit is 491": {ServiceIDs: slices.Repeat([]string{strings.Repeat("x", 255)}, 200)},
	} {
		_, err := NewCatalog([]ServiceProfile{shared, profile})
		mentions(t, fmt.Sprint(err), want)
	}
}

func TestCatalogChangedSince(t *testing.T) {
	old := testEnv().Catalog
	equal(t, "changed", testEnv().Catalog.ChangedSince(old), nil)

	profiles := append(old.Profiles(), ServiceProfile{Name: "new"})
	find(profiles, func(p *ServiceProfile) bool { return p.Name == "shared" }).IFCs = nil
	catalog, err := NewCatalog(profiles)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "changed", slices.Sorted(slices.Values(catalog.ChangedSince(old))), []ProfileName{"shared", "sharing"})
}

func TestFaultyProfileIsNeverSent(t *testing.T) {
	unreadable := map[ProfileName]error{"shared": errors.New("not JSON")}
	catalog := testEnv().Catalog.With(CatalogChange{Unreadable: unreadable})
	for name, want := range map[ProfileName]string{
		"shared":  "the row of profile shared is damaged: not JSON; repair it with quintet profile put",
		"sharing": "profile sharing uses shared iFC set",
	} {
		set := &ImplicitSet{Publics: []PublicIdentity{{IMPU: home, Profile: name}}}
		_, err := family().userData(catalog, set, alice, PublicID{}, 0)
		mentions(t, fmt.Sprint(err), want)
	}
	repaired, err := catalog.Edit(CatalogChange{Put: []ServiceProfile{*testEnv().Catalog.Profile("shared")}})
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "faults", repaired.Faults(), nil)
	changed := slices.Sorted(slices.Values(repaired.ChangedSince(catalog)))
	equal(t, "to push", changed, []ProfileName{"shared", "sharing"})
}
