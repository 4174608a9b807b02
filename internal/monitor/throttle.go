package monitor

import (
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// What one class of event may put into the log and the history: so many at once, then so many a second.
const (
	logBurst     = 20
	logRate      = 1
	historyBurst = 200
	historyRate  = 10
)

// class groups the events that share a limit. A peer cannot choose any field freely, so the number of
// classes is bounded.
type class struct {
	application *application
	command     string
	result      ims.Result // 0 for one without a name
	resync      ims.ResyncOutcome
	outcome     store.Outcome
	pushed      string
}

type throttle struct {
	log, history *rate.Limiter
	unlogged     int64
}

type throttles struct {
	mu      sync.Mutex
	byClass map[class]*throttle
}

// admit says whether an event gets a warning in the log, and a place in the history.
func (m *Monitor) admit(a *application, e *exchange.Event, kind telemetry.EventKind) (logged, kept bool) {
	c := class{
		application: a,
		command:     e.Command,
		result:      a.requests.named(e.Verdict.Result),
		resync:      e.Resync,
		outcome:     e.Outcome,
	}
	if kind == telemetry.PushEvent {
		c.pushed = e.Detail
	}
	m.throttles.mu.Lock()
	defer m.throttles.mu.Unlock()
	t := m.throttles.of(c)
	now := time.Now()
	if levelOf(kind, e.Outcome) == slog.LevelWarn {
		logged = t.log.AllowN(now, 1)
		if !logged {
			t.unlogged++
			m.dropped[fromLog].Inc()
		}
	}
	kept = t.history.AllowN(now, 1)
	if !kept {
		m.dropped[fromHistory].Inc()
	}
	return logged, kept
}

func (all *throttles) of(c class) *throttle {
	t := all.byClass[c]
	if t == nil {
		t = &throttle{log: rate.NewLimiter(logRate, logBurst), history: rate.NewLimiter(historyRate, historyBurst)}
		all.byClass[c] = t
	}
	return t
}

// takeUnlogged returns how many warnings of each class were left out since it was last called.
func (all *throttles) takeUnlogged() map[class]int64 {
	all.mu.Lock()
	defer all.mu.Unlock()
	counts := map[class]int64{}
	for c, t := range all.byClass {
		if t.unlogged > 0 {
			counts[c] = t.unlogged
			t.unlogged = 0
		}
	}
	return counts
}
