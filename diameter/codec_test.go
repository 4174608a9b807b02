package diameter

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

func TestRFC6733_4_AVPEncoding(t *testing.T) {
	var b Builder
	b.Text(ErrorMessage, "abcde")
	b.Group(authItem, func() { b.Text(scheme, "x") })
	b.Address(hostIPAddress, netip.MustParseAddr("192.0.2.1"))
	b.Address(hostIPAddress, netip.MustParseAddr("2001:db8::1"))
	want := unhex(t, `
		00000119 0000000d 61626364 65000000
		00000264 c000001c 000028af  00000260 c000000d 000028af 78000000
		00000101 4000000e 0001c000 02010000
		00000101 4000001a 00022001 0db80000 00000000 00000000 00010000`)
	if !bytes.Equal(b.AVPs(), want) {
		t.Errorf("got  %x\nwant %x", b.AVPs(), want)
	}
}

func TestAVPsAreKeyedByVendorAndCode(t *testing.T) {
	s := AVPs(slices.Concat(
		text(601, "no vendor"), tgpp(601, []byte("a")), tgpp(1, []byte("not a user")), tgpp(601, []byte("b"))))
	var got []string
	for a := range s.All(publicIdentity) {
		got = append(got, a.Text())
	}
	_, found := s.Find(UserName)
	if found || !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("found User-Name: %v; public identities %q", found, got)
	}
}

func TestAVPsAreSafeOnMalformedBytes(t *testing.T) {
	whole := slices.Concat(alice, tgpp(607, be32(5)))
	for length := range len(whole) {
		if v, ok := AVPs(whole[:length]).Uint32(itemCount); ok {
			t.Errorf("cut at %d: found %d", length, v)
		}
	}
	v, ok := AVPs(tgpp(607, []byte{5})).Uint32(itemCount)
	if ok || v != 0 {
		t.Errorf("one octet read as %d, %v", v, ok)
	}
}

// sampleAVP is a random AVP in a form that neither codec owns.
type sampleAVP struct {
	def     *Def
	number  uint64
	octets  []byte
	members []sampleAVP
}

func randomAVPs(r *rand.Rand, depth int) []sampleAVP {
	samples := make([]sampleAVP, r.IntN(6))
	for i := range samples {
		s := sampleAVP{number: r.Uint64(), octets: make([]byte, r.IntN(300)), def: &Def{
			Code: r.Uint32(), Vendor: r.Uint32() * r.Uint32N(2), Mandatory: r.IntN(2) == 0,
			Type: []Type{OctetString, UTF8String, Unsigned32, Unsigned64, Grouped}[r.IntN(5)],
		}}
		for j := range s.octets {
			s.octets[j] = byte(r.Uint32())
		}
		if s.def.Type == Grouped && depth < 3 {
			s.members = randomAVPs(r, depth+1)
		}
		samples[i] = s
	}
	return samples
}

func (s sampleAVP) build(b *Builder) {
	switch s.def.Type {
	case Unsigned32:
		b.Uint32(s.def, uint32(s.number))
	case Unsigned64:
		b.Uint64(s.def, s.number)
	case UTF8String:
		b.Text(s.def, string(s.octets))
	case Grouped:
		b.Group(s.def, func() {
			for _, member := range s.members {
				member.build(b)
			}
		})
	default:
		b.Bytes(s.def, s.octets)
	}
}

func (s sampleAVP) theirs() *diam.AVP {
	var data datatype.Type
	switch s.def.Type {
	case Unsigned32:
		data = datatype.Unsigned32(s.number)
	case Unsigned64:
		data = datatype.Unsigned64(s.number)
	case Grouped:
		g := &diam.GroupedAVP{}
		for _, member := range s.members {
			g.AddAVP(member.theirs())
		}
		data = g
	default:
		data = datatype.OctetString(s.octets)
	}
	var flags uint8
	if s.def.Mandatory {
		flags |= avp.Mbit
	}
	if s.def.Vendor != 0 {
		flags |= avp.Vbit
	}
	return diam.NewAVP(s.def.Code, flags, s.def.Vendor, data)
}

func (s sampleAVP) isIn(encoded AVPs) bool {
	a, ok := encoded.Find(s.def)
	switch s.def.Type {
	case Unsigned32:
		return a.Uint32() == uint32(s.number)
	case Unsigned64:
		return a.Uint64() == s.number
	case Grouped:
		return ok && !slices.ContainsFunc(s.members, func(m sampleAVP) bool { return !m.isIn(a.Group()) })
	default:
		return ok && bytes.Equal(a.Data, s.octets)
	}
}

func TestCodecAgreesWithGoDiameter(t *testing.T) {
	r := rand.New(rand.NewPCG(6733, 4))
	for round := range 500 {
		samples := randomAVPs(r, 0)
		var ours Builder
		var theirs []byte
		for _, s := range samples {
			s.build(&ours)
			encoded, err := s.theirs().Serialize()
			must(t, err)
			theirs = append(theirs, encoded...)
		}
		if !bytes.Equal(ours.AVPs(), theirs) {
			t.Fatalf("round %d:\nours   %x\ntheirs %x", round, ours.AVPs(), theirs)
		}
		rest := ours.AVPs()
		for _, s := range samples {
			decoded, err := diam.DecodeAVP(rest, 0, bytesOnly)
			must(t, err)
			sameData := bytes.Equal(decoded.Data.Serialize(), s.theirs().Data.Serialize())
			if decoded.Code != s.def.Code || decoded.VendorID != s.def.Vendor || !sameData {
				t.Fatalf("round %d: go-diameter read %v", round, decoded)
			}
			if !s.isIn(theirs) {
				t.Fatalf("round %d: misread AVP %d in %x", round, s.def.Code, theirs)
			}
			rest = rest[decoded.Len():]
		}
	}
}

// BenchmarkCodec reads a captured MAR and writes an answer. Only our side also
// validates the request.
func BenchmarkCodec(b *testing.B) {
	raw := capture(b, "mar-akav1")
	b.Run("views", func(b *testing.B) {
		n := newTestNode(b)
		sender := &Peer{node: n, Host: requestOf(raw).OriginHost()}
		b.ReportAllocs()
		for b.Loop() {
			r := requestOf(bytes.Clone(raw))
			r.Peer = sender
			if fault := n.validate(r); fault != nil {
				b.Fatal(fault)
			}
			out := newMessage()
			out.Raw(r.sessionID)
			out.Raw(n.origin)
			addSuccess(out)
			out.Text(UserName, r.Text(UserName))
			out.Group(authItem, func() { out.Text(scheme, "Digest-AKAv1-MD5") })
			out.finish(r.header)
			out.release()
		}
	})
	b.Run("go-diameter", func(b *testing.B) {
		b.ReportAllocs()
		var out bytes.Buffer
		for b.Loop() {
			m, err := diam.ReadMessage(bytes.NewReader(raw), dict.Default)
			must(b, err)
			answer := m.Answer(0)
			answer.AddAVP(m.AVP[0])
			answer.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, datatype.DiameterIdentity(testHost)))
			answer.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, datatype.DiameterIdentity(testRealm)))
			answer.AddAVP(diam.NewAVP(avp.ResultCode, avp.Mbit, 0, datatype.Unsigned32(diam.Success)))
			answer.AddAVP(m.AVP[slices.IndexFunc(m.AVP, func(a *diam.AVP) bool { return a.Code == avp.UserName })])
			answer.AddAVP(diam.NewAVP(authItem.Code, avp.Mbit|avp.Vbit, testVendor, &diam.GroupedAVP{AVP: []*diam.AVP{
				diam.NewAVP(scheme.Code, avp.Mbit|avp.Vbit, testVendor, datatype.UTF8String("Digest-AKAv1-MD5")),
			}}))
			out.Reset()
			if _, err := answer.WriteTo(&out); err != nil {
				b.Fatal(err)
			}
		}
	})
}
