package cx

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/internal/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/store"
)

const (
	// pollInterval is the net under LISTEN, and finds the retries and lapsed leases that fall due.
	pollInterval = 500 * time.Millisecond
	tidyInterval = time.Minute
	sweepStep    = 100 * time.Millisecond
	// storeTimeout bounds each of the notifier's statements.
	storeTimeout = 3 * time.Second
	// laneRoom is how many notifications of one lane may await their answers, so that an S-CSCF
	// that answers no PPR holds up no RTR, and an edited profile no password.
	laneRoom = 1024
	// claimSize is how many of a lane are sent in one go, between which requests get their turn.
	claimSize = 64
)

// Notifier sends the PPRs and RTRs of the outbox for which this node has a route.
type Notifier struct {
	store   *store.Store
	batcher *store.Batcher
	options NotifierOptions
	node    *diameter.Node

	urgent, bulk *dispatcher
	sending      sync.WaitGroup
	// lingering outlasts Run's context a little, so that leases can be given back.
	lingering context.Context

	mu   sync.Mutex
	held map[*store.Claim]struct{}
}

// NotifierOptions configure a Notifier.
type NotifierOptions struct {
	Policy *ims.Policy
	// Timeout is how long the node waits for an answer.
	Timeout time.Duration
	// Rate is how many subscriptions a second get an edited service profile.
	Rate    int
	Observe Observer
	Log     *slog.Logger
}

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

// NewNotifier returns a notifier that does nothing until Run.
func NewNotifier(s *store.Store, batcher *store.Batcher, options NotifierOptions) *Notifier {
	return &Notifier{
		store: s, batcher: batcher, options: options, held: map[*store.Claim]struct{}{},
		urgent: newDispatcher(store.TerminationLane, store.PasswordLane, store.PushLane), bulk: newDispatcher(store.BulkLane),
	}
}

// Wake makes the notifier look at the outbox now, as it should when a peer connects.
func (n *Notifier) Wake() { n.urgent.signal() }

func (d *dispatcher) signal() {
	select {
	case d.wake <- struct{}{}:
	default:
	}
}

// Run sends through node until ctx ends. What is then in flight goes back into the outbox.
func (n *Notifier) Run(ctx context.Context, node *diameter.Node) {
	lingering, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	n.node, n.lingering = node, lingering
	var loops sync.WaitGroup
	loops.Go(func() { n.store.Listen(ctx, store.OutboxChannel, func(string) { n.Wake() }) })
	for _, d := range []*dispatcher{n.urgent, n.bulk} {
		loops.Go(func() { repeat(ctx, pollInterval, d.wake, func() { n.dispatch(ctx, d) }) })
	}
	loops.Go(func() { repeat(ctx, store.LeaseTime/4, nil, func() { n.chore(ctx, "renew leases", n.renew) }) })
	loops.Go(func() { repeat(ctx, pollInterval, nil, func() { n.sweep(ctx) }) })
	loops.Go(func() { repeat(ctx, tidyInterval, nil, func() { n.chore(ctx, "tidy the outbox", n.tidy) }) })
	loops.Wait()
	defer time.AfterFunc(storeTimeout, giveUp).Stop()
	n.sending.Wait()
}

func repeat(ctx context.Context, interval time.Duration, wake <-chan struct{}, do func()) {
	for ctx.Err() == nil {
		do()
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(interval):
		}
	}
}

// chore runs something that will be tried again soon anyway, and reports whether it worked.
func (n *Notifier) chore(ctx context.Context, what string, do func(context.Context) error) bool {
	bounded, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	err := do(bounded)
	if err != nil && ctx.Err() == nil {
		level := slog.LevelWarn
		if store.IsUnavailable(err) { // requests and the readiness check say so already
			level = slog.LevelDebug
		}
		n.options.Log.Log(ctx, level, "cannot "+what, "error", err)
	}
	return err == nil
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

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}

// step is how many subscriptions get an edited profile at a time.
func (n *Notifier) step() int { return max(1, n.options.Rate/int(time.Second/sweepStep)) }

// timeFor is how long so many pushes of an edited profile take at the rate that was set.
func (n *Notifier) timeFor(pushes int) time.Duration {
	return time.Duration(pushes) * time.Second / time.Duration(n.options.Rate)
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

// sweep queues the pushes of edited profiles, at the rate that was set.
func (n *Notifier) sweep(ctx context.Context) {
	interval := n.timeFor(n.step())
	for remaining := true; remaining && ctx.Err() == nil; {
		next := time.Now().Add(interval + time.Millisecond)
		worked := n.chore(ctx, "queue the pushes of an edited profile", func(ctx context.Context) (err error) {
			remaining, err = n.store.Sweep(ctx, n.step(), interval)
			return err
		})
		if remaining = remaining && worked; remaining {
			n.bulk.signal()
			pause(ctx, time.Until(next))
		}
	}
}

func (n *Notifier) tidy(ctx context.Context) error {
	expired, err := n.store.TidyOutbox(ctx)
	if expired > 0 {
		n.options.Log.Warn("gave up notifications whose S-CSCF has not connected for a day", "count", expired)
	}
	return err
}
