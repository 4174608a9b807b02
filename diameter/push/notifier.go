package push

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// pollInterval is how often the outbox is read without a NOTIFY. Polling finds the retries and lapsed
	// leases that fall due, and is the fallback while LISTEN does not work.
	pollInterval  = 500 * time.Millisecond
	renewInterval = store.LeaseTime / 4
	pruneInterval = time.Minute
	// rewindInterval is how often the outbox is checked for the effects of a clock that stepped back.
	rewindInterval = 3 * time.Second
	// storeTimeout bounds each of the notifier's statements.
	storeTimeout = 3 * time.Second
)

// Options configure a Notifier. All are required.
type Options struct {
	Applications []Application
	Store        *store.Store
	Batcher      *store.Batcher
	Policy       *ims.Policy
	// Timeout is how long the node waits for an answer.
	Timeout time.Duration
	// Rate is how many subscriptions a second get an edited service profile.
	Rate    int
	Observe exchange.Observer
	Log     *slog.Logger
}

// Notifier sends those notifications of the outbox for which this node has a route.
type Notifier struct {
	options  Options
	node     *diameter.Node
	failures *failure.Log

	applications map[ims.Application]Application

	// wake asks for the queues to be listed, and listed carries the list to the dispatcher.
	wake   chan struct{}
	listed chan []listedQueue
	// A delivery that has ended goes to the settler through unsettled, and then to the dispatcher through freed.
	unsettled *inbox[settleRequest]
	freed     *inbox[endedDelivery]

	leases     leases
	deliveries sync.WaitGroup
	// writeCtx ends a little later than Run's context, so that a node that stops can give back its leases.
	writeCtx context.Context
}

// NewNotifier returns a notifier that does nothing until Run.
func NewNotifier(options Options) *Notifier {
	applications := map[ims.Application]Application{}
	for _, application := range options.Applications {
		applications[application.Terms().Name] = application
	}
	return &Notifier{
		options:      options,
		failures:     failure.NewLog(options.Log),
		applications: applications,
		wake:         make(chan struct{}, 1),
		listed:       make(chan []listedQueue),
		unsettled:    newInbox[settleRequest](),
		freed:        newInbox[endedDelivery](),
		leases:       leases{held: map[*store.Claim]struct{}{}},
	}
}

// Wake makes the notifier look at the outbox now, as it should when a peer connects.
func (n *Notifier) Wake() { signal(n.wake) }

// Run sends through node until ctx ends. What is then in flight goes back into the outbox.
func (n *Notifier) Run(ctx context.Context, node *diameter.Node) {
	writeCtx, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWriting()
	n.node = node
	n.writeCtx = writeCtx

	var settler sync.WaitGroup
	settler.Go(func() { n.runSettler(writeCtx) })

	var loops sync.WaitGroup
	every := func(interval time.Duration, wake <-chan struct{}, do func()) {
		loops.Go(func() { repeat(ctx, interval, wake, do) })
	}
	loops.Go(func() { n.options.Store.WatchOutbox(ctx, n.Wake) })
	loops.Go(func() { n.dispatch(ctx) })
	every(pollInterval, n.wake, func() { n.listQueues(ctx) })
	every(pollInterval, nil, func() { n.sweep(ctx) })
	every(renewInterval, nil, func() { n.runJob(ctx, "renew leases", n.renewLeases) })
	every(pruneInterval, nil, func() { n.prune(ctx) })
	every(rewindInterval, nil, func() { n.rewind(ctx) })
	loops.Wait()

	deadline := time.AfterFunc(storeTimeout, stopWriting)
	defer deadline.Stop()
	n.deliveries.Wait()
	stopWriting()
	settler.Wait()
}

// repeat calls do until ctx ends. Between calls it waits for the interval, or for wake, which may be nil.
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

// runJob does some work on the database in bounded time, and reports whether it worked. Every job is
// tried again soon, so a failure is only logged.
func (n *Notifier) runJob(ctx context.Context, what string, job func(context.Context) error) bool {
	return n.failures.Try(ctx, what, storeTimeout, job)
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}

// prune is no job for runJob, because a large backlog takes longer than storeTimeout.
func (n *Notifier) prune(ctx context.Context) {
	var expired int64
	err := failure.Catch(func() (err error) {
		expired, err = n.options.Store.PruneOutbox(ctx)
		return err
	})
	if expired > 0 {
		n.options.Log.Warn("gave up notifications whose destination has not connected for a day", "count", expired)
	}
	if err != nil && ctx.Err() == nil {
		n.failures.Report("prune the outbox", err)
	}
}

func (n *Notifier) rewind(ctx context.Context) {
	var stranded int64
	n.runJob(ctx, "check the outbox against the clock", func(ctx context.Context) (err error) {
		stranded, err = n.options.Store.RewindOutbox(ctx)
		return err
	})
	if stranded > 0 {
		n.options.Log.Warn("the database's clock has stepped back; waiting notifications were made due",
			"count", stranded)
		n.Wake()
	}
}
