package diameter

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"time"
)

// reopenExchanges is how many watchdogs a connection that replaces a failed one
// must answer before it carries our requests (RFC 3539 3.4.1).
const reopenExchanges = 3

// Dial connects to a peer once; ctx bounds only the attempt. If the peer
// refuses the CER, the error wraps a *Fault with its Result-Code.
func (n *Node) Dial(ctx context.Context, addr Address) (*Peer, error) {
	return n.dial(ctx, addr, false)
}

func (n *Node) dial(ctx context.Context, addr Address, reopening bool) (*Peer, error) {
	p, err := n.connect(ctx, addr)
	if err == nil {
		p.reopening.Store(reopening)
		err = p.handshake(ctx, func() error {
			if err := p.sendCER(); err != nil {
				return err
			}
			return n.register(p, func() { n.running.Go(p.serve) })
		})
	}
	if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", addr, err)
	}
	return p, nil
}

func (n *Node) connect(ctx context.Context, addr Address) (*Peer, error) {
	if err := n.checkTransport(addr); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, n.cfg.HandshakeTimeout)
	defer cancel()
	socket, err := n.dialSocket(ctx, addr)
	if err != nil {
		return nil, err
	}
	if addr.Transport == TLS {
		return n.newPeer(socket, tls.Client(socket, n.cfg.TLS.Client(addr.Host))), nil
	}
	return n.newPeer(socket, socket), nil
}

func (n *Node) dialSocket(ctx context.Context, addr Address) (net.Conn, error) {
	if addr.Transport == SCTP {
		return dialSCTP(ctx, addr, n.cfg.MaxMessageBytes)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addr.hostPort())
}

// KeepConnected holds a connection to addr in the background until Shutdown,
// trying again every Tc (RFC 6733 2.1). It returns an error only if no attempt
// could succeed.
//
// A DPR with BUSY or DO_NOT_WANT_TO_TALK_TO_YOU asks us not to reconnect without a
// valid reason (5.4, 5.4.3). A peer that we dial may be the only way by which requests
// reach us, and that is such a reason. So the DPR only makes the next pause a long one.
func (n *Node) KeepConnected(addr Address) error {
	if err := n.checkTransport(addr); err != nil {
		return fmt.Errorf("cannot connect to %s: %w", addr, err)
	}
	return n.spawn(func() { n.keepConnected(addr) })
}

func (n *Node) keepConnected(addr Address) {
	failed := false // an earlier connection to addr has ended
	for {
		pause := n.cfg.Reconnect
		p, err := n.dial(n.ctx, addr, failed)
		if err == nil {
			if failed {
				p.reopen()
			}
			<-p.Done()
			if p.unwelcome.Load() {
				pause = n.cfg.UnwelcomePause
				n.log.Warn("Diameter peer is busy or does not want this connection",
					"peer", p.Host, "address", addr, "retry_in", pause)
			}
			failed = true
		} else if !n.stopping.Load() {
			n.log.Warn("Diameter peer is unreachable", "reason", err, "retry_in", pause)
		}
		select {
		case <-n.ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// reopen makes a new connection usable once it has answered enough watchdogs.
// Sending them Tw apart, as RFC 3539 does, would keep a good connection idle
// for a minute, so they are sent back to back.
func (p *Peer) reopen() {
	for range reopenExchanges {
		if err := p.Probe(context.Background()); err != nil {
			p.link.close(errWatchdog)
			return
		}
	}
	p.reopening.Store(false)
	p.node.peersChanged()
}
