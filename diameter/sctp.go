package diameter

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/ishidawataru/sctp"
)

// sctpConn makes an association look like a byte stream.
type sctpConn struct {
	net.Conn
	local      net.Addr
	remote     net.Addr
	sendBuffer int // in bytes; the kernel refuses a message that is larger
}

func (c *sctpConn) LocalAddr() net.Addr  { return c.local }
func (c *sctpConn) RemoteAddr() net.Addr { return c.remote }

// Read takes data from whichever stream has some (RFC 6733 2.1.1). The kernel finishes
// one SCTP message before it delivers another, so messages do not interleave.
func (c *sctpConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	return n, nameSCTP(err)
}

// nameSCTP corrects an error of package net, which takes the socket for a TCP one.
func nameSCTP(err error) error {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		failure.Net = string(SCTP)
	}
	return err
}

// Write takes whole Diameter messages and sends each as one SCTP message.
func (c *sctpConn) Write(batch []byte) (int, error) {
	for sent := 0; sent < len(batch); {
		length := int(binary.BigEndian.Uint32(batch[sent:]) & lengthMask)
		if _, err := c.Conn.Write(batch[sent : sent+length]); err != nil {
			return sent, nameSCTP(err)
		}
		sent += length
	}
	return len(batch), nil
}

// sendLimit returns the size of the largest message that may be sent to the peer.
func (p *Peer) sendLimit() int {
	if association, ok := p.link.socket.(*sctpConn); ok {
		return min(p.node.cfg.MaxMessageBytes, association.sendBuffer)
	}
	return p.node.cfg.MaxMessageBytes
}

// explainSendLimit says why a request or an answer of that size is not sent to the peer.
func (p *Peer) explainSendLimit(kind string, size int) string {
	problem := fmt.Sprintf("the %s has %d octets; the limit is %d", kind, size, p.sendLimit())
	if size > p.node.cfg.MaxMessageBytes {
		return problem
	}
	return fmt.Sprintf("%s over SCTP; raise the sysctl net.core.wmem_max to %d and restart the node",
		problem, p.node.cfg.MaxMessageBytes)
}

// resolveSCTP finds one IP address for each host of a list such as a/b. An empty list gives none.
func resolveSCTP(ctx context.Context, hosts string, port uint16) (*sctp.SCTPAddr, error) {
	resolved := &sctp.SCTPAddr{Port: int(port)}
	if hosts == "" {
		return resolved, nil
	}
	for host := range strings.SplitSeq(hosts, hostSeparator) {
		found, err := net.DefaultResolver.LookupIPAddr(ctx, host)
		if err != nil {
			return nil, err
		}
		// As with TCP, a name that has addresses of both kinds stands for its first IPv4 address.
		preferred := max(0, slices.IndexFunc(found, isIPv4))
		resolved.IPAddrs = append(resolved.IPAddrs, found[preferred])
	}
	return resolved, nil
}

func isIPv4(addr net.IPAddr) bool { return addr.IP.To4() != nil }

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

// hostIPAddresses chooses which of a connection's local addresses go into Host-IP-Address. Loopback
// and link-local addresses mean nothing to a peer elsewhere, so they are left out if there are others.
func hostIPAddresses(local net.Addr) []netip.Addr {
	var all, routable []netip.Addr
	for _, endpoint := range endpoints(local) {
		ip := endpoint.Addr()
		all = append(all, ip)
		if !ip.IsLoopback() && !ip.IsLinkLocalUnicast() {
			routable = append(routable, ip)
		}
	}
	if len(routable) == 0 {
		return all
	}
	return routable
}
