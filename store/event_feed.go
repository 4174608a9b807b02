package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// A reader of the event feed remembers one position, so no event may ever appear below a position that is
// visible. A writer cannot choose such a position, because neither sequence values nor transaction ids are in
// the order of commits. So events take two steps:
//
//  1. The transaction that causes them adds a row to event_inbox, and waits for nobody.
//  2. NumberEvents moves the rows that have committed to the table event, in the order of their ids, and gives
//     the events the next positions. Its calls take turns through a lock, so positions commit in order and
//     without gaps. It does not see the rows of a transaction that is still open, such as an import. Those
//     hold nothing back, and get later positions.
//
// One subscription's events stay in order. A writer draws its inbox id while it has the subscription locked.
// The next writer gets that lock only after the first has committed. So its id is higher, and whoever sees its
// row sees the first one's too.

// Event is an event of the feed.
type Event struct {
	Cursor       Cursor // the place just after this event
	At           time.Time
	Subscription string // its id
	ims.Event
}

// eventsPerStep is about how many events one statement numbers or deletes. The events of one row of the inbox
// are always numbered together.
const eventsPerStep = 2000

// lockFeed begins a step. The tables can grow a thousandfold in a moment, so no plan may read all of one.
const lockFeed = `SELECT pg_advisory_xact_lock($1), set_config('enable_seqscan', 'off', true)`

const numberEvents = `
	WITH oldest AS (
		SELECT id, sum(size) OVER (ORDER BY id) - size AS earlier FROM event_inbox ORDER BY id LIMIT $1::integer
	), taken AS (
		DELETE FROM event_inbox WHERE id = ANY(ARRAY(SELECT id FROM oldest WHERE earlier < $1::integer)) RETURNING *
	)
	INSERT INTO event (position, numbered_at, at, subscription, detail)
	SELECT (SELECT max(position) FROM event) + row_number() OVER (ORDER BY id, number), now(), at, subscription, detail
	FROM taken, unnest(subscriptions, details) WITH ORDINALITY e(subscription, detail, number)`

// NumberEvents gives the oldest events that have committed their places in the feed. It reports whether more may
// be waiting. Readers take such a step themselves, so the feed works without a running node.
func (s *Store) NumberEvents(ctx context.Context) (more bool, err error) {
	var waiting bool
	if err := s.pool.QueryRow(ctx, `SELECT min(id) IS NOT NULL FROM event_inbox`).Scan(&waiting); err != nil {
		return false, err
	}
	if !waiting {
		return false, nil
	}
	// The lock has a statement of its own, so that the next one sees what the last holder committed. The two
	// are sent together, so a process that freezes cannot keep the lock.
	var batch pgx.Batch
	batch.Queue(lockFeed, int64(eventLock))
	batch.Queue(numberEvents, eventsPerStep).Exec(func(tag pgconn.CommandTag) error {
		more = tag.RowsAffected() >= eventsPerStep
		return nil
	})
	return more, s.sendDurably(ctx, &batch)
}

func (s *Store) sendDurably(ctx context.Context, batch *pgx.Batch) error {
	return postgres.Durably(ctx, s.pool, func(conn *pgxpool.Conn) error { return send(ctx, conn, batch) })
}

const selectEvents = `SELECT position, numbered_at, at, subscription, detail FROM event `

func scanEvent(row pgx.CollectableRow) (e Event, err error) {
	var numberedAt time.Time
	var detail []byte
	if err := row.Scan(&e.Cursor.position, &numberedAt, &e.At, &e.Subscription, &detail); err != nil {
		return e, err
	}
	e.Cursor.numberedAt = numberedAt.UnixMicro()
	if err := parseKnownFields(detail, &e.Event); err != nil {
		return e, fmt.Errorf("cannot read event %s: %w", e.Cursor, err)
	}
	return e, nil
}

// EndOfFeed returns the place after the newest event that has been numbered.
func (s *Store) EndOfFeed(ctx context.Context) (Cursor, error) {
	if _, err := s.NumberEvents(ctx); err != nil {
		return Cursor{}, err
	}
	rows, _ := s.pool.Query(ctx, selectEvents+`ORDER BY position DESC LIMIT 1`)
	last, err := pgx.CollectOneRow(rows, scanEvent)
	return last.Cursor, err
}

// Events returns up to limit events that follow a cursor, and the cursor to go on from. If there are none, the
// reader has seen every event that committed before the call. It fails with [ErrCursorExpired] or
// [ErrCursorUnknown] rather than leave a gap.
func (s *Store) Events(ctx context.Context, after Cursor, limit int) (events []Event, next Cursor, err error) {
	if _, err := s.NumberEvents(ctx); err != nil {
		return nil, Cursor{}, err
	}
	// The cursor's own row is read too, as proof that the feed is whole from there on.
	var batch pgx.Batch
	read := batch.Queue(selectEvents+`WHERE position >= $1 ORDER BY position LIMIT $2`, after.position, limit+1)
	read.Query(func(rows pgx.Rows) (err error) {
		events, err = pgx.CollectRows(rows, scanEvent)
		return err
	})
	// A failover must not take back a position that a reader has been given.
	batch.Queue(awaitStandbys)
	if err := s.sendDurably(ctx, &batch); err != nil {
		return nil, Cursor{}, err
	}
	switch {
	case len(events) == 0:
		return nil, Cursor{}, ErrCursorUnknown
	case after == Cursor{} || after == events[0].Cursor:
		return events[1:], events[len(events)-1].Cursor, nil
	case after.position < events[0].Cursor.position:
		return nil, Cursor{}, ErrCursorExpired
	}
	return nil, Cursor{}, ErrCursorUnknown
}

// EventsOf returns the newest events of the subscription with this id, newest first.
func (s *Store) EventsOf(ctx context.Context, id string, limit int) ([]Event, error) {
	if _, err := s.NumberEvents(ctx); err != nil {
		return nil, err
	}
	rows, _ := s.pool.Query(ctx,
		selectEvents+`WHERE subscription = $1 AND subscription <> '' ORDER BY position DESC LIMIT $2`,
		postgres.ValidName(id), limit)
	return pgx.CollectRows(rows, scanEvent)
}

// pruneEvents deletes the oldest events, and empties the newest of them, which becomes the table's first row.
const pruneEvents = `
	WITH expired AS (
		SELECT max(position) AS last FROM (SELECT * FROM event ORDER BY position LIMIT $2) oldest
		WHERE numbered_at < now() - $1::interval
	), emptied AS (
		UPDATE event SET subscription = '', detail = '{}'
		WHERE position = (SELECT last FROM expired) AND subscription <> ''
	)
	DELETE FROM event WHERE position < (SELECT last FROM expired)`

// PruneEvents deletes the events that have been in the feed for longer than retention.
func (s *Store) PruneEvents(ctx context.Context, retention time.Duration) error {
	for more := true; more; {
		// Two nodes that pruned at once could deadlock, so they take turns.
		var batch pgx.Batch
		batch.Queue(lockFeed, int64(eventLock))
		batch.Queue(pruneEvents, retention, eventsPerStep).Exec(func(tag pgconn.CommandTag) error {
			more = tag.RowsAffected() > 0
			return nil
		})
		if err := send(ctx, s.pool, &batch); err != nil {
			return err
		}
	}
	return nil
}
