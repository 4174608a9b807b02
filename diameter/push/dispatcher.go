package push

import (
	"context"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/store"
)

const (
	// laneRoom is how many notifications of one lane may await their answers. Each lane has room of its
	// own, so that unanswered pushes of one kind do not hold up those of a more urgent kind.
	laneRoom = 1024
	// claimSize is how many notifications of a lane are claimed at a time. They share the batcher with the
	// peers' requests, which a larger claim would delay.
	claimSize = 64
	// maxWriters is how many of a dispatcher's deliveries may write to the outbox at once. They share the
	// database's connections with provisioning.
	maxWriters = 2
)

// dispatcher claims the notifications of some lanes, and starts their deliveries.
type dispatcher struct {
	lanes []store.Lane
	wake  chan struct{}
	// writers is a semaphore of maxWriters places.
	writers chan struct{}
}

func newDispatcher(lanes ...store.Lane) *dispatcher {
	return &dispatcher{lanes: lanes, wake: make(chan struct{}, 1), writers: make(chan struct{}, maxWriters)}
}

func (d *dispatcher) signal() {
	select {
	case d.wake <- struct{}{}:
	default:
	}
}

func (n *Notifier) dispatch(ctx context.Context, d *dispatcher) {
	begun := time.Now()
	claims := n.claim(ctx, d)
	started := n.deliver(ctx, d, claims)
	switch {
	case d == n.bulk && len(claims) > 0:
		// The sweep queues pushes at the set rate, but they pile up while a peer is away. So the
		// sending keeps to that rate too.
		started.Wait()
		pause(ctx, n.timeFor(len(claims))-time.Since(begun))
		d.signal()
	case len(claims) >= claimSize:
		d.signal()
	}
}

// claim leases what is due for the peers that this node can reach.
func (n *Notifier) claim(ctx context.Context, d *dispatcher) []*store.Claim {
	var routes store.Routes
	for _, peer := range n.node.Peers() {
		if peer.Usable() {
			routes.Peers = append(routes.Peers, peer.Host)
			routes.Relay = routes.Relay || peer.Relay
		}
	}
	if len(routes.Peers) == 0 {
		return nil
	}
	var claims []*store.Claim
	worked := n.runJob(ctx, "read the outbox", func(ctx context.Context) (err error) {
		claims, err = n.options.Store.Claim(ctx, routes, n.quotas(d))
		return err
	})
	if !worked {
		return nil
	}
	return claims
}

// deliver sends the claims in the background. The group that it returns is done when all have been sent,
// whether or not they have been answered.
func (n *Notifier) deliver(ctx context.Context, d *dispatcher, claims []*store.Claim) *sync.WaitGroup {
	n.leases.add(claims)
	bySubscription := map[store.Key][]*store.Claim{}
	for _, claim := range claims {
		bySubscription[claim.Subscription] = append(bySubscription[claim.Subscription], claim)
	}
	var started sync.WaitGroup
	for _, inOrder := range bySubscription {
		started.Add(1)
		n.deliveries.Go(func() {
			defer started.Done()
			for _, claim := range inOrder {
				n.startDelivery(ctx, d, claim)
			}
		})
	}
	return &started
}

// startDelivery returns when the request has been sent. The rest goes on in the background.
func (n *Notifier) startDelivery(ctx context.Context, d *dispatcher, claim *store.Claim) {
	delivery := newDelivery(&n.options, n.node, claim)
	started := delivery.start()
	n.deliveries.Go(func() {
		end := delivery.finish(ctx, n.writeCtx, started)
		n.settle(ctx, d, claim, end)
	})
}

func (n *Notifier) quotas(d *dispatcher) []store.Quota {
	inFlight := map[store.Lane]int{}
	for _, claim := range n.leases.all() {
		inFlight[claim.Lane]++
	}
	size := claimSize
	if d == n.bulk {
		size = min(size, n.step())
	}
	var quotas []store.Quota
	for _, lane := range d.lanes {
		quotas = append(quotas, store.Quota{Lane: lane, Room: min(size, laneRoom-inFlight[lane])})
	}
	return quotas
}
