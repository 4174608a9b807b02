package push

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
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

const (
	// settlePage is the most rows that one statement settles.
	settlePage = 512
	// firstSettlePause is short because most locks are, such as that of a renewal.
	firstSettlePause = 10 * time.Millisecond
)

// endedDelivery is a delivery whose place in its queue's window can be given to another.
type endedDelivery struct {
	claim    *store.Claim
	response response
}

// settleRequest asks the settler to record an attempt.
type settleRequest struct {
	settlement store.Settlement
	// state receives one value. A failure of the database is reported as LeaseLocked, since both call for
	// another try.
	state chan store.LeaseState
}

// runSettler records the attempts that have ended, many in one statement, until ctx ends.
func (n *Notifier) runSettler(ctx context.Context) {
	for {
		select {
		case <-n.unsettled.filled:
		case <-ctx.Done():
			return
		}
		for page := range slices.Chunk(n.unsettled.take(), settlePage) {
			n.settleTogether(ctx, page)
		}
	}
}

func (n *Notifier) settleTogether(ctx context.Context, requests []settleRequest) {
	var settlements []store.Settlement
	for _, request := range requests {
		settlements = append(settlements, request.settlement)
	}
	var states []store.LeaseState
	worked := n.runJob(ctx, "update the outbox", func(ctx context.Context) (err error) {
		states, err = n.options.Store.Settle(ctx, settlements)
		return err
	})
	for i, request := range requests {
		if worked {
			request.state <- states[i]
		} else {
			request.state <- store.LeaseLocked
		}
	}
}

// settle writes the end of a delivery to the outbox, which ends the lease. It tries until that works, but
// only once after ctx has ended.
func (n *Notifier) settle(ctx context.Context, claim *store.Claim, end progress) store.LeaseState {
	defer n.leases.remove(claim)
	settlement := store.Settlement{Claim: claim, Attempt: end.attempt}
	state := n.trySettle(settlement)
	// An import may keep the row locked for minutes, so the window does not wait for further tries.
	n.freed.put(endedDelivery{claim, end.response})
	wait := firstSettlePause
	for state == store.LeaseLocked && ctx.Err() == nil {
		pause(ctx, wait)
		wait = min(2*wait, retryPause)
		state = n.trySettle(settlement)
	}
	return state
}

func (n *Notifier) trySettle(settlement store.Settlement) store.LeaseState {
	request := settleRequest{settlement, make(chan store.LeaseState, 1)}
	n.unsettled.put(request)
	select {
	case state := <-request.state:
		return state
	case <-n.writeCtx.Done():
		return store.LeaseLocked
	}
}

// repairOrder queues a notice again if its request may have arrived after a newer one, and so left the
// destination with old data. That is possible if the lease was lost to another sender, or if the request
// is stuck on a link that may yet revive.
func (n *Notifier) repairOrder(ctx context.Context, d *delivery, end progress, state store.LeaseState) {
	notice, overwrites := d.notice.(OverwritingNotice)
	if !overwrites {
		return
	}
	if state == store.LeaseLost {
		n.requeue(ctx, d, notice)
	}
	if end.stalledLink != nil {
		n.awaitLink(ctx, end.stalledLink)
		n.requeue(ctx, d, notice)
	}
}

// requeue tries until it works, but only once after ctx has ended.
func (n *Notifier) requeue(ctx context.Context, d *delivery, notice OverwritingNotice) {
	queueAgain := func(sub *ims.Subscription, _ ims.Env) {
		if sub != nil {
			notice.Requeue(sub)
		}
	}
	for {
		err := d.decide(queueAgain)
		if err == nil || ctx.Err() != nil {
			return
		}
		n.options.Log.Debug("cannot queue a push again yet", "subscription", d.claim.SubscriptionID, "error", err)
		pause(ctx, retryPause)
	}
}

// awaitLink returns when the link answers or closes, or ctx ends.
func (n *Notifier) awaitLink(ctx context.Context, link *diameter.Peer) {
	for ctx.Err() == nil {
		if err := probe(ctx, link, n.options.Timeout); !errors.Is(err, diameter.ErrNoAnswer) {
			return
		}
	}
}
