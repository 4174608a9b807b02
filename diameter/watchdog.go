package diameter

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	maxJitter = 2 * time.Second // RFC 3539 3.4.1
	// maxTick is the precision of the watchdog and of Send's time limit.
	maxTick = 200 * time.Millisecond
)

var errWatchdog = errors.New("the peer did not answer the watchdog")

// Probe sends a DWR now. It returns nil if the answer proves the link alive,
// and otherwise ErrNoAnswer or ErrLinkLost.
func (p *Peer) Probe(ctx context.Context) error {
	_, err := p.await(ctx, p.node.baseCall(diam.DeviceWatchdog, nil))
	return err
}

// supervise runs a connection's watchdog and expires its calls. A timer for each
// message would be costly, so one ticker serves both jobs.
func (p *Peer) supervise() {
	cfg := &p.node.cfg
	ticker := time.NewTicker(max(time.Millisecond, min(maxTick, cfg.Watchdog/10, cfg.RequestTimeout/10)))
	defer ticker.Stop()
	w := watchdog{peer: p}
	w.restart(time.Now())
	for {
		select {
		case <-p.Done():
			return
		case <-ticker.C:
			now := time.Now()
			p.expireCalls(now)
			w.tick(now)
		}
	}
}

// watchdog is the algorithm of RFC 3539 3.4.1.
type watchdog struct {
	peer    *Peer
	expiry  time.Time
	pending atomic.Bool // a DWR is unanswered
}

func (w *watchdog) restart(now time.Time) {
	tw := w.peer.node.cfg.Watchdog
	jitter := min(maxJitter, tw/3)
	w.expiry = now.Add(tw - jitter + rand.N(2*jitter))
}

func (w *watchdog) tick(now time.Time) {
	p := w.peer
	heard := p.heard.Swap(false)
	if heard {
		w.restart(now)
		wasSuspect := p.suspect.Swap(false)
		if wasSuspect {
			p.node.log.Info("Diameter peer answers again", "peer", p.Host, "address", p.Remote)
			p.node.peersChanged()
		}
	}
	if now.Before(w.expiry) {
		return
	}
	w.restart(now)
	switch {
	case p.suspect.Load():
		p.link.close(errWatchdog)
	case w.pending.Load():
		p.node.log.Warn("Diameter peer does not answer the watchdog", "peer", p.Host, "address", p.Remote)
		p.suspect.Store(true)
		p.node.peersChanged()
		p.failOver()
	default:
		w.pending.Store(true)
		dwr := p.node.baseCall(diam.DeviceWatchdog, nil)
		dwr.done = func(*Message, error) { w.pending.Store(false) }
		_ = p.start(dwr) // it fails only on a closed link, which needs no watchdog
	}
}
