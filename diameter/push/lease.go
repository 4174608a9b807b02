package push

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/store"
)

// leases is the set of claims that this node holds.
type leases struct {
	mu   sync.Mutex
	held map[*store.Claim]struct{}
}

func (l *leases) add(claims []*store.Claim) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, claim := range claims {
		l.held[claim] = struct{}{}
	}
}

func (l *leases) remove(claim *store.Claim) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.held, claim)
}

func (l *leases) all() []*store.Claim {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.held))
}

func (n *Notifier) renewLeases(ctx context.Context) error {
	claims := n.leases.all()
	if len(claims) == 0 {
		return nil
	}
	return n.options.Store.Renew(ctx, claims)
}

// settle writes the end of a delivery to the outbox, which ends the lease.
func (n *Notifier) settle(ctx context.Context, d *dispatcher, claim *store.Claim, end progress) {
	n.updateOutbox(ctx, d, func(ctx context.Context) error { return n.options.Store.Settle(ctx, claim, end.attempt) })
	n.leases.remove(claim)
	if end.stalledLink == nil {
		return
	}
	// If the stalled link revives, its request may arrive after a newer one that went another way. So
	// once the link has revived or closed, the newest data is pushed again.
	n.awaitLink(ctx, end.stalledLink)
	n.updateOutbox(ctx, d, func(ctx context.Context) error { return n.options.Store.PushAgain(ctx, claim) })
}

// awaitLink returns when the link answers or closes, or ctx ends.
func (n *Notifier) awaitLink(ctx context.Context, link *diameter.Peer) {
	for ctx.Err() == nil {
		if err := probe(ctx, link, n.options.Timeout); !errors.Is(err, diameter.ErrNoAnswer) {
			return
		}
	}
}

// updateOutbox tries a write until it works. Once ctx has ended, it tries only once more.
func (n *Notifier) updateOutbox(ctx context.Context, d *dispatcher, write func(context.Context) error) {
	for {
		d.writers <- struct{}{}
		worked := n.runJob(n.writeCtx, "update the outbox", write)
		<-d.writers
		if worked || ctx.Err() != nil {
			return
		}
		time.Sleep(retryPause)
	}
}
