// Package wiretest is an HSS that plays a script of literal bytes. It tests the simulated peers against the tables
// of the specifications, with no codec in between.
package wiretest

import (
	"encoding/binary"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
)

const (
	flagsM  = 0x40
	flagsV  = 0x80
	flagsVM = 0xc0
)

// Encode returns the bytes of an AVP (RFC 6733 4.1).
func Encode(code uint32, flags byte, data ...string) string {
	body := strings.Join(data, "")
	if flags&flagsV != 0 {
		body = U32(10415) + body
	}
	return U32(code) + U32(uint32(flags)<<24|uint32(8+len(body))) + body + strings.Repeat("\x00", -len(body)&3)
}

// U32 is the data of an AVP of 32 bits.
func U32(n uint32) string { return string(binary.BigEndian.AppendUint32(nil, n)) }

// M is an AVP with the M bit.
func M(code uint32, data ...string) string { return Encode(code, flagsM, data...) }

// V is an AVP of 3GPP without the M bit.
func V(code uint32, data ...string) string { return Encode(code, flagsV, data...) }

// VM is an AVP of 3GPP with the M bit.
func VM(code uint32, data ...string) string { return Encode(code, flagsVM, data...) }

// Origin is the Origin-Host and Origin-Realm of the HSS.
var Origin = M(264, "hss.example.org") + M(296, "example.org")

// HSS is the other end of one connection.
type HSS struct {
	t    *testing.T
	conn net.Conn
}

// Frame is the bytes of a message.
type Frame struct{ Header, AVPs string }

// Read waits for the next message.
func (h HSS) Read() Frame {
	header := make([]byte, 20)
	if _, err := io.ReadFull(h.conn, header); err != nil {
		h.t.Errorf("no message came: %v", err)
		return Frame{Header: string(header)}
	}
	avps := make([]byte, binary.BigEndian.Uint32(header)&0xffffff-20)
	if _, err := io.ReadFull(h.conn, avps); err != nil {
		h.t.Error(err)
	}
	return Frame{string(header), string(avps)}
}

// Write sends a message. rest is the header after the flags.
func (h HSS) Write(flags byte, rest string, avps ...string) {
	body := strings.Join(avps, "")
	message := U32(1<<24|uint32(20+len(body))) + string([]byte{flags}) + rest + body
	if _, err := io.WriteString(h.conn, message); err != nil {
		h.t.Error(err)
	}
}

// Answer reads a request, which must have each of the wanted AVPs, and answers it.
func (h HSS) Answer(want []string, avps ...string) {
	request := h.Read()
	h.Expect(request, want...)
	h.Write(request.Header[4]&0x40, request.Header[5:], Origin, strings.Join(avps, ""))
}

// Expect fails the test unless the message has each of the AVPs.
func (h HSS) Expect(got Frame, avps ...string) {
	for _, avp := range avps {
		if !strings.Contains(got.AVPs, avp) {
			h.t.Errorf("the AVP %x is not in %x", avp, got.AVPs)
		}
	}
}

// Listen runs a script for the first connection, and closes that.
func Listen(t *testing.T, script func(HSS)) diameter.Address {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			script(HSS{t, conn})
		}
	}()
	t.Cleanup(func() {
		_ = listener.Close()
		<-done
	})
	return diameter.Address{
		Transport: diameter.TCP, Host: "127.0.0.1", Port: uint16(listener.Addr().(*net.TCPAddr).Port),
	}
}
