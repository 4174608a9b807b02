package operations

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	traceRenewal = telemetry.TraceLifetime / 4
	// tracePatience is how long a trace waits for every node to follow it.
	tracePatience = 2 * traceRenewal
	traceBuffer   = 4096
)

// Trace shows the history, oldest first, and then each message that any node handles, until ctx
// ends. note is called with remarks for the operator, such as that the trace is live.
func (s *Service) Trace(
	ctx context.Context, q HistoryQuery, show func(telemetry.Event) error, note func(string),
) error {
	_, provisioned, err := s.subject(ctx, q.Identity)
	if err != nil {
		return err
	}
	if q.Identity != "" && !provisioned {
		note(fmt.Sprintf("No subscription has %s; following the requests that name it.", q.Identity))
	}
	t := &tracer{
		Service:   s,
		query:     q,
		show:      show,
		note:      note,
		id:        telemetry.TraceID(1 + rand.Int64N(math.MaxInt64)),
		heard:     make(chan string, traceBuffer),
		following: map[string]bool{},
		shown:     map[telemetry.Event]bool{},
		near:      s.newNearFinder(),
	}
	listening, stop := context.WithCancel(ctx)
	var listener sync.WaitGroup
	listener.Go(func() { s.telemetry.ListenToTrace(listening, t.id, t.hear) })
	err = t.start(ctx)
	if err == nil {
		err = t.follow(ctx)
	}
	stop()
	listener.Wait()
	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = s.telemetry.EndTrace(ending, t.id) // If this fails, the trace expires by itself.
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// tracer is one running trace. The goroutine that shows the events also renews the trace, so the
// trace expires, and the nodes stop sending, if the output stalls.
type tracer struct {
	*Service
	query HistoryQuery
	show  func(telemetry.Event) error
	note  func(string)

	id        telemetry.TraceID
	heard     chan string
	overflow  atomic.Int64
	following map[string]bool
	// shown are the events of the history, which may arrive live too.
	shown map[telemetry.Event]bool
	near  *nearFinder
}

// hear queues a notification. PostgreSQL keeps all notifications until its slowest listener has read
// them, so hear must not block. If the queue is full, it drops the notification and counts it.
func (t *tracer) hear(payload string) {
	select {
	case t.heard <- payload:
	default:
		t.overflow.Add(1)
	}
}

// renew extends the trace's lifetime. It looks the identity up again, since that
// may have been provisioned or changed meanwhile.
func (t *tracer) renew(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, telemetry.TraceLifetime)
	defer cancel()
	subject, _, err := t.subject(ctx, t.query.Identity)
	if err != nil {
		return err
	}
	return t.telemetry.RenewTrace(ctx, t.id, subject)
}

// start begins the trace and shows the history. It reads the history only after the nodes have begun
// to send live events, so that no event is missing from both.
func (t *tracer) start(ctx context.Context) error {
	select {
	case <-t.heard:
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(3 * telemetry.TraceLifetime):
		return errors.New("cannot listen to the database: check that it allows one more connection")
	}
	if err := t.renew(ctx); err != nil {
		return err
	}
	nodes, err := t.telemetry.Nodes(ctx)
	if err != nil {
		return err
	}
	early, silent := t.awaitNodes(ctx, nodes)
	past, err := t.History(ctx, t.query)
	if err != nil {
		return err
	}
	for _, event := range slices.Backward(past) {
		if err := t.show(event); err != nil {
			return err
		}
		// A node sends the event without these fields.
		event.Near = ""
		event.NearSubscription = ""
		t.shown[event] = true
	}
	for _, node := range silent {
		t.note(fmt.Sprintf("The node %s has not answered.", node.Name))
	}
	t.announce()
	for i := 0; i < len(early) && err == nil; i++ {
		err = t.receive(ctx, early[i])
	}
	return err
}

// awaitNodes waits until every running node follows the trace, or tracePatience is over. It returns
// the messages that arrived meanwhile and the nodes that have not answered.
func (t *tracer) awaitNodes(
	ctx context.Context, nodes []telemetry.Node,
) (early []telemetry.TraceMessage, silent []telemetry.Node) {
	ctx, cancel := context.WithTimeout(ctx, tracePatience)
	defer cancel()
	for {
		nodes = slices.DeleteFunc(nodes, func(n telemetry.Node) bool { return !n.Up || t.following[n.Name] })
		if len(nodes) == 0 {
			return early, nil
		}
		select {
		case <-ctx.Done():
			return early, nodes
		case payload := <-t.heard:
			if message, ok := decodeTraceMessage(payload); ok {
				early = append(early, message)
				t.following[message.Node] = true
			}
		}
	}
}

func decodeTraceMessage(payload string) (message telemetry.TraceMessage, ok bool) {
	err := json.Unmarshal([]byte(payload), &message)
	return message, err == nil
}

func (t *tracer) announce() {
	n := len(t.following)
	switch n {
	case 0:
		t.note("Live, but no node is running on this database.")
	case 1:
		t.note("Live on 1 node.")
	default:
		t.note(fmt.Sprintf("Live on %d nodes.", n))
	}
}

func (t *tracer) follow(ctx context.Context) (err error) {
	renewal := time.NewTicker(traceRenewal)
	defer renewal.Stop()
	renewed := time.Now()
	failing := false
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-renewal.C:
			failure := t.renew(ctx)
			lost := t.overflow.Swap(0)
			switch {
			case ctx.Err() != nil:
			case failure != nil && !failing:
				t.note(fmt.Sprintf("Cannot renew the trace, and trying on: %v", failure))
			case failure == nil && (lost > 0 || time.Since(renewed) > telemetry.TraceLifetime):
				t.note("The trace was held up, and may have missed messages.")
			}
			failing = failure != nil
			if !failing {
				renewed = time.Now()
			}
		case payload := <-t.heard:
			if message, ok := decodeTraceMessage(payload); ok {
				err = t.receive(ctx, message)
			} else if payload == "" {
				t.note("Connected to the database again; messages in between are missing.")
			}
		}
	}
	return err
}

func (t *tracer) receive(ctx context.Context, message telemetry.TraceMessage) error {
	if !t.following[message.Node] {
		t.following[message.Node] = true
		t.note(fmt.Sprintf("Live on the node %s too.", message.Node))
	}
	if message.LeftOut > 0 {
		t.note(fmt.Sprintf("Left out %d of the messages of %s: a node sends up to %d a second.",
			message.LeftOut, message.Node, telemetry.TraceRate))
	}
	if message.Event == nil || t.shown[*message.Event] {
		return nil
	}
	events := []telemetry.Event{*message.Event}
	t.near.annotate(ctx, events)
	return t.show(events[0])
}
