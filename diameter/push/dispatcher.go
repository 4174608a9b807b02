package push

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/store"
)

// maxRoundWait is how long a round waits for its requests to be built and sent. The wait keeps a backlog
// from flooding the batcher. It is limited because a request cannot be built while its subscription is locked.
const maxRoundWait = 100 * time.Millisecond

// listQueues tells the dispatcher which queues the outbox has, and how this node reaches each destination.
// It leaves out the applications and kinds that this node does not know, which wait for a node that does.
func (n *Notifier) listQueues(ctx context.Context) {
	if len(n.node.Peers()) == 0 {
		return
	}
	begun := time.Now()
	var heads []store.QueueHead
	worked := n.runJob(ctx, "read the outbox", func(ctx context.Context) (err error) {
		heads, err = n.options.Store.Queues(ctx)
		return err
	})
	if !worked {
		return
	}
	var listed []listedQueue
	for _, head := range heads {
		application := n.applications[head.Application]
		if application != nil && slices.Contains(application.Kinds(), head.Kind) {
			link, route := n.node.Route(application.Terms().ID, head.Host, head.Via)
			listed = append(listed, listedQueue{head, link, route})
		}
	}
	took := time.Since(begun)
	select {
	case n.listed <- listed:
	case <-ctx.Done():
	}
	// With thousands of queues, a steady stream of wake-ups would keep a database process busy listing them.
	pause(ctx, min(took, maxRoundWait))
}

// dispatch claims notifications and starts their deliveries, round after round, until ctx ends.
func (n *Notifier) dispatch(ctx context.Context) {
	s := newSchedule(n.options.Rate, min(n.step(), roundSize))
	for ctx.Err() == nil {
		now := time.Now()
		quotas := s.plan(now)
		idle := s.idleTime(now, pollInterval)
		if len(quotas) > 0 {
			claims := n.claim(ctx, quotas)
			s.claimed(quotas, claims, now)
			n.deliver(ctx, claims)
			idle = 0
		}
		n.takeNews(ctx, s, idle)
	}
}

// takeNews waits up to patience for a list of queues or the end of a delivery, and passes all that have
// come to the schedule.
func (n *Notifier) takeNews(ctx context.Context, s *schedule, patience time.Duration) {
	select {
	case listed := <-n.listed:
		s.update(listed)
	case <-n.freed.filled:
	case <-time.After(patience):
	case <-ctx.Done():
	}
	select {
	case listed := <-n.listed:
		s.update(listed)
	default:
	}
	for _, end := range n.freed.take() {
		s.ended(end.claim.Queue, end.response, time.Now())
	}
}

// claim returns nothing if the database fails. The queues then count as empty until they are listed again.
func (n *Notifier) claim(ctx context.Context, quotas []store.Quota) []*store.Claim {
	var claims []*store.Claim
	n.runJob(ctx, "claim from the outbox", func(ctx context.Context) (err error) {
		claims, err = n.options.Store.Claim(ctx, quotas)
		return err
	})
	return claims
}

// deliver sends the claims, those of one subscription in order. It does not wait for the answers.
func (n *Notifier) deliver(ctx context.Context, claims []*store.Claim) {
	n.leases.add(claims)
	bySubscription := map[store.Key][]*store.Claim{}
	for _, claim := range claims {
		bySubscription[claim.Subscription] = append(bySubscription[claim.Subscription], claim)
	}
	waitCtx, allStarted := context.WithCancel(ctx)
	var starting sync.WaitGroup
	for _, inOrder := range bySubscription {
		starting.Go(func() {
			for _, claim := range inOrder {
				n.startDelivery(ctx, claim)
			}
		})
	}
	n.deliveries.Go(func() {
		starting.Wait()
		allStarted()
	})
	pause(waitCtx, maxRoundWait)
}

// startDelivery returns when the request has been sent. The rest goes on in the background.
func (n *Notifier) startDelivery(ctx context.Context, claim *store.Claim) {
	d := &delivery{
		options: &n.options, node: n.node, claim: claim, application: n.applications[claim.Queue.Application],
	}
	started := d.start()
	n.deliveries.Go(func() {
		end := d.finish(ctx, n.writeCtx, started)
		state := n.settle(ctx, claim, end)
		n.repairOrder(ctx, d, end, state)
	})
}
