package diameter

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// The other side of these tests: a bare socket, with go-diameter as its codec.

const (
	flagsR  = diam.RequestFlag
	flagsRP = diam.RequestFlag | diam.ProxiableFlag
)

// encode makes an AVP with go-diameter.
func encode(code uint32, flags uint8, vendor uint32, data ...[]byte) []byte {
	encoded, err := diam.NewAVP(code, flags, vendor, datatype.OctetString(slices.Concat(data...))).Serialize()
	if err != nil {
		panic(err)
	}
	return encoded
}

func be32(v uint32) []byte                     { return binary.BigEndian.AppendUint32(nil, v) }
func text(code uint32, value string) []byte    { return group(code, []byte(value)) }
func number(code, value uint32) []byte         { return group(code, be32(value)) }
func group(code uint32, data ...[]byte) []byte { return encode(code, avp.Mbit, 0, data...) }
func tgpp(code uint32, data ...[]byte) []byte {
	return encode(code, avp.Mbit|avp.Vbit, testVendor, data...)
}

func origin(host string) []byte {
	return slices.Concat(text(avp.OriginHost, host), text(avp.OriginRealm, testRealm))
}

func message(flags uint8, command, application uint32, avps ...[]byte) []byte {
	h := diam.Header{CommandFlags: flags, CommandCode: command, ApplicationID: application, HopByHopID: 0x11223344}
	return withHeader(h, avps...)
}

func withHeader(h diam.Header, avps ...[]byte) []byte {
	body := slices.Concat(avps...)
	h.Version = 1
	h.MessageLength = uint32(diam.HeaderLength + len(body))
	return append(h.Serialize(), body...)
}

var (
	advertiseCx = group(avp.VendorSpecificApplicationID,
		number(avp.VendorID, testVendor), number(avp.AuthApplicationID, testApp))
	advertiseRelay = number(avp.AuthApplicationID, 0xffffffff)
	success        = number(avp.ResultCode, 2001)
	session        = text(avp.SessionID, "scscf.ims.test;1;2")
	toRealm        = text(avp.DestinationRealm, testRealm)
	alice          = text(avp.UserName, "alice@ims.test")
)

func capabilities(host string, more ...[]byte) []byte {
	return slices.Concat(origin(host), group(avp.HostIPAddress, []byte{0, 1, 127, 0, 0, 1}),
		number(avp.VendorID, 0), text(avp.ProductName, "test"), slices.Concat(more...))
}

func cer(host string, more ...[]byte) []byte {
	return message(flagsR, diam.CapabilitiesExchange, 0, capabilities(host, more...))
}

// bareMAR lacks Destination-Realm and User-Name; mar is complete.
func bareMAR(more ...[]byte) []byte {
	return message(flagsRP, commandMAR, testApp, session, origin("scscf.ims.test"), slices.Concat(more...))
}

func mar(more ...[]byte) []byte { return bareMAR(toRealm, alice, slices.Concat(more...)) }

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	must(t, err)
	return b
}

func capture(t testing.TB, name string) []byte {
	t.Helper()
	file, err := os.ReadFile("testdata/" + name + ".hex")
	must(t, err)
	return unhex(t, string(file))
}

type wire struct {
	net.Conn
	t testing.TB
}

func newWire(t testing.TB, conn net.Conn) *wire {
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return &wire{conn, t}
}

func dialWire(t testing.TB, addr Address) *wire {
	t.Helper()
	conn, err := net.Dial("tcp", addr.hostPort())
	must(t, err)
	return newWire(t, conn)
}

// openWire connects and exchanges capabilities.
func openWire(t testing.TB, addr Address, host string, application []byte) *wire {
	t.Helper()
	w := dialWire(t, addr)
	w.ask(cer(host, application)).wantResult(2001)
	return w
}

func (w *wire) send(b []byte) {
	w.t.Helper()
	_, err := w.Write(b)
	must(w.t, err)
}

func (w *wire) receive() received {
	w.t.Helper()
	raw := make([]byte, diam.HeaderLength)
	_, err := io.ReadFull(w, raw)
	must(w.t, err)
	h, err := diam.DecodeHeader(raw)
	must(w.t, err)
	raw = append(raw, make([]byte, h.MessageLength-diam.HeaderLength)...)
	_, err = io.ReadFull(w, raw[diam.HeaderLength:])
	must(w.t, err)
	return received{h, raw, w.t}
}

func (w *wire) ask(b []byte) received {
	w.t.Helper()
	w.send(b)
	return w.receive()
}

func (w *wire) expect(command uint32) received {
	w.t.Helper()
	m := w.receive()
	if m.CommandCode != command || m.CommandFlags&flagsR == 0 {
		w.t.Fatalf("got %v, want request %d", m.Header, command)
	}
	return m
}

func (w *wire) answer(request received, avps ...[]byte) {
	w.t.Helper()
	h := *request.Header
	h.CommandFlags &= diam.ProxiableFlag
	w.send(withHeader(h, avps...))
}

func (w *wire) wantClosed() {
	w.t.Helper()
	rest, err := io.ReadAll(w)
	if len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		w.t.Fatalf("want the connection closed; read %x, %v", rest, err)
	}
}

type received struct {
	*diam.Header
	raw []byte
	t   testing.TB
}

// bytesOnly knows no AVP, so go-diameter splits a message and interprets nothing.
var bytesOnly, _ = dict.NewParser()

// all returns the data of each top-level AVP with the code.
func (m received) all(code uint32) (values [][]byte) {
	m.t.Helper()
	for rest := m.raw[diam.HeaderLength:]; len(rest) > 0; {
		a, err := diam.DecodeAVP(rest, 0, bytesOnly)
		must(m.t, err)
		if a.Code == code {
			values = append(values, a.Data.Serialize())
		}
		rest = rest[a.Len():]
	}
	return values
}

func (m received) data(code uint32) []byte { return slices.Concat(m.all(code)...) }

func (m received) want(code uint32, data ...[]byte) received {
	m.t.Helper()
	got := m.data(code)
	want := slices.Concat(data...)
	if !bytes.Equal(got, want) {
		m.t.Fatalf("AVP %d is %x, want %x (Error-Message %q)", code, got, want, m.data(avp.ErrorMessage))
	}
	return m
}

func (m received) wantResult(code uint32) received {
	m.t.Helper()
	return m.want(avp.ResultCode, be32(code))
}

func (m received) wantFlags(flags uint8) received {
	m.t.Helper()
	if m.CommandFlags != flags {
		m.t.Fatalf("command flags are %#x, want %#x", m.CommandFlags, flags)
	}
	return m
}

func (m received) wantMessage(part string) {
	m.t.Helper()
	wantText(m.t, string(m.data(avp.ErrorMessage)), part)
}
