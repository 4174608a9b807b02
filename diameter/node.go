package diameter

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// errShutdown is returned by a node on which Shutdown has been called.
var errShutdown = errors.New("the Diameter node is shutting down")

// Node is a Diameter endpoint. Its methods are safe for concurrent use.
type Node struct {
	cfg          Config
	log          *slog.Logger
	applications []*application
	origin       AVPs // Origin-Host and Origin-Realm, encoded
	// admission has the current value of the fields of cfg that Reconfigure changes. It is set under mu.
	admission atomic.Pointer[admission]

	gate       gate
	procedures procedures
	reports    reports

	endToEnd atomic.Uint32
	session  atomic.Uint64

	ctx      context.Context // ends when Shutdown begins
	cancel   context.CancelFunc
	stopping atomic.Bool // set under mu
	running  sync.WaitGroup
	warnings *rate.Limiter // for warn

	mu        sync.Mutex
	listeners []net.Listener
	peers     []*Peer
	accepted  int
	byAddress map[netip.Addr]int
	// reportedAgents holds the peers that the log has named as unlisted agents.
	reportedAgents map[string]bool
}

// NewNode returns a node that has no connections yet.
func NewNode(cfg Config) (*Node, error) {
	cfg.setDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	applications, err := newApplications(cfg.Applications)
	if err != nil {
		return nil, err
	}
	var origin Builder
	origin.Text(OriginHost, cfg.OriginHost)
	origin.Text(OriginRealm, cfg.OriginRealm)
	n := &Node{
		cfg:            cfg,
		log:            cfg.Logger,
		applications:   applications,
		origin:         origin.AVPs(),
		gate:           gate{capacity: cfg.MaxInFlight},
		procedures:     newProcedures(),
		reports:        reports{bySender: map[reportKey]*report{}},
		warnings:       rate.NewLimiter(rate.Every(time.Second), 20),
		byAddress:      map[netip.Addr]int{},
		reportedAgents: map[string]bool{},
	}
	n.admission.Store(newAdmission(&cfg))
	n.ctx, n.cancel = context.WithCancel(context.Background())
	// End-to-End ids and Session-Ids must stay unique across restarts, so both
	// start from the clock (RFC 6733 3, 8.8).
	now := uint32(time.Now().Unix())
	n.endToEnd.Store(now<<20 | rand.Uint32N(1<<20))
	n.session.Store(uint64(now)<<32 | uint64(rand.Uint32()))
	return n, nil
}

// spawn runs f on a goroutine for which Shutdown waits.
func (n *Node) spawn(f func()) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopping.Load() {
		return errShutdown
	}
	n.running.Go(f)
	return nil
}

// Shutdown stops accepting, refuses new requests as Busy, waits for the handler
// to answer those that it has, and closes each peer with a DPR. If ctx ends
// first, it closes all connections at once and returns ctx's error.
func (n *Node) Shutdown(ctx context.Context) error {
	n.mu.Lock()
	n.stopping.Store(true)
	listeners := n.listeners
	n.listeners = nil
	n.mu.Unlock()
	n.cancel()
	for _, listener := range listeners {
		_ = listener.Close()
	}

	var closing sync.WaitGroup
	for _, p := range n.Peers() {
		closing.Go(func() {
			p.drain(ctx)
			p.Close(ctx)
		})
	}
	closing.Wait()

	stopped := make(chan struct{})
	go func() {
		n.running.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// drain waits until the peer's requests are answered. A signal would add work
// to every answer for the sake of one shutdown, so drain polls.
func (p *Peer) drain(ctx context.Context) {
	ticker := time.NewTicker(time.Millisecond)
	defer ticker.Stop()
	for p.inFlightBytes.Load() > 0 {
		select {
		case <-ticker.C:
		case <-p.Done():
			return
		case <-ctx.Done():
			return
		}
	}
}
