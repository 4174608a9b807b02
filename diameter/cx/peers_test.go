package cx_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/store"
)

// captures returns a peer's messages by name.
func captures(t testing.TB, peer string) map[string]message {
	t.Helper()
	found := map[string]message{}
	for _, file := range must(filepath.Glob("testdata/" + peer + "/*.hex")) {
		raw := unhex(string(must(os.ReadFile(file))))
		msg, ok := parseMessage([]byte(raw))
		if !ok || string(msg.bytes()) != raw {
			t.Fatalf("%s would not be replayed as it was captured", file)
		}
		found[strings.TrimSuffix(filepath.Base(file), ".hex")] = msg
	}
	return found
}

func TestKamailioCaptures(t *testing.T) {
	const (
		name   = "alice@ims.test"
		public = "sip:alice@ims.test"
		k      = "4142434445464748494a4b4c4d4e4f50"
		opc    = "da18a4045b9dd1c82ee375432d3a98db"
	)
	h := start(t, "QUINTET_REALM", "ims.test")
	withNumber := sets(impu(public) + "," + impu("tel:+15550100"))
	h.Put(user(name, password, `"allowed_visited_networks": ["visited net"]`, withNumber))
	h.Put(user("carol-private@ims.test", password, sets(impu("sip:carol@ims.test"))))
	h.Put(user("001010000000001@ims.test", `"aka": {"k": "`+k+`", "opc": "`+opc+`", "amf": "8000"}`))
	usim := must(authvec.NewMilenage(secret(k), secret(opc), authvec.MilenageOptions{}))
	p := h.relay()
	left := captures(t, "kamailio")
	p.host = "scscf.ims.test"
	p.realm = "ims.test"
	replay := func(capture string, want result) avps {
		t.Helper()
		request := left[capture]
		delete(left, capture)
		answer := p.exchange(want, request)
		if request.command != mar {
			return answer.avps
		}
		avps{answer.first(1), answer.first(601)}.are(t, request.first(1), request.first(601))
		return answer.without(1, 601)
	}
	// The captures come from several runs, in which the S-CSCF had different ports.
	assign := func(capture string) {
		t.Helper()
		request := left[capture]
		item := vm(612, vm(608, akaV1))
		p.ask("R2001", mar, request.first(1), request.first(601), item, vm(607, 1), request.first(602))
	}

	for _, capture := range []string{"uar-registration", "uar-emergency", "uar-quoted-visited-network", "relay-uar"} {
		replay(capture, "E2001").are(t)
	}
	for _, capture := range []string{"mar-nass-bundled", "mar-early-ims", "mar-tispan-http-digest"} {
		replay(capture, "E5006").are(t)
	}
	digestMARs := []string{"mar-digest-md5", "mar-cablelabs-digest", "mar-unknown", "relay-mar", "mar-sip-digest"}
	for _, capture := range digestMARs {
		replay(capture, "R2001").are(t, vm(607, 1), digestItem(name, "secret"))
	}
	replay("mar-proxy-auth-derived-user-name", "R2001").
		are(t, vm(607, 1), digestItem("carol-private@ims.test", "secret"))

	vectorsAre(t, replay("mar-akav1", "R2001"), akaV1, usim, 0x8000, 0, 1)
	vectorsAre(t, replay("mar-akav2", "R2001"), "Digest-AKAv2-MD5", usim, 0x8000, 1, 1)
	assign("mar-resync-unknown")
	vectorsAre(t, replay("mar-resync-unknown", "R2001"), akaV1, usim, 0x8000, 0x18080>>5, 1)
	assign("mar-resync")
	vectorsAre(t, replay("mar-resync", "R2001"), akaV1, usim, 0x8000, 0x27b40>>5, 1)

	assigned := vm(602, "sip:scscf.ims.test:24001")
	replay("sar-registration", "R2001").are(t, m(1, name), anyProfile)
	replay("sar-re-registration", "R2001").are(t, m(1, name))
	for _, capture := range []string{"lir", "lir-tel", "uar-deregistration"} {
		replay(capture, "R2001").are(t, assigned)
	}
	replay("sar-unregistered-user", "R2001").are(t, m(1, name), anyProfile)
	replay("sar-user-deregistration", "R2001").are(t, m(1, name))
	replay("sar-user-deregistration-store-server-name", "R2001").are(t, m(1, name))

	for _, capture := range []string{"rta", "relay-rta"} {
		p.register(name, public)
		change := h.deregister(name)
		rta := left[capture]
		rta.ids = p.expect(rtr, m(1, name), vm(601, public), reason(0)).ids
		p.write(rta.bytes())
		h.await(change, store.Delivered)
		delete(left, capture)
	}
	for capture := range left {
		t.Errorf("%s was not replayed", capture)
	}
}

// OpenSIPS has the SIP algorithm in the scheme and AUTS at the top level, and its Origin-Host need not be its
// CER's.
func TestOpenSIPSGetsVectorsUnderAnyAKAScheme(t *testing.T) {
	h := start(t)
	h.Put(user(alice, card))
	p := h.connect()
	p.host = "opensips.test"
	schemes := []string{akaV1, "Digest-AKAv1-SHA-256", "Digest-AKAv1-SHA-512-256", "Digest-AKAv2-MD5"}
	for seq, scheme := range schemes {
		vectorsAre(t, p.mar("R2001", alice, sipAlice, 1, vm(608, scheme)).avps, scheme, milenage, 0x8000, seq, 1)
	}
	request := avps{m(1, alice), vm(601, sipAlice), vm(602, "sip:"), vm(607, 1), vm(612, vm(608, akaV1))}
	resynchronised := p.ask("R2001", mar, append(slices.Clone(request), auts(milenage, 900))...)
	vectorsAre(t, resynchronised.without(1, 601), akaV1, milenage, 0x8000, 900, 1)
	p.ask("R5004", mar, append(request, vm(610, "cut short"))...).
		are(t, m(1, alice), vm(601, sipAlice), m(279, vm(610, "cut short")))
}

// Clearwater names the HSS, has a parameter in its Server-Name, and compares schemes exactly.
func TestRequestsShapedAsClearwaterSendsThem(t *testing.T) {
	h := start(t)
	h.shareIFCs()
	h.Put(user(alice, password+","+card))
	p := h.connect()
	server := vm(602, scscfName+";transport=TCP")
	to := m(293, "hss."+realm)
	challenge := func(scheme string) avps {
		item := vm(612, vm(608, scheme))
		return p.ask("R2001", mar, to, m(1, alice), vm(601, sipAlice), item, vm(607, 1), server).without(1, 601)
	}
	assign := func(kind int) reply {
		return p.ask("R2001", sar, to, features(v, 0b1),
			m(1, alice), vm(601, sipAlice), server, vm(614, kind), vm(624, 0))
	}
	p.uar("E2001", alice, sipAlice, to, vm(623, 0))
	challenge("Unknown").are(t, vm(607, 1), digestItem(alice, "secret"))
	for _, authenticationEnds := range []int{9, 10} {
		assign(authenticationEnds).are(t, m(1, alice))
	}
	vectorsAre(t, challenge("Digest-AKAv2-SHA-256"), "Digest-AKAv2-SHA-256", milenage, 0x8000, 0, 1)
	for _, deregistration := range []int{4, 5, 8} {
		assign(registration)
		contains(t, assign(reRegistration).first(606).data, "<SharedIFCSetID>7<")
		p.lir("R2001", sipAlice, to, vm(633, 0), vm(623, 2)).are(t, server)
		assign(deregistration).are(t, m(1, alice))
		p.lir("E2003", sipAlice, to)
	}
}
