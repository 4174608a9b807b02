package monitor

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// trace is a telemetry.Trace as this node follows it. Its fields do not change.
type trace struct {
	id           telemetry.TraceID
	everyone     bool
	subscription string
	keys         map[string]bool
	until        time.Time

	*allowance
}

// allowance outlasts the renewals of a trace.
type allowance struct {
	limit   *rate.Limiter
	leftOut atomic.Int64
}

func (t *trace) wants(e *exchange.Event, kind telemetry.EventKind) bool {
	switch {
	case t.everyone, e.Subscription == t.subscription:
		return true
	case kind != telemetry.SuccessEvent:
		return t.keys[telemetry.SearchKey(e.Private)] || t.keys[telemetry.SearchKey(e.Public)]
	}
	// The id finds a success, unless a wildcard matched or the identity has only just been
	// provisioned. That is not worth parsing everyone else's identities for.
	_, public, _ := strings.Cut(e.Public, ":")
	return t.keys[e.Private] || t.keys[public]
}

// followTraces keeps m.traces current. A trace lapses here even if the database is out of reach.
func (m *Monitor) followTraces(ctx context.Context, changed signal) {
	for stale := false; ; {
		var tick <-chan time.Time
		if stale || len(*m.traces.Load()) > 0 {
			tick = time.After(time.Second)
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
			stale = true
		case <-tick:
		}
		stale = stale && !m.try(ctx, "read the traces", m.loadTraces)
		m.traces.Store(new(slices.DeleteFunc(slices.Clone(*m.traces.Load()), func(t *trace) bool { return time.Now().After(t.until) })))
	}
}

// loadTraces follows the traces in the database, and tells each that it does.
func (m *Monitor) loadTraces(ctx context.Context) error {
	stored, err := m.telemetry.Traces(ctx)
	if err != nil {
		return err
	}
	traces := make([]*trace, len(stored))
	for i, s := range stored {
		t := &trace{
			id: s.ID, everyone: s.Subject.IsEveryone(), subscription: s.Subject.Subscription,
			keys: map[string]bool{}, until: time.Now().Add(s.Remaining), allowance: m.allowanceOf(s.ID),
		}
		for _, key := range s.Subject.Keys {
			t.keys[key] = true
		}
		traces[i] = t
	}
	m.traces.Store(&traces)
	for _, t := range traces {
		if leftOut := t.leftOut.Swap(0); !offer(m.writes, telemetry.TraceMessage{To: t.id, LeftOut: leftOut}) {
			t.leftOut.Add(leftOut) // for the next renewal
		}
	}
	return nil
}

func (m *Monitor) allowanceOf(id telemetry.TraceID) *allowance {
	for _, t := range *m.traces.Load() {
		if t.id == id {
			return t.allowance
		}
	}
	return &allowance{limit: rate.NewLimiter(telemetry.TraceRate, telemetry.TraceRate)}
}

func (m *Monitor) noteUnsent(messages []telemetry.TraceMessage) {
	for _, message := range messages {
		if message.Event != nil {
			message.LeftOut++
		}
		m.allowanceOf(message.To).leftOut.Add(message.LeftOut)
	}
}
