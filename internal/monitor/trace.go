package monitor

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// trace is a telemetry.Trace as this node follows it. Its fields do not change.
type trace struct {
	id           telemetry.TraceID
	everyone     bool
	subscription string
	keys         map[string]bool
	stems        map[string]bool
	until        time.Time

	*allowance
}

// allowance is the part of a trace that is kept when the trace is renewed.
type allowance struct {
	limit   *rate.Limiter
	leftOut atomic.Int64
}

func (t *trace) wants(e *exchange.Event, kind telemetry.EventKind) bool {
	switch {
	case t.everyone, e.Subscription == t.subscription:
		return true
	case e.Verdict.Result == ims.UserUnknown && t.isNear(e):
		return true
	case kind != telemetry.SuccessEvent:
		return t.keys[telemetry.SearchKey(e.Private)] || t.keys[telemetry.SearchKey(e.Public)]
	}
	// A success is nearly always found by its subscription's id, above. The exceptions are a match by
	// wildcard and an identity that has only just been provisioned. SearchKey is too costly to run on every
	// success for their sake, so the identities are compared as received.
	_, public, _ := strings.Cut(e.Public, ":")
	return t.keys[e.Private] || t.keys[public]
}

// isNear reports whether the unknown identity of a refusal has one of the trace's stems. If a subscription was
// found, the public identity was not the unknown one.
func (t *trace) isNear(e *exchange.Event) bool {
	private, _ := ims.SplitIdentity(e.Private)
	public, _ := ims.SplitIdentity(e.Public)
	return t.stems[private] || e.Subscription == "" && t.stems[public]
}

// followTraces keeps m.traces current. A trace lapses here even if the database is out of reach.
func (m *Monitor) followTraces(ctx context.Context, changed signal) {
	var stale bool
	for {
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
		if stale {
			loaded := m.try(ctx, "read the traces", m.loadTraces)
			stale = !loaded
		}
		lapsed := func(t *trace) bool { return time.Now().After(t.until) }
		current := slices.DeleteFunc(slices.Clone(*m.traces.Load()), lapsed)
		m.traces.Store(&current)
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
			id:           s.ID,
			everyone:     s.Subject.IsEveryone(),
			subscription: s.Subject.Subscription,
			keys:         map[string]bool{},
			stems:        map[string]bool{},
			until:        time.Now().Add(s.Remaining),
			allowance:    m.allowanceOf(s.ID),
		}
		for _, key := range s.Subject.Keys {
			t.keys[key] = true
		}
		for _, stem := range s.Subject.Stems {
			t.stems[stem] = true
		}
		traces[i] = t
	}
	m.traces.Store(&traces)
	for _, t := range traces {
		leftOut := t.leftOut.Swap(0)
		if ok := offer(m.writes, telemetry.TraceMessage{To: t.id, LeftOut: leftOut}); !ok {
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
