package cx

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/store"
)

const (
	// laneRoom is how many notifications of one lane may await their answers, so that an S-CSCF
	// that answers no PPR holds up no RTR, and an edited profile no password.
	laneRoom = 1024
	// claimSize is how many of a lane are sent in one go, between which requests get their turn.
	claimSize = 64
)

// dispatcher claims for some lanes.
type dispatcher struct {
	lanes []store.Lane
	wake  chan struct{}
	// settling bounds its use of the database's connections, which provisioning needs too.
	settling chan struct{}
}

func newDispatcher(lanes ...store.Lane) *dispatcher {
	return &dispatcher{lanes: lanes, wake: make(chan struct{}, 1), settling: make(chan struct{}, 2)}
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
		// The sweep paces only the queueing: what piled up while an S-CSCF was away needs pacing too.
		started.Wait()
		pause(ctx, n.timeFor(len(claims))-time.Since(begun))
		d.signal()
	case len(claims) >= claimSize:
		d.signal()
	}
}

func (n *Notifier) claim(ctx context.Context, d *dispatcher) (claims []*store.Claim) {
	var routes store.Routes
	for _, peer := range n.node.Peers() {
		if peer.Usable() {
			routes.Peers, routes.Relay = append(routes.Peers, peer.Host), routes.Relay || peer.Relay
		}
	}
	claimed := len(routes.Peers) > 0 && n.chore(ctx, "read the outbox", func(ctx context.Context) (err error) {
		claims, err = n.store.Claim(ctx, routes, n.quotas(d))
		return err
	})
	if !claimed {
		return nil
	}
	return claims
}

// deliver sends the claims in the background. The group that it returns does not wait for answers.
func (n *Notifier) deliver(ctx context.Context, d *dispatcher, claims []*store.Claim) *sync.WaitGroup {
	bySubscription := map[store.Key][]*delivery{}
	n.mu.Lock()
	for _, claim := range claims {
		n.held[claim] = struct{}{}
		bySubscription[claim.Subscription] = append(bySubscription[claim.Subscription], &delivery{Notifier: n, Claim: claim, dispatcher: d})
	}
	n.mu.Unlock()
	var started sync.WaitGroup
	for _, deliveries := range bySubscription {
		started.Add(1)
		n.sending.Go(func() {
			defer started.Done()
			for _, delivery := range deliveries { // sent in order, but answered in any
				delivery.start()
				n.sending.Go(func() { delivery.finish(ctx) })
			}
		})
	}
	return &started
}

func (n *Notifier) quotas(d *dispatcher) []store.Quota {
	inFlight := map[store.Lane]int{}
	for _, claim := range n.heldClaims() {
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

func (n *Notifier) heldClaims() []*store.Claim {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Collect(maps.Keys(n.held))
}

func (n *Notifier) renew(ctx context.Context) error {
	if claims := n.heldClaims(); len(claims) > 0 {
		return n.store.Renew(ctx, claims)
	}
	return nil
}
