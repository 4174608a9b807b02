package hsstest

import (
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
)

// Tap relays one connection to a node, and keeps the Diameter messages that pass, byte for byte.
type Tap struct {
	// Address is the one to dial.
	Address diameter.Address

	mu       sync.Mutex
	messages [][]byte
}

// NewTap returns a tap that lasts until the test ends.
func NewTap(t testing.TB, node diameter.Address) *Tap {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	far, err := net.Dial("tcp", net.JoinHostPort(node.Host, strconv.Itoa(int(node.Port))))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = far.Close() })
	p := &Tap{}
	if p.Address, err = diameter.ParseAddress(listener.Addr().String()); err != nil {
		t.Fatal(err)
	}
	go func() {
		near, err := listener.Accept()
		if err == nil {
			go p.relay(near, far)
			p.relay(far, near)
		}
	}()
	return p
}

// Messages returns those that have passed so far, in either direction.
func (p *Tap) Messages() [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.messages)
}

func (p *Tap) relay(to, from net.Conn) {
	defer to.Close()
	for {
		raw := make([]byte, 4)
		if _, err := io.ReadFull(from, raw); err != nil {
			return
		}
		raw = append(raw, make([]byte, binary.BigEndian.Uint32(raw)&0xffffff-4)...)
		if _, err := io.ReadFull(from, raw[4:]); err != nil {
			return
		}
		p.mu.Lock()
		p.messages = append(p.messages, raw)
		p.mu.Unlock()
		_, _ = to.Write(raw)
	}
}
