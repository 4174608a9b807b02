// Package monitor turns a node's events into metrics, the log, the history and live traces, and
// reports the node to the others through the database.
//
// Only [Monitor.Observe] is on a request's path. It counts, and hands what is worth keeping to
// bounded queues; it never waits for the log or the database.
package monitor

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	queueLength  = 4096
	storeTimeout = 4 * time.Second
	// lingerTime is how long a node that stops goes on writing what it has left.
	lingerTime = 2 * time.Second
)

// Monitor observes one node.
type Monitor struct {
	*metrics
	store     *store.Store
	telemetry *telemetry.Store
	log       *slog.Logger

	throttles throttles
	lines     chan telemetry.Event
	// writes holds messages for the trace that each names. One that names no trace goes to the history.
	writes chan telemetry.TraceMessage
	traces atomic.Pointer[[]*trace]

	peersChanged signal
	failures     *failure.Log
}

// New returns a monitor that counts and queues. Start sets the rest going.
func New(s *store.Store, log *slog.Logger, applications []*exchange.Terms) *Monitor {
	m := &Monitor{
		metrics:      newMetrics(applications),
		store:        s,
		telemetry:    telemetry.New(s),
		log:          log,
		throttles:    throttles{byClass: map[class]*throttle{}},
		lines:        make(chan telemetry.Event, queueLength),
		writes:       make(chan telemetry.TraceMessage, queueLength),
		peersChanged: newSignal(),
		failures:     failure.NewLog(log),
	}
	m.traces.Store(new([]*trace))
	return m
}

// Node is the node that a monitor reports on.
type Node struct {
	// Report lacks only the realms and the peers.
	Report   telemetry.NodeReport
	Diameter *diameter.Node
}

// Start sends the first heartbeat, and adds to tasks the work that goes on until ctx ends.
func (m *Monitor) Start(ctx context.Context, tasks *sync.WaitGroup, node Node) {
	lingering, stop := context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(ctx, func() { time.AfterFunc(lingerTime, stop) })
	m.watch(m.store, node)
	h := newHeart(m, node)
	h.beat(ctx)
	tracesChanged := newSignal()
	tasks.Go(func() { m.telemetry.WatchTraces(ctx, tracesChanged.raise) })
	tasks.Go(func() { m.followTraces(ctx, tracesChanged) })
	tasks.Go(func() { m.writeLog(ctx) })
	tasks.Go(func() { m.writeDatabase(ctx, lingering, node.Report.Name) })
	tasks.Go(func() { m.countSubscriptions(ctx) })
	tasks.Go(func() { h.run(ctx, lingering) })
}

// PeersChanged updates the metrics of the peers, and brings the next heartbeat forward.
func (m *Monitor) PeersChanged() {
	m.peers.update()
	m.peersChanged.raise()
}

// Observe is an [exchange.Observer].
func (m *Monitor) Observe(e exchange.Event) {
	a := m.application(e.Application)
	kind := a.kindOf(&e)
	a.count(&e)
	var logged, kept bool
	if kind != telemetry.SuccessEvent {
		logged, kept = m.admit(a, &e, kind)
	}
	debugging := m.log.Enabled(context.Background(), slog.LevelDebug)
	if debugging && levelOf(kind, e.Outcome) == slog.LevelDebug {
		// Debug lines may fill only half of the queue, so that they never crowd out a warning.
		logged = len(m.lines) < queueLength/2
		if !logged {
			m.dropped[fromLog].Inc()
		}
	}
	// Describing an event allocates, so it is done at most once, and only if something wants the event.
	event := m.offerToTraces(a, &e, kind)
	if event == nil && (logged || kept) {
		event = a.describe(&e, kind)
	}
	if logged {
		if ok := offer(m.lines, *event); !ok {
			m.dropped[fromLog].Inc()
		}
	}
	if kept {
		if ok := offer(m.writes, telemetry.TraceMessage{Event: event}); !ok {
			m.dropped[fromHistory].Inc()
		}
	}
}

// offerToTraces queues an event for the traces that want it. It returns the event's description, or nil
// if no trace needed one.
func (m *Monitor) offerToTraces(a *application, e *exchange.Event, kind telemetry.EventKind) *telemetry.Event {
	var event *telemetry.Event
	for _, t := range *m.traces.Load() {
		if !t.wants(e, kind) {
			continue
		}
		if ok := t.limit.Allow(); !ok {
			t.leftOut.Add(1)
			continue
		}
		if event == nil {
			event = a.describe(e, kind)
		}
		if ok := offer(m.writes, telemetry.TraceMessage{To: t.id, Event: event}); !ok {
			t.leftOut.Add(1)
		}
	}
	return event
}

// offer adds an item to a queue, unless the queue is full. It reports whether it did.
func offer[T any](queue chan<- T, item T) bool {
	select {
	case queue <- item:
		return true
	default:
		return false
	}
}

// signal wakes one goroutine, once for any number of raises.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }
func (s signal) raise() { offer(s, struct{}{}) }

// try does some work on the database in bounded time, and logs a failure.
func (m *Monitor) try(ctx context.Context, what string, work func(context.Context) error) bool {
	return m.failures.Try(ctx, what, storeTimeout, work)
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
