package ims

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

const (
	alice   = "alice@ims.test" // SIP Digest
	sim     = "sim@ims.test"   // AKA
	line    = "line@ims.test"  // NASS-bundled
	giba    = "giba@ims.test"
	trusted = "trusted@ims.test"
	service = "service@ims.test"

	home      = "sip:alice@ims.test" // shares its set with number and the barred temporary
	number    = "tel:+15550100"
	temporary = "sip:temporary@ims.test"
	work      = "sip:work@ims.test" // alice's alone
	voicemail = "sip:voicemail@ims.test"
	barred    = "sip:barred@ims.test"
	pbx       = "sip:pbx@ims.test" // shares its set with pbxRange
	pbxRange  = "sip:pbx-!.*!@ims.test"
	extension = "sip:pbx-7@ims.test"

	conference = "sip:conference@ims.test" // the service identities
	chatRange  = "sip:chat-!.*!@ims.test"
	chatRoom   = "sip:chat-go@ims.test"
	hosted     = "sip:hosted@ims.test"
	dormant    = "sip:dormant@ims.test"

	nobody = "sip:nobody@ims.test"
)

var (
	serverA = SCSCF{Name: "sip:a.ims.test", Host: "a", Realm: "ims.test"}
	serverB = SCSCF{Name: "sip:b.ims.test", Host: "b", Realm: "ims.test"}

	restoringA = withFeatures(serverA, Restoration)
	restoringB = withFeatures(serverB, Restoration)
)

func withFeatures(scscf SCSCF, features Features) SCSCF {
	scscf.Features = features
	return scscf
}

func password(text string) *Digest {
	return Digest{Realm: "ims.test", Username: alice}.WithPassword(authvec.NewSecret([]byte(text)))
}

func card(key byte) *AKA {
	secret := authvec.NewSecret(bytes.Repeat([]byte{key}, 16))
	return &AKA{Algorithm: Milenage, K: secret, OPc: secret, AMF: 0x8001}
}

// family returns a subscription with every kind of identity.
func family() *Subscription {
	users := func(publics ...PublicIdentity) ImplicitSet {
		return ImplicitSet{IMPIs: []IMPI{alice, sim, line, giba, trusted}, Publics: publics}
	}
	psi := func(impu IMPU, psi PSI) ImplicitSet {
		return ImplicitSet{IMPIs: []IMPI{service}, Publics: []PublicIdentity{{IMPU: impu, PSI: &psi}}}
	}
	return &Subscription{
		ID: "family",
		Privates: []PrivateIdentity{
			{IMPI: alice, Digest: password("first")},
			{IMPI: sim, AKA: card(1)},
			{IMPI: line, LineIDs: []string{"dslam1 3/7"}},
			{IMPI: giba, GIBA: &GIBA{IP: netip.MustParsePrefix("192.0.2.1/32")}},
			{IMPI: trusted, TrustedNode: true},
			{IMPI: service},
		},
		Sets: []ImplicitSet{
			users(
				PublicIdentity{IMPU: temporary, Barred: true},
				PublicIdentity{IMPU: home},
				PublicIdentity{IMPU: number},
			),
			{IMPIs: []IMPI{alice}, Publics: []PublicIdentity{{IMPU: work}}},
			users(PublicIdentity{IMPU: voicemail, Profile: "voicemail"}),
			users(PublicIdentity{IMPU: barred, Barred: true}),
			users(PublicIdentity{IMPU: pbx}, PublicIdentity{IMPU: pbxRange}),
			psi(conference, PSI{}),
			psi(chatRange, PSI{}),
			psi(hosted, PSI{ApplicationServer: "sip:as.ims.test"}),
			psi(dormant, PSI{Inactive: true}),
		},
		Roaming:      &Roaming{Networks: []string{"partner.test"}},
		Capabilities: &Capabilities{Mandatory: []uint32{1, 2}},
		Charging:     &Charging{PrimaryCCF: "aaa://ccf.ims.test"},
	}
}

func criterion(priority int32, part ProfilePart) IFC {
	return IFC{
		Priority:          priority,
		ProfilePart:       part,
		ApplicationServer: ApplicationServer{ServerName: "sip:as.ims.test"},
	}
}

func testEnv() Env {
	catalog, err := NewCatalog([]ServiceProfile{
		{Name: DefaultProfile},
		{Name: "voicemail", IFCs: []IFC{criterion(1, "unregistered")}},
		{Name: "telephony", IFCs: []IFC{criterion(1, "registered")}},
		{Name: "shared", IFCs: []IFC{criterion(2, "")}, SharedIFCSetID: new(int32(7))},
		{Name: "sharing", SharedIFCSets: []int32{7}},
	})
	if err != nil {
		panic(err)
	}
	policy := &Policy{
		HomeNetworks: []string{"home.test"},
		MaxVectors:   5,
		Sequence:     authvec.Sequence{INDBits: 5, IND: 31},
	}
	return Env{Policy: policy, Catalog: catalog, Now: time.Unix(1_800_000_000, 0)}
}

func uarOf(impi, impu string, kind AuthorizationType) UAR {
	return UAR{
		Private:         NewPrivateID(impi),
		Public:          NewPublicID(impu),
		Type:            kind,
		VisitedNetwork:  "ims.test",
		ForeignIdentity: Unprovisioned,
	}
}

// marOf returns a MAR that asks for the scheme for which the IMPI has a credential.
func marOf(from SCSCF, impi, impu string) MAR {
	scheme := SchemeDigest
	switch impi {
	case sim:
		scheme = SchemeAKA
	case line:
		scheme = SchemeNBA
	case giba:
		scheme = SchemeGIBA
	}
	return MAR{
		Private:         NewPrivateID(impi),
		Public:          NewPublicID(impu),
		Scheme:          scheme,
		Vectors:         1,
		SCSCF:           from,
		ForeignIdentity: Unprovisioned,
	}
}

func sarOf(from SCSCF, kind AssignmentType, impi string, impus ...string) SAR {
	r := SAR{Private: NewPrivateID(impi), Type: kind, SCSCF: from, ForeignIdentity: Unprovisioned}
	for _, impu := range impus {
		r.Publics = append(r.Publics, NewPublicID(impu))
	}
	return r
}

func lirOf(impu string) LIR { return LIR{Public: NewPublicID(impu)} }

// with returns a copy of the request, changed by edit.
func with[R UAR | MAR | SAR | LIR](r R, edit func(*R)) R {
	edit(&r)
	return r
}

func (s *Subscription) mustPublic(impu IMPU) *PublicIdentity {
	_, public := s.Public(impu)
	return public
}
