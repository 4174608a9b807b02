package cx_test

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
)

const (
	// K and OPc of TS 35.208 4.3, set 1.
	keyK   = "465b5ce8b199b49faa5f0a2ee238a6bc"
	keyOPc = "cd63cb71954a9f4e48a5994e37a02baf"
	card   = `"aka": {"k": "` + keyK + `", "opc": "` + keyOPc + `", "amf": "8000"}`
	akaV1  = "Digest-AKAv1-MD5"
)

func secret(hex string) authvec.Secret { return authvec.NewSecret([]byte(unhex(hex))) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var milenage = must(authvec.NewMilenage(secret(keyK), secret(keyOPc), authvec.MilenageOptions{}))

// digestItem is the item of TS 29.228 table 6.3.7.
func digestItem(impi, password string) avp {
	_, realm, _ := strings.Cut(impi, "@")
	a1 := []byte(impi + ":" + realm + ":" + password)
	return vm(612, vm(608, "SIP Digest"), v(635,
		m(104, realm), m(111, "MD5"), m(110, "auth"), m(121, fmt.Sprintf("%x", md5.Sum(a1))),
		v(662, "SHA-256"), v(663, fmt.Sprintf("%x", sha256.Sum256(a1))),
	))
}

// vectorsAre checks the items of TS 29.228 table 6.3.5 against a card, whose functions have passed
// the published test sets. The SEQs must follow seq, in IND slot 31.
func vectorsAre(t *testing.T, answer avps, scheme string, card authvec.Algorithm, amf authvec.AMF, seq, count int) {
	t.Helper()
	want := avps{vm(607, count)}
	for i, item := range answer.all(612) {
		challenge := item.members().first(609).data + strings.Repeat("\x00", 16)
		vector := authvec.ComputeVector(card, authvec.RAND([]byte(challenge)), authvec.SQN((seq+1+i)<<5|31), amf)
		want = append(want, vm(612,
			vm(613, i+1),
			vm(608, scheme),
			vm(609, string(vector.RAND[:]), string(vector.AUTN[:])),
			vm(610, string(vector.XRES.Reveal())),
			vm(625, string(vector.CK.Reveal())),
			vm(626, string(vector.IK.Reveal())),
		))
	}
	answer.are(t, want...)
	if len(want) != 1+count {
		t.Fatalf("got %d vectors, want %d", len(want)-1, count)
	}
}

func auts(card authvec.Algorithm, seq int) avp {
	rand := authvec.RAND{1, 2, 3}
	token := authvec.NewAUTS(card, rand, authvec.SQN(seq<<5))
	return vm(610, string(rand[:]), string(token[:]))
}

func Test29229_6_3_36_DigestItemHasBothHashes(t *testing.T) {
	h := start(t)
	h.Put(user(alice, password))
	h.Put(user(bob, `"digest": {"ha1_md5": "C79656E4F06DBAE9FDF6727654273C65", "realm": "example.com"}`))
	p := h.connect()
	for _, scheme := range []string{"SIP Digest", "sip digest", "Unknown"} {
		p.mar("R2001", alice, sipAlice, 3, vm(608, scheme)).are(t, vm(607, 1), digestItem(alice, "secret"))
	}
	p.mar("R2001", bob, sipBob, 1, vm(608, "SIP Digest")).are(t, vm(607, 1), vm(612, vm(608, "SIP Digest"),
		v(635, m(104, "example.com"), m(111, "MD5"), m(110, "auth"), m(121, "c79656e4f06dbae9fdf6727654273c65"))))
}

func Test29229_6_3_13_VectorsComeInSQNOrder(t *testing.T) {
	h := start(t)
	h.Put(user(alice, card))
	p := h.connect()
	seq := 0
	for _, c := range []struct{ asked, given int }{{1, 1}, {3, 3}, {0, 1}, {1 << 30, 5}} {
		answer := p.mar("R2001", alice, sipAlice, c.asked, vm(608, akaV1))
		vectorsAre(t, answer.avps, akaV1, milenage, 0x8000, seq, c.given)
		seq += c.given
	}
}

func Test33102_6_3_2_TUAKAndOwnConstants(t *testing.T) {
	h := start(t)
	const long = keyK + keyOPc
	constants := authvec.MilenageConstants{R: [5]uint8{3, 17, 40, 77, 127}}
	var written []string
	for i := range constants.C {
		constants.C[i][i] = 0x5a
		written = append(written, fmt.Sprintf(`"%x"`, constants.C[i]))
	}
	p := h.connect()
	for name, c := range map[string]struct {
		aka  string
		card authvec.Algorithm
	}{
		"tuak": {
			`"algorithm": "tuak", "k": "` + long + `", "topc": "` + long + `", "res_length": 16, "iterations": 2`,
			must(authvec.NewTUAK(secret(long), secret(long), authvec.TUAKOptions{RESLength: 16, Iterations: 2})),
		},
		"constants": {
			`"k": "` + keyK + `", "opc": "` + keyOPc + `",
			"constants": {"r": [3, 17, 40, 77, 127], "c": [` + strings.Join(written, ",") + `]}`,
			must(authvec.NewMilenage(secret(keyK), secret(keyOPc), authvec.MilenageOptions{Constants: &constants})),
		},
	} {
		impi := name + "@" + realm
		h.Put(user(impi, `"aka": {`+c.aka+`}`))
		vectorsAre(t, p.mar("R2001", impi, "sip:"+impi, 2, vm(608, akaV1)).avps, akaV1, c.card, 0, 0, 2)
		resynchronised := p.mar("R2001", impi, "sip:"+impi, 1, vm(608, akaV1), auts(c.card, 700))
		vectorsAre(t, resynchronised.avps, akaV1, c.card, 0, 700, 1)
	}
}

func Test34108_8_1_2_XORVector(t *testing.T) {
	h := start(t)
	h.Put(user(alice, `"aka": {"algorithm": "xor", "k": "`+keyK+`", "amf": "9001"}`))
	item := h.connect().mar("R2001", alice, sipAlice, 1, vm(608, akaV1)).first(612).members()
	xor := func(a, b string) string {
		out := make([]byte, len(b))
		subtle.XORBytes(out, []byte(a), []byte(b))
		return string(out)
	}
	rand := item.first(609).data[:16]
	sqn := unhex("00000000003f")
	amf := unhex("9001")
	x := xor(unhex(keyK), rand)
	autn := xor(x[3:], sqn) + amf + xor(x, sqn+amf)
	item.are(t, vm(613, 1), vm(608, akaV1), vm(609, rand, autn),
		vm(610, x), vm(625, x[1:], x[:1]), vm(626, x[2:], x[:2]))
}

func Test29229_6_3_11_AUTSHasThirtyOctets(t *testing.T) {
	h := start(t)
	h.Put(user(alice, card))
	p := h.connect()
	short := vm(610, strings.Repeat("x", 29))
	p.mar("R5004", alice, sipAlice, 1, vm(608, akaV1), short).are(t, m(279, vm(612, short)))
	p.mar("R5005", alice, sipAlice, 1, vm(613, 1)).are(t, m(279, vm(612, vm(608))))
	vectorsAre(t, p.mar("R2001", alice, sipAlice, 1, vm(608, akaV1)).avps, akaV1, milenage, 0x8000, 0, 1)
}

func Test29229_6_3_42_LineIdentifiers(t *testing.T) {
	h := start(t)
	h.Put(user(alice, `"nba": {"line_ids": ["dslam1 atm 3/7:8.35", "b"]}`))
	p := h.connect()
	for _, scheme := range []string{"NASS-Bundled", "Unknown"} {
		p.mar("R2001", alice, sipAlice, 2, vm(608, scheme)).are(t, vm(607, 1),
			vm(612, vm(608, "NASS-Bundled"), avp{500, 13019, bitV, "dslam1 atm 3/7:8.35"}, avp{500, 13019, bitV, "b"}))
	}
}

func Test29228_6_3_GIBAAddresses(t *testing.T) {
	h := start(t)
	p := h.connect()
	scheme := vm(608, "Early-IMS-Security")
	for ip, want := range map[string]avps{
		"192.0.2.7":             {m(8, unhex("c0000207"))},
		"2001:db8:1:2::/64":     {m(97, unhex("004020010db800010002"))},
		"2001:db8:1:200::/55":   {m(97, unhex("003720010db8000102"))},
		"2001:db8:1:2:a:b:c:d0": {m(97, unhex("004020010db800010002")), m(96, unhex("000a000b000c00d0"))},
	} {
		h.Put(user(alice, `"giba": {"ip": "`+ip+`"}`))
		p.mar("R2001", alice, sipAlice, 1, scheme).are(t, vm(607, 1), vm(612, scheme, want))
	}
	h.Put(user(alice, `"giba": {}`))
	p.mar("R5012", alice, sipAlice, 1, scheme).are(t)
}

func Test33203_U_TrustedNodeUserRegistersWithoutMAR(t *testing.T) {
	h := start(t)
	h.Put(user(alice, `"trusted_node": true`))
	p := h.connect()
	p.mar("E5006", alice, sipAlice, 1, vm(608, "Unknown")).are(t)
	p.register(alice, sipAlice).are(t, m(1, alice), anyProfile)
	p.lir("R2001", sipAlice).are(t, vm(602, scscfName))
}
