package telemetry

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// tracesChannel tells the nodes that a trace has begun, been renewed or ended.
	tracesChannel postgres.Channel = "quintet_traces"
	// TraceLifetime is how long a trace lasts unless it is renewed.
	TraceLifetime = 10 * time.Second
	// TraceRate is how many events a second one node sends to one trace.
	TraceRate = 100

	maxTraces = 16
)

// ErrTooManyTraces says that a trace cannot begin, because the greatest number allowed are running.
var ErrTooManyTraces = fmt.Errorf("%d traces are running, which is the limit: end one", maxTraces)

// TraceID names a trace. Whoever starts it picks one at random.
type TraceID int64

// channel carries the TraceMessages of the trace.
func (id TraceID) channel() postgres.Channel {
	return postgres.Channel(fmt.Sprintf("quintet_trace_%x", int64(id)))
}

// Trace asks all nodes to send the events that its Subject chooses, as they happen, to whoever started the
// trace.
type Trace struct {
	ID        TraceID
	Subject   Subject
	Remaining time.Duration
}

// TraceMessage is what a node sends to a trace. A message without an event says that the node is following
// the trace.
type TraceMessage struct {
	To    TraceID `json:"-"`
	Node  string  `json:"node"`
	Event *Event  `json:"event,omitempty"`
	// LeftOut counts the events that the node has dropped since it last reported such a count.
	LeftOut int64 `json:"left_out,omitempty"`
}

// RenewTrace begins a trace or prolongs it. The trace ends after TraceLifetime unless the caller renews it
// again. A new trace is refused with ErrTooManyTraces if maxTraces are running.
func (s *Store) RenewTrace(ctx context.Context, id TraceID, subject Subject) error {
	var admitted bool
	err := s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`
			WITH renewed AS (
				INSERT INTO trace SELECT $1::bigint, $2::json, now() + $3::interval
				WHERE (SELECT count(*) < $4 OR bool_or(id = $1) FROM trace WHERE expires_at > now())
				ON CONFLICT (id) DO UPDATE SET subject = excluded.subject, expires_at = excluded.expires_at
				RETURNING id)
			SELECT EXISTS (SELECT FROM renewed)`, id, subject, TraceLifetime, maxTraces,
		).QueryRow(func(row pgx.Row) error { return row.Scan(&admitted) })
		batch.Queue(`NOTIFY ` + string(tracesChannel))
	})
	if err == nil && !admitted {
		return ErrTooManyTraces
	}
	return err
}

// EndTrace ends a trace before it expires.
func (s *Store) EndTrace(ctx context.Context, id TraceID) error {
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`DELETE FROM trace WHERE id = $1`, id)
		batch.Queue(`NOTIFY ` + string(tracesChannel))
	})
}

// Traces returns the traces that have not expired.
func (s *Store) Traces(ctx context.Context) ([]Trace, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id, subject, expires_at - now() FROM trace WHERE expires_at > now()`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Trace])
}

// TellTraces sends messages to their traces, in order. The JSON of each must be shorter than NOTIFY's
// limit of 8000 bytes.
func (s *Store) TellTraces(ctx context.Context, messages []TraceMessage) error {
	channels := make([]string, len(messages))
	payloads := make([]string, len(messages))
	for i, m := range messages {
		var payload strings.Builder
		encoder := json.NewEncoder(&payload)
		encoder.SetEscapeHTML(false) // An escaped < or > takes six bytes of the limited payload.
		if err := encoder.Encode(m); err != nil {
			return err
		}
		channels[i] = string(m.To.channel())
		payloads[i] = payload.String()
	}
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`SELECT pg_notify(channel, payload) FROM unnest($1::text[], $2::text[]) n(channel, payload)`,
			channels, payloads)
	})
}

// WatchTraces calls changed whenever a trace may have begun, been renewed or ended, until ctx ends.
func (s *Store) WatchTraces(ctx context.Context, changed func()) {
	postgres.Listen(ctx, s.pool, tracesChannel, func(string) { changed() })
}

// ListenToTrace calls heard with each TraceMessage for the trace, as JSON, until ctx ends. It calls
// heard with "" each time that it has connected, since messages before that were missed.
func (s *Store) ListenToTrace(ctx context.Context, id TraceID, heard func(payload string)) {
	postgres.Listen(ctx, s.pool, id.channel(), heard)
}
