package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	outboxPatience  = 24 * time.Hour // how long a notification may wait before it expires
	outcomeLifetime = 24 * time.Hour // how long its outcome is kept

	// outboxPage is the most rows that one statement changes, and pageTimeout is how long that may take.
	outboxPage  = 1000
	pageTimeout = 10 * time.Second

	// clockSlack is how much later than planned something must be due to prove that the database's clock
	// has stepped back.
	clockSlack = 2 * time.Second
)

// inPages repeats a statement until it changes less than a page of the outbox, and returns how many rows
// it changed in all. The size of a page is passed as $1. Each page commits by itself, so rows are locked
// only briefly, and a failure does not undo the pages before it.
func (s *Store) inPages(ctx context.Context, sql string, args ...any) (int64, error) {
	args = append([]any{outboxPage}, args...)
	var total int64
	for {
		var changed int64
		batch := newOutboxBatch()
		batch.Queue(sql, args...).Exec(func(tag pgconn.CommandTag) error {
			changed = tag.RowsAffected()
			return nil
		})
		pageCtx, cancel := context.WithTimeout(ctx, pageTimeout)
		err := send(pageCtx, s.pool, batch)
		cancel()
		if err != nil {
			return total, err
		}
		total += changed
		if changed < outboxPage {
			return total, nil
		}
	}
}

// PruneOutbox gives up on notifications that have waited too long, and forgets old outcomes.
func (s *Store) PruneOutbox(ctx context.Context) (expired int64, err error) {
	expired, err = s.inPages(ctx, `
		UPDATE outbox SET outcome = $3, detail = 'no route to ' || host, finished_at = now(), lease = NULL
		WHERE id = ANY(ARRAY(
			SELECT id FROM outbox
			WHERE outcome IS NULL AND created_at < now() - $2::interval AND (lease IS NULL OR due_at <= now())
			ORDER BY created_at LIMIT $1 FOR UPDATE SKIP LOCKED))`,
		outboxPatience, Expired)
	if err != nil {
		return expired, fmt.Errorf("expire notifications: %w", err)
	}
	_, err = s.inPages(ctx, `
		DELETE FROM outbox WHERE id = ANY(ARRAY(
			SELECT id FROM outbox WHERE outcome IS NOT NULL AND finished_at < now() - $2::interval
			ORDER BY finished_at LIMIT $1 FOR UPDATE SKIP LOCKED))`,
		outcomeLifetime)
	if err != nil {
		return expired, fmt.Errorf("delete old outcomes: %w", err)
	}
	return expired, nil
}

// RewindOutbox repairs the notifications that a step back of the database's clock has left in the future,
// and returns their number. No lease or pause is longer than LeaseTime, so a row that is due later than
// that was written before such a step.
func (s *Store) RewindOutbox(ctx context.Context) (int64, error) {
	return s.inPages(ctx, withQueueHeads+`
		UPDATE outbox SET created_at = least(created_at, now()),
			due_at = CASE WHEN lease IS NULL THEN now() ELSE now() + $3 END
		WHERE id = ANY(ARRAY(
			SELECT stranded.id FROM head q, LATERAL (
				SELECT id FROM outbox WHERE `+inQueue+` AND due_at > (SELECT clock_timestamp()) + $2::interval
				ORDER BY due_at, id LIMIT $1 FOR UPDATE SKIP LOCKED
			) stranded LIMIT $1))`,
		LeaseTime+clockSlack, LeaseTime)
}

// Abandon gives up the Cx notifications that wait for an S-CSCF that is gone for good. They are never sent,
// and get the outcome NotNeeded. nameOrHost is the name or the Diameter identity of that S-CSCF, and hosts
// are further Diameter identities of it, in lower case.
func (s *Store) Abandon(ctx context.Context, nameOrHost string, hosts []string) error {
	// No index has the S-CSCF's name. The first row of each queue tells which name goes with its host.
	var gone []string
	batch := newOutboxBatch()
	find := batch.Queue(withQueueHeads+`
		SELECT host FROM head WHERE application = $3 AND (host = lower($1) OR host = ANY($2)
			OR (SELECT notification -> 'to' ->> 'name' FROM outbox WHERE id = head.id) = $1)
		GROUP BY host`,
		nameOrHost, hosts, ims.Cx)
	find.Query(func(rows pgx.Rows) (err error) {
		gone, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
	if err := send(ctx, s.pool, batch); err != nil {
		return err
	}
	for _, host := range gone {
		_, err := s.inPages(ctx, `
			UPDATE outbox SET outcome = $4, detail = 'the S-CSCF was released', finished_at = now(), lease = NULL
			WHERE id = ANY(ARRAY(
				SELECT id FROM outbox WHERE outcome IS NULL AND host = $2 AND application = $3
				ORDER BY via, application, kind, lane, due_at, id LIMIT $1 FOR UPDATE))`,
			host, ims.Cx, NotNeeded)
		if err != nil {
			return err
		}
	}
	return nil
}
