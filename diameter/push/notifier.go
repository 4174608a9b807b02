package cx

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// pollInterval is the net under LISTEN, and finds the retries and lapsed leases that fall due.
	pollInterval = 500 * time.Millisecond
	tidyInterval = time.Minute
	// storeTimeout bounds each of the notifier's statements.
	storeTimeout = 3 * time.Second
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

// NewNotifier returns a notifier that does nothing until Run.
func NewNotifier(s *store.Store, batcher *store.Batcher, options NotifierOptions) *Notifier {
	return &Notifier{
		store: s, batcher: batcher, options: options, held: map[*store.Claim]struct{}{},
		urgent: newDispatcher(store.TerminationLane, store.PasswordLane, store.PushLane), bulk: newDispatcher(store.BulkLane),
	}
}

// Wake makes the notifier look at the outbox now, as it should when a peer connects.
func (n *Notifier) Wake() { n.urgent.signal() }

// Run sends through node until ctx ends. What is then in flight goes back into the outbox.
func (n *Notifier) Run(ctx context.Context, node *diameter.Node) {
	lingering, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	n.node, n.lingering = node, lingering
	var loops sync.WaitGroup
	loops.Go(func() { n.store.WatchOutbox(ctx, n.Wake) })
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

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}

func (n *Notifier) tidy(ctx context.Context) error {
	expired, err := n.store.PruneOutbox(ctx)
	if expired > 0 {
		n.options.Log.Warn("gave up notifications whose S-CSCF has not connected for a day", "count", expired)
	}
	return err
}
