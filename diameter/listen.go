package diameter

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

const (
	// maxUnlisted bounds the connections from all addresses that the
	// allow-list does not cover. They stay open only to be answered 3010.
	maxUnlisted = 16
	acceptRetry = 100 * time.Millisecond
)

// Listen accepts peers at addr until Shutdown. It returns the bound address,
// which differs from addr if the port was 0.
func (n *Node) Listen(addr Address) (Address, error) {
	if err := n.checkTransport(addr); err != nil {
		return Address{}, fmt.Errorf("cannot listen for Diameter on %s: %w", addr, err)
	}
	listener, err := n.bind(addr)
	if err != nil {
		return Address{}, fmt.Errorf("cannot listen for Diameter on %s: %w", addr, explainListen(err))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopping.Load() {
		_ = listener.Close()
		return Address{}, errShutdown
	}
	bound := endpoints(listener.Addr())
	addr.Port = bound[0].Port()
	warnIfExposed(n.log, addr, bound...)
	n.listeners = append(n.listeners, listener)
	n.running.Go(func() { n.accept(listener, addr.Transport) })
	return addr, nil
}

func (n *Node) bind(addr Address) (net.Listener, error) {
	switch {
	case addr.Local != "":
		return nil, errors.New("local= is for an address to dial; a listener's own hosts follow sctp://")
	case addr.Transport == SCTP:
		return listenSCTP(n.ctx, addr, n.cfg.MaxMessageBytes)
	default:
		return net.Listen("tcp", addr.hostPort())
	}
}

func warnIfExposed(log *slog.Logger, addr Address, bound ...netip.AddrPort) {
	exposed := slices.ContainsFunc(bound, func(b netip.AddrPort) bool { return !b.Addr().IsLoopback() })
	if addr.Transport != TLS && exposed {
		log.Warn(
			"Diameter listens beyond loopback without TLS, so keys cross the network in the clear; use tls:// or IPsec",
			"address", addr)
	}
}

func (n *Node) checkTransport(addr Address) error {
	if addr.Transport == TLS && (n.cfg.TLS == nil || !n.cfg.TLS.HasCA()) {
		//nolint:staticcheck // Diameter is a proper noun
		return errors.New(
			"Diameter over TLS needs a certificate, its key, and the CA that signs the peers' certificates")
	}
	return nil
}

func explainListen(err error) error {
	errno, _ := errors.AsType[syscall.Errno](err)
	var remedy string
	switch errno {
	case syscall.EADDRINUSE:
		remedy = "stop the program that has this port, or choose another with QUINTET_DIAMETER_LISTEN"
	case syscall.EADDRNOTAVAIL:
		remedy = "give QUINTET_DIAMETER_LISTEN an address that this machine has"
	case syscall.EACCES:
		remedy = "give QUINTET_DIAMETER_LISTEN a port above 1023"
	case syscall.EPROTONOSUPPORT, syscall.ESOCKTNOSUPPORT:
		remedy = "load the kernel's SCTP module (modprobe sctp), or use tcp://"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", errno, remedy)
}

func (n *Node) accept(listener net.Listener, transport Transport) {
	for {
		socket, err := listener.Accept()
		if err == nil {
			n.running.Go(func() { n.serveAccepted(socket, transport) })
			continue
		}
		// The usual cause is a passing lack of file descriptors, so wait and try again.
		select {
		case <-n.ctx.Done():
			return
		case <-time.After(acceptRetry):
			n.warn("cannot accept a Diameter connection", "reason", err)
		}
	}
}

func (n *Node) serveAccepted(socket net.Conn, transport Transport) {
	remote := endpoints(socket.RemoteAddr())[0]
	release, err := n.reserve(remote.Addr())
	if err != nil {
		n.warn("Diameter connection refused", "address", remote, "reason", err)
		_ = socket.Close()
		return
	}
	defer release()

	conn := socket
	if transport == TLS {
		conn = tls.Server(socket, n.cfg.TLS.MutualServer())
	}
	p := n.newPeer(socket, conn)
	err = p.handshake(n.ctx, p.receiveCER)
	if err == nil {
		p.serve()
		return
	}
	// A health check connects and leaves without a CER, which deserves no warning.
	if !errors.Is(err, io.EOF) && !n.stopping.Load() {
		n.warn("Diameter connection refused", "address", remote, "reason", err)
	}
}

// reserve counts a connection against the limits. Addresses that the allow-list
// does not cover must not crowd out the allowed peers. So they share one small
// limit, under the zero address, and do not count towards MaxConnections.
func (n *Node) reserve(ip netip.Addr) (release func(), err error) {
	listed := n.admission.Load().covers(ip)
	weight := 1
	if !listed {
		ip = netip.Addr{}
		weight = 0
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case !listed && n.byAddress[ip] >= maxUnlisted:
		return nil, errors.New("its address is not in QUINTET_ALLOW_PEERS")
	case listed && n.byAddress[ip] >= n.cfg.MaxConnectionsPerAddress:
		return nil, fmt.Errorf("its address has %d connections, which is the limit", n.cfg.MaxConnectionsPerAddress)
	case n.accepted+weight > n.cfg.MaxConnections:
		return nil, fmt.Errorf("there are %d connections, which is the limit", n.accepted)
	}
	n.accepted += weight
	n.byAddress[ip]++
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.accepted -= weight
		n.byAddress[ip]--
		if n.byAddress[ip] == 0 {
			delete(n.byAddress, ip)
		}
	}, nil
}

// warn is for warnings that anyone on the network can cause. It limits their rate,
// so that they cannot flood the log.
func (n *Node) warn(message string, args ...any) {
	if n.warnings.Allow() {
		n.log.Warn(message, args...)
	}
}
