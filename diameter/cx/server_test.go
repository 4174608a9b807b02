package cx_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

const (
	capabilities = `"capabilities": {"mandatory": [1, 2], "optional": [3]}`
	charging     = `"charging": {"primary_ccf": "aaa://c1", "secondary_ccf": "aaa://c2",
		"primary_ecf": "aaa://e1", "secondary_ecf": "aaa://e2"}`
	webRTC = `"webrtc": {"wafs": ["waf.example"], "wwsfs": ["wwsf.example"]}`
)

var (
	capabilitiesAVP = vm(603, vm(604, 1), vm(604, 2), vm(605, 3))
	chargingAVP     = vm(618, vm(619, "aaa://e1"), vm(620, "aaa://e2"), vm(621, "aaa://c1"), vm(622, "aaa://c2"))
	webRTCAVP       = v(656, v(657, "waf.example"), v(658, "wwsf.example"))
)

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Fatalf("want %q in %q", want, text)
	}
}

func (h *hss) putProfiles(profiles ...ims.ServiceProfile) {
	h.t.Helper()
	if err := h.Store.Transact(h.t.Context(), func(tx *store.Tx) error {
		_, err := tx.PutProfiles(h.t.Context(), profiles...)
		return err
	}); err != nil {
		h.t.Fatal(err)
	}
}

func servedBy(name ims.ProfileName, server ims.ServerName) ims.ServiceProfile {
	return ims.ServiceProfile{
		Name: name,
		IFCs: []ims.IFC{{ApplicationServer: ims.ApplicationServer{ServerName: server}}},
	}
}

// shareIFCs gives the default profile the shared iFC set 7, which leads to sip:tas.
func (h *hss) shareIFCs() {
	shared := servedBy("shared", "sip:tas")
	shared.SharedIFCSetID = new(int32(7))
	h.putProfiles(shared, ims.ServiceProfile{Name: ims.DefaultProfile, SharedIFCSets: []int32{7}})
}

func Test29229_6_1_2_UAA(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password, capabilities))
	h.Put(user(bob, password, `"capabilities": {"server_names": ["sip:a", "sip:b"]}`, `"enabled": false`))
	p := h.connect()
	p.uar("E2001", alice, sipAlice).are(t, capabilitiesAVP)
	p.uar("E5003", alice, sipAlice, vm(623, 1)).are(t)
	p.register(alice, sipAlice)
	p.uar("E2002", alice, sipAlice, vm(623, 0)).are(t, vm(602, scscfName))
	p.uar("R2001", alice, sipAlice, vm(623, 1)).are(t, vm(602, scscfName))
	p.uar("R2001", alice, sipAlice, vm(623, 2)).are(t, capabilitiesAVP)
	p.uar("R5003", bob, sipBob, v(637, 0b10)).are(t)
	p.uar("E2001", bob, sipBob, v(637, 0b11)).are(t, vm(603, vm(602, "sip:a"), vm(602, "sip:b")))
}

func Test29229_6_1_4_SAA(t *testing.T) {
	h := start(t)
	h.Put(`{"private_identities": [{"impi": "` + alice + `", "privileged_sender": true, ` + password + `},
		{"impi": "` + bob + `", ` + password + `}],
		"loose_route": true, ` + charging + `, ` + webRTC + `}`)
	p := h.connect()
	associated := v(632, m(1, alice), m(1, bob))
	saa := p.register(alice, sipAlice)
	saa.are(t, m(1, alice), anyProfile, chargingAVP, webRTCAVP, associated, v(638, 1), v(652, 1))
	contains(t, saa.first(606).data, "<Identity>"+sipAlice+"</Identity>")
	p.ask("R2001", sar, m(1, alice), vm(601, sipAlice), vm(602, scscfName), vm(614, reRegistration), vm(624, 1)).
		are(t, m(1, alice), associated, v(638, 1), v(652, 1))

	other := connect(t, h.Diameter[0], "other."+realm, cxID)
	other.sar("E5005", registration, m(1, alice), vm(601, sipAlice)).are(t, m(1, alice), vm(602, scscfName))
	p.sar("R2001", userDeregistration, m(1, alice)).are(t, m(1, alice))
	p.lir("E5003", sipAlice).are(t)
}

func Test29229_6_1_6_LIA(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password, capabilities, sets(impu(sipAlice), psi("sip:conf@x", "sip:as"))))
	p := h.connect()
	p.lir("E5003", sipAlice).are(t)
	p.lir("E2003", sipAlice, vm(633, 0), v(650, 4)).are(t, capabilitiesAVP)
	p.lir("R2001", "sip:conf@x").are(t, vm(602, "sip:as"), v(653, 1))
}

func Test29229_7_2_SupportedFeatures(t *testing.T) {
	h := start(t)
	h.shareIFCs()
	h.Put(user(alice, password))
	p := h.connect()
	foreign := func(flags func(uint32, ...any) avp) avp { return flags(628, m(266, 99), v(629, 1), v(630, 1)) }
	otherList := v(628, m(266, vendor3GPP), v(629, 2), v(630, 1))
	for _, offer := range []avps{nil, {features(v, 0b1110)}, {foreign(v)}, {otherList}} {
		contains(t, p.register(alice, sipAlice, offer...).first(606).data, "sip:tas")
	}
	for _, offer := range []avps{{features(vm, 0b1)}, {foreign(v), features(v, 0xffff)}} {
		contains(t, p.register(alice, sipAlice, offer...).first(606).data, "<SharedIFCSetID>7<")
	}
	p.lir("E5011", sipAlice, features(vm, 0b1001)).are(t)
	p.lir("E5011", sipAlice, foreign(vm)).are(t)
	p.lir("R5005", sipAlice, v(628, m(266, vendor3GPP), v(629, 1))).are(t, m(279, v(628, v(630, 0))))
}

func Test29228_6_FailedAVP(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password, sets(impu(sipAlice)+","+impu("tel:+1"))))
	p := h.connect()
	name := m(1, alice)
	public := vm(601, sipAlice)
	failed := func(answer reply, want avp) {
		t.Helper()
		answer.all(279).are(t, m(279, want))
	}
	failed(p.sar("R5005", registration, public), m(1))
	failed(p.sar("R5005", registration, name), vm(601))
	failed(p.sar("R5005", userDeregistration), vm(601))
	failed(p.sar("R5009", registration, name, public, vm(601, "tel:+1")), vm(601, "tel:+1"))
	failed(p.sar("R5004", 12, name, public), vm(614, 12))
	failed(p.sar("R5004", userDeregistration, m(1), public), m(1))
	failed(p.ask("R5004", sar, name, public, vm(602, "scscf"), vm(614, 1), vm(624, 0)), vm(602, "scscf"))
	failed(p.uar("R5004", alice, sipAlice, vm(623, 3)), vm(623, 3))
	failed(p.lir("R5001", sipAlice, vm(699, 1)), vm(699, 1))

	huge := v(639, name, v(649, strings.Repeat("x", 32<<10)))
	failed(p.sar("R5004", registration, name, public, huge), huge)
	many := make(avps, ims.MaxIdentities+1)
	for i := range many {
		many[i] = public
	}
	failed(p.sar("R5009", userDeregistration, many...), public)

	for command, required := range map[uint32]avps{
		uar: {name, public, vm(600, realm)},
		sar: {vm(602, scscfName), vm(614, 1), vm(624, 0)},
		lir: {public},
		mar: {name, public, vm(612, vm(608, "Unknown")), vm(607, 1), vm(602, scscfName)},
	} {
		for _, lacking := range required {
			sample := p.ask("R5005", command, required.without(lacking.code)...).first(279).members()
			lacking.data = anything
			sample.are(t, lacking)
		}
	}
	p.lir("E5003", sipAlice) // none of these registered her
}

func Test29228_6_1_1_1_MismatchIsNotUnknown(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password, `"id": "owner-1"`, sets(impu("sip:one@x"))))
	h.Put(user(bob, password, `"id": "owner-2"`, sets(impu("sip:two@x"))))
	p := h.connect()
	for _, c := range []struct {
		impi, impu string
		want       result
	}{
		{bob, "sip:one@x", "E5002"},
		{"nobody@x", "sip:one@x", "E5001"},
		{"sip:two@x", "sip:one@x", "E5001"}, // provisioned, but not as a private identity
		{bob, "sip:nobody@x", "E5001"},
		{bob, alice, "E5001"},
		{"", "", "E5001"},
	} {
		answers := []reply{p.uar(c.want, c.impi, c.impu), p.mar(c.want, c.impi, c.impu, 1, vm(608, "SIP Digest"))}
		if c.impi != "" {
			answers = append(answers, p.sar(c.want, registration, m(1, c.impi), vm(601, c.impu)))
		}
		for _, answer := range answers {
			answer.without(1).are(t)
			for _, private := range []string{"owner", alice, "sip:two@x"} {
				if strings.Contains(answer.explanation, private) && c.impi != private && c.impu != private {
					t.Errorf("%q names %s, which the request does not", answer.explanation, private)
				}
			}
		}
	}
	p.sar("E5002", userDeregistration, vm(601, "sip:one@x"), vm(601, "sip:two@x"))
	p.sar("E5001", userDeregistration, vm(601, "sip:one@x"), vm(601, "sip:nobody@x"))
	p.sar("E5001", userDeregistration, m(1, "nobody@x"))
}

func Test29228_6_1_2_1_RestorationInfoComesBackUnchanged(t *testing.T) {
	h := start(t)
	h.Put(family)
	info := func(impi string) avp {
		contact := v(649, v(640, "<sip:p;lr>"), v(641, "<sip:\x00\xff@ue>"), v(654, 9))
		return v(639, m(1, impi), contact, v(661, 1<<30), vm(608, "SIP Digest"))
	}
	p := h.connect()
	restoration := features(v, 0b100)
	both := encode(m(1, alice), m(1, bob))
	p.register(alice, sipAlice, restoration, info(alice))
	p.register(bob, sipAlice, restoration, info(bob)).are(t, m(1, bob), anyProfile, v(632, both), v(647, both))
	p.sar("E5007", registration, m(1, bob), vm(601, sipAlice), restoration, v(648, 1), v(639, m(1, bob), v(649))).
		are(t, m(1, bob), anyProfile, v(632, both), info(bob), v(647, both))
	p.sar("R2001", noAssignment, vm(601, sipAlice)).all(639).are(t)

	successor := connect(t, h.Diameter[0], "successor."+realm, cxID)
	successor.sar("E5005", unregisteredUser, vm(601, sipAlice), restoration)
	successor.lir("R2001", sipAlice, vm(623, 2), restoration).are(t)
	successor.sar("E5007", unregisteredUser, vm(601, sipAlice), restoration).
		are(t, m(1, alice), anyProfile, v(632, both), info(alice), info(bob))
	p.lir("R2001", sipAlice).are(t, vm(602, "sip:successor."+realm))
}

func Test29228_6_1_2_1_PCSCFRestorationIsRefused(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password))
	p := h.connect()
	p.register(alice, sipAlice)
	for _, kind := range []int{unregisteredUser, administrativeDeregistration} {
		p.sar("E5012", kind, m(1, alice), vm(601, sipAlice), features(v, 0b1000), v(655, 1), v(664, v(665, "pcscf"))).
			are(t, m(1, alice))
	}
	p.uar("R2001", alice, sipAlice, vm(623, 1)) // still registered
}

func Test23003_13_5_WildcardsAcrossSubscriptions(t *testing.T) {
	h := start(t)
	const chat = "sip:chat!.*!@x"
	const numbers = "tel:+1555!...!"
	h.Put(user("rooms@x", password, sets(psi(chat, "sip:rooms"))))
	h.Put(user("vip@x", password, sets(psi("sip:chat1@x", "sip:vip"))))
	h.Put(user(alice, password, sets(impu(sipAlice)+","+impu(numbers))))
	p := h.connect()
	for _, match := range []string{"sip:chat@x", "sip:chat12@X;user=ip", "sip:chat!!@x"} {
		p.lir("R2001", match).are(t, vm(602, "sip:rooms"), v(634, chat), v(653, 1))
	}
	p.lir("R2001", "sip:chat1@x").are(t, vm(602, "sip:vip"), v(653, 1))
	for _, miss := range []string{"sip:cha@x", "sip:chat1@xx", "tel:+15551234"} {
		p.lir("E5001", miss).are(t)
	}
	p.uar("E5001", alice, "tel:+1555123")
	p.sar("R2001", unregisteredUser, vm(601, "sip:chat7@x"), v(634, chat)).are(t, m(1, "rooms@x"), anyProfile)
	p.register(alice, sipAlice)
	p.lir("R2001", "tel:+1-555-123").are(t, vm(602, scscfName), v(634, numbers))
	p.sar("E5007", unregisteredUser, vm(601, "tel:+1555123")).are(t, v(634, numbers))

	for wildcard, overlaps := range map[string]bool{
		"sip:ch!a.*!@x":      true,
		"sip:chatroom!.+!@x": true,
		"tel:+1555!....!":    false,
	} {
		var doc document.Document
		if err := json.Unmarshal([]byte(user(bob, password, sets(psi(wildcard, "sip:as")))), &doc); err != nil {
			t.Fatal(err)
		}
		_, err := h.Provisioning.Put(t.Context(), hsstest.Actor, &doc, nil)
		if errors.As(err, new(*store.ConflictError)) != overlaps {
			t.Errorf("%s: got %v", wildcard, err)
		}
	}
	p.lir("R2001", "tel:+15551234").are(t, vm(602, "sip:as"), v(634, "tel:+1555!....!"), v(653, 1))
}

func Test29228_6_3_1_DatabaseFailureIs5012(t *testing.T) {
	h := start(t)
	h.Put(user(alice, card))
	p := h.connect()
	execute(t, h.Settings.DatabaseURL,
		`ALTER TABLE subscription_state ADD CONSTRAINT inner_detail CHECK (false) NOT VALID`)
	answer := p.mar("R5012", alice, sipAlice, 1, vm(608, akaV1))
	answer.are(t)
	if strings.Contains(answer.explanation, "inner_detail") {
		t.Errorf("the peer is told %q", answer.explanation)
	}
	p.uar("E2001", alice, sipAlice)
}

// PostgreSQL fails a whole query on such text, which would fail the other requests of its batch.
func Test6733_4_3_1_NULAndInvalidUTF8(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password, `"allowed_visited_networks": []`))
	p := h.connect()
	for _, bad := range []string{"\x00", "\xff", "\xed\xa0\x80"} {
		p.lir("R5004", sipAlice+bad).are(t, m(279, vm(601, sipAlice+bad)))
		p.uar("R5004", alice+bad, sipAlice).are(t, m(279, m(1, alice+bad)))
		p.mar("R5004", alice, sipAlice, 1, vm(608, akaV1+bad)).are(t, m(279, vm(612, vm(608, akaV1+bad))))
		p.ask("R5004", sar, m(1, alice), vm(601, sipAlice), vm(602, scscfName+bad), vm(614, 1), vm(624, 0))
		// An OctetString may hold anything, but the Error-Message that quotes it may not.
		p.ask("E5004", uar, m(1, alice), vm(601, sipAlice), vm(600, "net"+bad))
	}
	for _, odd := range []string{"sip:%00@x", "sip:%ff@x", "sip:a\n@x", "sip:" + strings.Repeat("é", 40000) + "@x"} {
		answer := p.lir("E5001", odd)
		if len(answer.explanation) > 2000 {
			t.Errorf("the Error-Message has %d octets", len(answer.explanation))
		}
	}
	p.uar("E2001", alice, sipAlice)
}
