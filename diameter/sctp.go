package diameter

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/ishidawataru/sctp"
)

// sctpConn makes an association look like a byte stream.
type sctpConn struct{ diam.MultistreamConn }

// adaptSCTP wraps an SCTP association in sctpConn, and returns any other connection unchanged.
func adaptSCTP(conn net.Conn) net.Conn {
	if association, ok := conn.(diam.MultistreamConn); ok {
		return sctpConn{association}
	}
	return conn
}

// Read reads from whichever stream has data (RFC 6733 2.1.1). The kernel finishes
// one SCTP message before it delivers another, so messages do not interleave.
func (c sctpConn) Read(p []byte) (int, error) {
	n, _, err := c.ReadAny(p)
	return n, err
}

// Write takes whole Diameter messages and sends each as one SCTP message.
func (c sctpConn) Write(batch []byte) (int, error) {
	for sent := 0; sent < len(batch); {
		length := int(binary.BigEndian.Uint32(batch[sent:]) & lengthMask)
		if _, err := c.WriteStream(batch[sent:sent+length], 0); err != nil {
			return sent, err
		}
		sent += length
	}
	return len(batch), nil
}

// dialSCTP connects in a goroutine, because sctp.DialSCTP cannot be interrupted.
// If ctx ends first, that goroutine closes the association when it gets one.
func dialSCTP(ctx context.Context, network, address string) (net.Conn, error) {
	remote, err := sctp.ResolveSCTPAddr(network, address)
	if err != nil {
		return nil, err
	}
	connected := make(chan net.Conn)
	failed := make(chan error, 1)
	go func() {
		association, err := sctp.DialSCTP(network, nil, remote)
		if err != nil {
			failed <- err
			return
		}
		select {
		case connected <- sctpConn{diam.NewSCTPConn(association)}:
		case <-ctx.Done():
			_ = association.Close()
		}
	}()
	select {
	case conn := <-connected:
		return conn, nil
	case err := <-failed:
		return nil, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// endpoints lists the addresses of one end of a connection: several if SCTP is
// multi-homed, and a zero one if the socket is already gone.
func endpoints(addr net.Addr) []netip.AddrPort {
	var all []netip.AddrPort
	add := func(ip net.IP, port int) {
		parsed, _ := netip.AddrFromSlice(ip)
		all = append(all, netip.AddrPortFrom(parsed.Unmap(), uint16(port)))
	}
	switch a := addr.(type) {
	case *net.TCPAddr:
		add(a.IP, a.Port)
	case *sctp.SCTPAddr:
		for _, ip := range a.IPAddrs {
			add(ip.IP, a.Port)
		}
	}
	if all == nil {
		add(nil, 0)
	}
	return all
}
