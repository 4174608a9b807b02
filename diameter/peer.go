package diameter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Peer is one connection that has passed the capabilities exchange. Its fields
// do not change.
type Peer struct {
	Host    string // the Origin-Host of its CER or CEA, in lower case
	Realm   string // in lower case
	Product string
	Remote  netip.AddrPort
	Since   time.Time
	Relay   bool // it advertised the relay application

	node       *Node
	link       *link
	calledIn   bool     // it connected to us
	advertised []uint32 // the applications of its CER or CEA
	uses       []use    // in the order of Config.Applications

	requests      atomic.Uint64 // for Requests
	inFlightBytes atomic.Int64  // of its requests that we have yet to answer
	heard         atomic.Bool   // a message has come since the watchdog last looked
	suspect       atomic.Bool   // RFC 3539 SUSPECT
	reopening     atomic.Bool   // RFC 3539 REOPEN
	leaving       atomic.Bool   // a DPR was sent or received
	unwelcome     atomic.Bool   // its DPR asked us not to reconnect
	actedAsAgent  atomic.Bool   // it has sent or been sent a request for another host

	mu       sync.Mutex
	hopByHop uint32
	pending  map[uint32]*call // our requests by Hop-by-Hop id; nil once closed
}

// use is what a connection may do, and has done, in one application.
type use struct {
	admitted atomic.Bool
	agent    atomic.Bool // it may act for other hosts
	asked    atomic.Bool // it has sent a request
}

var (
	errClosedByPeer = errors.New("the peer closed the connection")
	errDisconnected = errors.New("the peer sent a Disconnect-Peer-Request")
)

// newPeer starts the writer of a connection whose handshake is yet to come.
// The caller must end it with serve, or close its link.
func (n *Node) newPeer(socket, conn net.Conn) *Peer {
	p := &Peer{
		Remote:   endpoints(socket.RemoteAddr())[0],
		node:     n,
		link:     newLink(socket, conn, n.cfg.MaxQueuedBytes),
		uses:     make([]use, len(n.applications)),
		hopByHop: rand.Uint32(),
		pending:  map[uint32]*call{},
	}
	go p.link.write()
	return p
}

// Node returns the node that has the connection.
func (p *Peer) Node() *Node { return p.node }

// Done is closed when the connection has ended.
func (p *Peer) Done() <-chan struct{} { return p.link.ctx.Done() }

// Usable reports whether Route may choose this connection: it is open, answers
// its watchdog and is not being disconnected.
func (p *Peer) Usable() bool {
	return !p.suspect.Load() && !p.reopening.Load() && !p.leaving.Load() && p.link.ctx.Err() == nil
}

// Requests returns how many requests the connection has brought, leaving out those of the base protocol.
func (p *Peer) Requests() uint64 { return p.requests.Load() }

func (p *Peer) count(r *Request) {
	if r.header.ApplicationID == baseApplication {
		return
	}
	p.requests.Add(1)
	app := p.node.application(r.header.ApplicationID)
	if app != nil && !p.uses[app.index].asked.Load() {
		p.uses[app.index].asked.Store(true)
	}
}

// Close sends a DPR, waits briefly for the DPA or for the peer to hang up, and
// closes the connection (RFC 6733 5.4).
func (p *Peer) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, closeWait)
	defer cancel()
	wasLeaving := p.leaving.Swap(true)
	if !wasLeaving {
		p.node.peersChanged()
		dpr := p.node.baseCall(diam.DisconnectPeer, func(b *Builder) { b.Uint32(disconnectCause, causeRebooting) })
		// Kamailio hangs up instead of answering, so a missing DPA is not an error.
		_, _ = p.await(ctx, dpr)
	}
	p.link.close(errors.New("this node closed the connection"))
}

// acceptDisconnect answers a DPR. Its sender is the one to close (RFC 6733 5.4).
func (p *Peer) acceptDisconnect(r *Request) {
	cause, _ := r.Uint32(disconnectCause)
	p.unwelcome.Store(cause != causeRebooting)
	wasLeaving := p.leaving.Swap(true)
	if !wasLeaving {
		p.link.closeAfter(closeWait, errDisconnected)
		p.node.peersChanged()
	}
	r.Answer(addSuccess)
}

// serve runs a registered connection until it ends.
func (p *Peer) serve() {
	n := p.node
	n.log.Info("Diameter peer connected", "peer", p.Host, "address", p.Remote, "product", p.Product, "relay", p.Relay)
	n.peersChanged()
	n.running.Go(p.supervise)

	err := p.read()
	if errors.Is(err, io.EOF) {
		err = errClosedByPeer
	}
	wasLeaving := p.leaving.Swap(true)
	orderly := wasLeaving || errors.Is(err, errClosedByPeer)
	p.link.finish(err)
	n.unregister(p)
	p.abandonCalls()

	level := slog.LevelWarn
	if orderly {
		level = slog.LevelInfo
	}
	n.log.Log(context.Background(), level, "Diameter peer disconnected",
		"peer", p.Host, "address", p.Remote, "reason", p.link.cause())
}

func (p *Peer) read() error {
	for p.link.ctx.Err() == nil {
		r, err := p.receive(p.node.cfg.MaxMessageBytes)
		fault, unframed := errors.AsType[*Fault](err)
		if unframed && r.isRequest() {
			p.node.open(r)
			r.reject(*fault)
		}
		if err != nil {
			return err
		}
		p.heard.Store(true)
		if r.isRequest() {
			p.count(r)
			p.dispatch(r)
			p.link.awaitRoom()
		} else {
			p.complete(&r.Message)
		}
	}
	return p.link.cause()
}

// receive reads a message. Its kind is not known beforehand, so every message is
// read into a Request, which saves copying the ones that turn out to be requests.
func (p *Peer) receive(limit int) (*Request, error) {
	r := &Request{Message: Message{Peer: p}}
	return r, r.read(p.link.in, limit)
}

func (p *Peer) linkLost() error {
	//nolint:errorlint // the cause may be a *Fault, which callers would take for the peer's refusal if it were wrapped
	return fmt.Errorf("%w to %s: %v", ErrLinkLost, p.Host, p.link.cause())
}
