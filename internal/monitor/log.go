package monitor

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// summaryInterval is how often the log says what it has left out.
const summaryInterval = 10 * time.Second

func levelOf(kind telemetry.EventKind, outcome store.Outcome) slog.Level {
	if kind == telemetry.SuccessEvent || kind == telemetry.RoutineEvent || outcome == store.Delivered {
		return slog.LevelDebug
	}
	return slog.LevelWarn
}

// writeLog empties the queue of log lines. It runs apart from writeDatabase, so that a stalled log does not
// hold up the history, nor a stalled database the log.
func (m *Monitor) writeLog(ctx context.Context) {
	summary := time.NewTicker(summaryInterval)
	defer summary.Stop()
	for {
		select {
		case e := <-m.lines:
			m.logEvent(e)
		case <-summary.C:
			m.logSummary()
		case <-ctx.Done():
			for range len(m.lines) {
				m.logEvent(<-m.lines)
			}
			m.logSummary()
			return
		}
	}
}

func (m *Monitor) logEvent(e telemetry.Event) {
	m.log.LogAttrs(context.Background(), levelOf(e.Kind, e.Outcome), cmp.Or(e.Reason, "answered"), nonEmpty(
		slog.String("command", e.CommandLabel()),
		slog.String("detail", e.Detail),
		slog.String("result", e.CodeAndName()),
		slog.String("outcome", string(e.Outcome)),
		slog.String("resync", string(e.Resync)),
		slog.String("peer", e.Peer),
		slog.String("via", e.Via),
		slog.String("impi", e.IMPI),
		slog.String("impu", e.IMPU),
		slog.String("imsi", e.IMSI),
		slog.String("msisdn", e.MSISDN),
		slog.String("subscription", e.Subscription),
	)...)
}

func (m *Monitor) logSummary() {
	for c, count := range m.throttles.takeUnlogged() {
		result := telemetry.Event{Code: c.result.Code(), Result: c.application.ResultName(c.result)}
		const message = "left similar lines out of the log; quintet trace shows more"
		m.log.LogAttrs(context.Background(), slog.LevelWarn, message, nonEmpty(
			slog.Int64("count", count),
			slog.String("command", telemetry.CommandLabel(c.application.Name, c.command)),
			slog.String("detail", c.pushed),
			slog.String("result", result.CodeAndName()),
			slog.String("outcome", string(c.outcome)),
			slog.String("resync", string(c.resync)),
		)...)
	}
}

func nonEmpty(attrs ...slog.Attr) (kept []slog.Attr) {
	for _, a := range attrs {
		if a.Value.String() != "" {
			kept = append(kept, a)
		}
	}
	return kept
}
