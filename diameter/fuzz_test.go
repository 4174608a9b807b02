package diameter

import (
	"bufio"
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// FuzzHandshake gives a connection its first bytes, as the side that listens and as the side that
// dials. Only an allowed peer with a usable name gets in. A CER gets at most one answer, whose
// Result-Code says whether the peer got in.
func FuzzHandshake(f *testing.F) {
	for _, name := range []string{"cer", "cer-no-host-ip-address", "relay-cer", "dwr"} {
		f.Add(capture(f, name))
	}
	f.Add(cer("scscf.ims.test", advertiseCx, number(avp.InbandSecurityID, 1)))
	f.Add(message(0, diam.CapabilitiesExchange, 0, success, capabilities("dra.ims.test", advertiseRelay)))
	_, w := startWithCSCF(f)
	allow, err := ParseAllowList("*.test@127.0.0.1")
	must(f, err)
	n := newTestNode(f, func(c *Config) { c.Applications[0].Peers = allow })
	f.Fuzz(func(t *testing.T, raw []byte) {
		// With no writer, what is sent stays in the queue; the socket only lends its address.
		connection := func() *Peer {
			p := &Peer{
				uses:   make([]use, 1),
				node:   n,
				link:   newLink(w, w, n.cfg.MaxQueuedBytes),
				Remote: netip.MustParseAddrPort("127.0.0.1:1"),
			}
			p.link.in = bufio.NewReader(bytes.NewReader(raw))
			return p
		}
		dialled := connection()
		accepted := connection()
		if err := dialled.sendCER(); err == nil {
			checkDescribed(t, dialled)
		}
		admitted := accepted.receiveCER() == nil
		if admitted {
			n.unregister(accepted)
			checkDescribed(t, accepted)
			if !strings.HasSuffix(accepted.Host, ".test") {
				t.Errorf("%s was admitted", accepted.Host)
			}
		} else if len(accepted.link.queue) == 0 {
			return
		}
		h, err := diam.DecodeHeader(accepted.link.queue)
		must(t, err)
		cea := received{h, accepted.link.queue, t}
		succeeded := bytes.Equal(cea.data(avp.ResultCode), be32(diam.Success))
		if int(h.MessageLength) != len(cea.raw) || admitted != succeeded || !utf8.Valid(cea.data(avp.ErrorMessage)) {
			t.Errorf("admitted = %v, with the answer %x", admitted, cea.raw)
		}
	})
}

func checkDescribed(t *testing.T, p *Peer) {
	if !isIdentity([]byte(p.Host)) || !isIdentity([]byte(p.Realm)) || !utf8.ValidString(p.Product) {
		t.Errorf("got the peer %q of %q, which is %q", p.Host, p.Realm, p.Product)
	}
}

// An address reads back as it is printed, and each entry of a list admits its own network.
func FuzzAddresses(f *testing.F) {
	for _, text := range []string{
		"sctp://a/[::1]:1;local=b/c",
		"hss:3868", "tls://[fe80::1%eth0]", "aaa://a.org:1;transport=sctp", "10.0.0.1/8, s*.org@::ffff:192.0.2.7",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := ParseAddress(text); err == nil {
			again, err := ParseAddress(address.String())
			if again != address {
				t.Errorf("%#v became %#v, %v", address, again, err)
			}
		}
		list, _ := ParseAllowList(text)
		for _, entry := range list.entries {
			ip := entry.network.Addr()
			if !list.covers(ip) {
				t.Errorf("%s is not admitted", ip)
			}
		}
	})
}
