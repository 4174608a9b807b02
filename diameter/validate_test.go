package diameter

import (
	"bufio"
	"bytes"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

type refusal struct {
	name    string
	request []byte
	code    uint32
	failed  []byte
	message string
}

func patched(b []byte, offset int, with ...byte) []byte {
	b = bytes.Clone(b)
	copy(b[offset:], with)
	return b
}

// nested wraps a complete SIP-Auth-Data-Item in more of them.
func nested(depth int) []byte {
	var item []byte
	for range depth {
		item = tgpp(612, tgpp(608, []byte("x")), item)
	}
	return item
}

func refusals() []refusal {
	var (
		unknown   = text(9999, "?")
		badUTF8   = tgpp(601, []byte("sip:\xff"))
		withNUL   = tgpp(601, []byte("sip:a\x00b"))
		badEnum   = tgpp(614, be32(12))
		noMBit    = encode(614, avp.Vbit, testVendor, be32(12))
		badName   = text(avp.RouteRecord, "relay\n.test")
		short     = tgpp(607, []byte{1})
		badIP     = group(avp.HostIPAddress, []byte{0, 2, 127, 0, 0, 1})
		bob       = text(avp.UserName, "bob")
		vendor    = number(avp.VendorID, testVendor)
		auth      = number(avp.AuthApplicationID, testApp)
		acct      = number(avp.AcctApplicationID, testApp)
		otherApp  = number(avp.AuthApplicationID, 4)
		vendor0   = []byte{0, 0, 0, 1, 0xc0, 0, 0, 12, 0, 0, 0, 0}
		vsai      = func(members ...[]byte) []byte { return group(avp.VendorSpecificApplicationID, members...) }
		tooDeep   []byte
		tooShort  = patched(tgpp(607, be32(1)), 7, 11)
		elsewhere = text(avp.DestinationHost, "hss2.ims.test")
	)
	for range 17 {
		tooDeep = tgpp(612, tooDeep)
	}
	return []refusal{
		{"unknown command", message(flagsRP, 999, testApp, session), 3001, nil, "command 999"},
		{"unknown base command", message(flagsRP, 258, 0, session), 3001, nil, "command 258"},
		{"another host", mar(elsewhere), 3002, nil, "hss2.ims.test"},
		{"another host and no realm", bareMAR(alice, elsewhere), 3002, nil, "hss2.ims.test"},
		{"another realm", bareMAR(alice, text(avp.DestinationRealm, "far.test")), 3003, nil, "QUINTET_EXTRA_REALMS"},
		{"loop", mar(text(avp.RouteRecord, "HSS.ims.test")), 3005, nil, "Route-Record"},
		{"unknown application", message(flagsRP, commandMAR, 4, session), 3007, nil, "application 4"},
		{"E bit", patched(mar(), 4, flagsRP|diam.ErrorFlag), 3008, nil, "E bit"},
		{"V bit with vendor 0", mar(vendor0), 3009, vendor0, "AVP 1 has"},
		{"unknown AVP with M", mar(unknown), 5001, unknown, "AVP 9999"},
		{
			"unknown member with M", mar(tgpp(612, tgpp(608), unknown)),
			5001, tgpp(612, unknown), "in SIP-Auth-Data-Item",
		},
		{"invalid UTF-8", mar(badUTF8), 5004, badUTF8, "Public-Identity"},
		{"NUL", mar(withNUL), 5004, withNUL, "NUL"},
		{"enumeration", mar(badEnum), 5004, badEnum, "from 0 to 11"},
		{"enumeration that should have had M", mar(noMBit), 5004, noMBit, "is 12"},
		{"identity", mar(badName), 5004, badName, "Route-Record"},
		{"application id", mar(otherApp), 5004, otherApp, "application 4"},
		{"application id in its group", mar(vsai(vendor, otherApp)), 5004, vsai(otherApp), "application 4"},
		{"missing AVP", bareMAR(toRealm), 5005, text(avp.UserName, ""), "User-Name is missing"},
		{"missing realm", bareMAR(alice), 5005, text(avp.DestinationRealm, ""), "Destination-Realm"},
		{"missing member", mar(tgpp(612)), 5005, tgpp(612, tgpp(608)), "SIP-Authentication-Scheme"},
		{"no application id", mar(vsai(vendor)), 5005, vsai(number(avp.AuthApplicationID, 0)), "Auth-Application-Id"},
		{"only the first error", mar(bob, unknown), 5009, bob, "User-Name"},
		{"two application ids", mar(vsai(vendor, auth, acct)), 5009, vsai(auth, acct), "only one"},
		{"version", patched(mar(), 0, 2), 5011, nil, "version 2"},
		{"nesting", mar(nested(17)), 5012, tooDeep, "16 deep"},
		{"length for the type", mar(short), 5014, short, "instead of 4"},
		{"length for the address family", mar(badIP), 5014, badIP, "Host-IP-Address"},
		{"length under the header", mar(tooShort), 5014, tgpp(607, be32(0)), "SIP-Number-Auth-Items"},
		{"length past the end", mar(patched(unknown, 7, 200)), 5014, text(9999, ""), "AVP 9999"},
		{"header cut short", mar(be32(9999)), 5014, encode(9999, 0, 0), "AVP 9999"},
	}
}

func TestRFC6733_7_MalformedRequests(t *testing.T) {
	observed := make(chan uint32, 1)
	_, addr := startNode(t, func(c *Config) { c.OnRefusal = func(_ *Request, f Fault) { observed <- f.Code } })
	for _, c := range refusals() {
		t.Run(c.name, func(t *testing.T) {
			w := openWire(t, addr, "scscf.ims.test", advertiseCx)
			answer := w.ask(c.request)
			code := next(t, observed)
			if code != c.code {
				t.Errorf("OnRefusal saw %d", code)
			}
			answer.wantResult(c.code).want(avp.FailedAVP, c.failed).wantMessage(c.message)
			if !bytes.HasPrefix(answer.raw[diam.HeaderLength:], slices.Concat(session, origin(testHost))) {
				t.Errorf("Session-Id and the origin do not come first in %x", answer.raw)
			}
			if c.code < 4000 {
				answer.wantFlags(diam.ProxiableFlag | diam.ErrorFlag).want(avp.AuthSessionState)
			} else {
				answer.wantFlags(diam.ProxiableFlag).want(avp.AuthSessionState, be32(1))
			}
			w.ask(mar()).wantResult(2001)
		})
	}
}

func TestRFC6733_4_1_ToleratedRequests(t *testing.T) {
	_, addr := startNode(t)
	withoutM := encode(601, avp.Vbit, testVendor, []byte("sip:a"))
	reservedBits := encode(avp.RouteRecord, 0x7f, 0, []byte("a"))
	farRealm := text(avp.DestinationRealm, "far.test")
	for name, request := range map[string][]byte{
		"Kamailio's MAR":                    capture(t, "mar-akav1"),
		"Kamailio's SAR with a private AVP": capture(t, "sar-registration"),
		"relayed MAR":                       capture(t, "relay-mar"),
		"unknown group without M":           mar(encode(9999, 0, 0, text(9998, "has M"))),
		"unknown value without M":           mar(encode(650, avp.Vbit, testVendor, be32(77))),
		"known AVP with another M bit":      mar(tgpp(650, be32(1)), withoutM),
		"reserved bits":                     patched(mar(reservedBits), 4, flagsRP|0x0f),
		"T bit":                             patched(mar(), 4, flagsRP|diam.RetransmittedFlag),
		"deepest nesting":                   mar(nested(16)),
		"realm in capitals":                 bareMAR(alice, text(avp.DestinationRealm, "IMS.Test")),
		"extra realm":                       bareMAR(alice, text(avp.DestinationRealm, "other.test")),
		"our host in any realm":             bareMAR(alice, farRealm, text(avp.DestinationHost, "HSS.ims.test")),
	} {
		t.Run(name, func(t *testing.T) {
			openWire(t, addr, "scscf.ims.test", advertiseCx).ask(request).wantResult(2001).wantFlags(diam.ProxiableFlag)
		})
	}
}

func requestOf(raw []byte) *Request {
	r := &Request{Message: Message{AVPs: raw[diam.HeaderLength:]}}
	if err := r.header.DecodeFromBytes(raw); err != nil {
		panic(err)
	}
	return r
}

func TestValidationDoesNotAllocate(t *testing.T) {
	n := newTestNode(t)
	r := requestOf(capture(t, "relay-mar"))
	r.Peer = &Peer{node: n, Host: "dra.ims.test"}
	r.Peer.uses = make([]use, 1)
	r.Peer.uses[0].admitted.Store(true)
	r.Peer.uses[0].agent.Store(true)
	allocations := testing.AllocsPerRun(100, func() {
		if fault := n.validate(r); fault != nil {
			t.Fatal(fault)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzRequest checks that any request gets exactly one well-formed answer, and
// that the handler sees only what it may rely on.
func FuzzRequest(f *testing.F) {
	for _, c := range refusals() {
		f.Add(c.request)
	}
	for _, name := range []string{"dwr", "relay-mar", "sar-registration", "relay-cer"} {
		f.Add(capture(f, name))
	}
	_, w := startWithCSCF(f)
	n := newTestNode(f, handler(func(r *Request) {
		name, ok := r.Find(UserName)
		if !ok || !utf8.Valid(name.Data) || slices.Contains(name.Data, 0) || r.OriginHost() == "" {
			panic("an invalid request reached the handler")
		}
		r.Answer(addSuccess)
	}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if len(raw) < diam.HeaderLength || len(raw) > n.cfg.MaxMessageBytes {
			return
		}
		raw = raw[:len(raw)&^3]
		raw = patched(raw, 1, append(be32(uint32(len(raw)))[1:], raw[4]|flagsR)...)
		// With no writer, the answer stays in the queue; the socket only lends its address.
		p := &Peer{uses: make([]use, 1), node: n, link: newLink(w, w, n.cfg.MaxQueuedBytes)}
		p.leaving.Store(true)
		p.link.in = bufio.NewReader(bytes.NewReader(raw))
		r, err := p.receive(n.cfg.MaxMessageBytes)
		must(t, err)
		p.uses[0].admitted.Store(true)
		p.dispatch(r)

		h, err := diam.DecodeHeader(p.link.queue)
		must(t, err)
		answer := received{h, p.link.queue, t}
		sameIDs := bytes.Equal(answer.raw[5:diam.HeaderLength], raw[5:diam.HeaderLength])
		oneResult := len(answer.all(avp.ResultCode)) == 1
		if int(h.MessageLength) != len(answer.raw) || !sameIDs || !oneResult || p.node.Load().InProgress != 0 {
			t.Fatalf("answer %x", answer.raw)
		}
		explanation := answer.data(avp.ErrorMessage)
		if !utf8.Valid(explanation) || string(explanation) == internalFault.Message {
			t.Fatalf("Error-Message %q", explanation)
		}
	})
}

func TestExtraHostsAreServed(t *testing.T) {
	_, w := startWithCSCF(t, func(c *Config) { c.ExtraHosts = []string{"hss2.ims.test"} })
	w.ask(mar(text(avp.DestinationHost, "HSS2.ims.test"))).wantResult(2001).want(avp.OriginHost, []byte(testHost))
	w.ask(mar(text(avp.DestinationHost, "hss3.ims.test"))).wantResult(3002).wantMessage("QUINTET_EXTRA_HOSTS")
}
