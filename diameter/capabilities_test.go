package diameter

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func allowing(t *testing.T, list string) option {
	t.Helper()
	allow, err := ParseAllowList(list)
	must(t, err)
	return func(c *Config) { c.Applications[0].Peers = allow }
}

func TestRFC6733_5_3_CEA(t *testing.T) {
	_, addr := startNode(t)
	want := unhex(t, `
		010000a8 00000101 00000000 2aa938de 246d5eb2
		00000108 40000014 6873732e 696d732e 74657374
		00000128 40000010 696d732e 74657374
		0000010c 4000000c 000007d1
		00000101 4000000e 00017f00 00010000
		0000010a 4000000c 00000000
		0000010d 0000000f 5175696e 74657400
		00000109 4000000c 000028af
		00000109 4000000c 000032db
		00000104 40000020 0000010a 4000000c 000028af 00000102 4000000c 01000000`)
	w := dialWire(t, addr)
	for range 2 { // a repeated CER changes nothing
		got := w.ask(capture(t, "cer")).raw
		if !bytes.Equal(got, want) {
			t.Errorf("got  %x\nwant %x", got, want)
		}
	}
}

func TestRFC6733_5_3_AcceptedCERs(t *testing.T) {
	otherVendors := group(avp.VendorSpecificApplicationID,
		number(avp.VendorID, 0), number(avp.VendorID, 13019), number(avp.AuthApplicationID, testApp))
	topLevelIDs := slices.Concat(number(avp.AuthApplicationID, 4), number(avp.AuthApplicationID, testApp))
	tlsOrNone := slices.Concat(number(avp.InbandSecurityID, 1), number(avp.InbandSecurityID, 0))
	for name, c := range map[string]struct {
		cer           []byte
		host, product string
		relay         bool
	}{
		"Kamailio":            {capture(t, "cer"), "scscf.ims.test", "CDiameterPeer", false},
		"no Host-IP-Address":  {capture(t, "cer-no-host-ip-address"), "scscf.ims.test", "CDiameterPeer", false},
		"freeDiameter":        {capture(t, "relay-cer"), "relay.ims.test", "freeDiameter", true},
		"top-level id":        {cer("A.Test", topLevelIDs), "a.test", "test", false},
		"accounting id":       {cer("a.test", number(avp.AcctApplicationID, testApp)), "a.test", "test", false},
		"other vendors":       {cer("a.test", otherVendors), "a.test", "test", false},
		"in-band TLS or none": {cer("a.test", advertiseCx, tlsOrNone), "a.test", "test", false},
	} {
		t.Run(name, func(t *testing.T) {
			changed := make(chan struct{}, 10)
			n, addr := startNode(t, func(c *Config) { c.OnPeersChanged = func() { changed <- struct{}{} } })
			w := dialWire(t, addr)
			w.ask(c.cer).wantResult(2001)
			next(t, changed)
			p := n.Peers()[0]
			if p.Host != c.host || p.Realm != testRealm || p.Product != c.product || p.Relay != c.relay ||
				p.Remote.String() != w.LocalAddr().String() || p.Since.IsZero() {
				t.Errorf("peer %s of %s, %s, relay %v, at %s", p.Host, p.Realm, p.Product, p.Relay, p.Remote)
			}
			must(t, w.Close())
			next(t, changed)
			if len(n.Peers()) != 0 {
				t.Error("the peer is still listed")
			}
		})
	}
}

func TestRFC6733_5_3_RefusedCERs(t *testing.T) {
	const remedy = "add a.test@127.0.0.1 to QUINTET_ALLOW_PEERS"
	shortSecurityID := text(avp.InbandSecurityID, "1")
	for name, c := range map[string]struct {
		allow   string
		cer     []byte
		code    uint32
		message string
	}{
		"address not allowed": {"192.0.2.0/24", cer("a.test", advertiseCx), 3010, remedy},
		"name not allowed":    {"scscf*.test@127.0.0.0/8", cer("a.test", advertiseCx), 3010, remedy},
		"no common":           {"", cer("a.test", number(avp.AuthApplicationID, 4)), 5010, "16777216"},
		"in-band TLS only":    {"", cer("a.test", advertiseCx, number(avp.InbandSecurityID, 1)), 5017, "tls://"},
		"short security id":   {"", cer("a.test", advertiseCx, shortSecurityID), 5014, "Inband-Security-Id"},
		"no Origin-Host":      {"", message(flagsR, diam.CapabilitiesExchange, 0), 5005, "Origin-Host"},
	} {
		t.Run(name, func(t *testing.T) {
			var log logBuffer
			n, addr := startNode(t, allowing(t, c.allow), log.attach)
			w := dialWire(t, addr)
			cea := w.ask(c.cer).wantResult(c.code)
			cea.wantMessage(c.message)
			if c.code < 4000 {
				cea.wantFlags(diam.ErrorFlag)
			} else {
				cea.wantFlags(0).want(avp.ProductName, []byte("Quintet"))
			}
			w.wantClosed()
			log.await(t, c.message)
			if len(n.Peers()) != 0 {
				t.Error("the peer is listed")
			}
		})
	}
}

func TestRFC6733_5_6_1_FirstMessageMustBeACER(t *testing.T) {
	_, addr := startNode(t)
	for _, first := range [][]byte{
		mar(), capture(t, "dwr"), patched(capture(t, "cer"), 4, 0), patched(capture(t, "cer"), 1, 0x02, 0, 0),
		[]byte("GET /healthz HTTP/1.1\r\n\r\n"),
	} {
		w := dialWire(t, addr)
		w.send(first)
		w.wantClosed()
	}
}

func TestRFC6733_5_3_DialReportsTheRefusal(t *testing.T) {
	n := newTestNode(t)
	server := listenWire(t)
	done := inBackground(func() error {
		_, err := n.Dial(t.Context(), server.addr)
		return err
	})
	refusal := slices.Concat(number(avp.ResultCode, 3010), text(avp.ErrorMessage, "who\x1b are you"))
	server.answerCER(refusal).wantClosed()
	err := next(t, done)
	wantError(t, err, `"dra.ims.test" refused the connection: "who\x1b are you"`)
	fault, ok := errors.AsType[*Fault](err)
	if !ok || fault.Code != 3010 {
		t.Errorf("no 3010 in %v", err)
	}
}
