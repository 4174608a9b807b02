package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// outboxChannel is the LISTEN/NOTIFY channel that wakes the nodes when a notification is queued.
const outboxChannel postgres.Channel = "quintet_outbox"

const notifyOutbox = `NOTIFY ` + string(outboxChannel)

// Lane is a class of notifications. Each lane is claimed with a quota of its own, so that a flood in one,
// such as the pushes for an edited profile, does not delay the others.
type Lane int16

// These are the lanes, in the order in which one subscription's notifications are sent.
const (
	TerminationLane Lane = iota
	PasswordLane
	PushLane
	BulkLane // pushes for an edited service profile
)

// Ticket is the id of a row in the outbox. With it, a caller can wait for the outcome of the notification.
type Ticket int64

// Outcome says what became of a notification.
type Outcome string

// These are the outcomes, from best to worst.
const (
	NotNeeded  Outcome = "not_needed"
	Delivered  Outcome = "delivered"
	Pending    Outcome = "pending"
	Expired    Outcome = "expired"    // no node had a route to the S-CSCF for a day
	Unanswered Outcome = "unanswered" // the S-CSCF was connected but stayed silent
	Rejected   Outcome = "rejected"
)

// outcomes ranks the outcomes for SQL, from best to worst.
var outcomes = []string{
	string(NotNeeded), string(Delivered), string(Pending), string(Expired), string(Unanswered), string(Rejected),
}

// entry is a notification that is about to be queued.
type entry struct {
	key          Key
	id           string
	lane         Lane
	notification ims.Notification
}

func laneOf(n ims.Notification) Lane {
	switch {
	case n.Push == nil:
		return TerminationLane
	case n.Push.Topic == ims.TopicPassword:
		return PasswordLane
	}
	return PushLane
}

// topic returns what a push is about. Waiting pushes of one subscription with the same topic coalesce into
// one row. RTRs never coalesce, so their topic is nil.
func (e entry) topic() *string {
	push := e.notification.Push
	if push == nil {
		return nil
	}
	return new(fmt.Sprintf("%s %d %s", push.Topic, push.Set, push.IMPI))
}

// writeOutbox queues the notifications of the changes that were written. Where a change gives the
// subscription another route to its S-CSCF, it also readdresses the pushes that are waiting.
func writeOutbox(ctx context.Context, db querier, changes []*stateChange) error {
	var entries []entry
	var owners []*stateChange
	var moved []int64
	var hosts, vias []string
	for _, c := range changes {
		if !c.written {
			continue
		}
		if c.moved() {
			to := routeTo(c.sub.State.SCSCF)
			moved = append(moved, int64(c.row.key))
			hosts = append(hosts, to.host)
			vias = append(vias, to.via)
		}
		for _, n := range c.sub.Outbox {
			entries = append(entries, entry{c.row.key, c.sub.ID, laneOf(n), n})
			owners = append(owners, c)
		}
	}
	tickets, err := enqueue(ctx, db, entries)
	for i, ticket := range tickets {
		owners[i].tickets = append(owners[i].tickets, ticket)
	}
	if err != nil || len(moved) == 0 {
		return err
	}
	_, err = db.Exec(ctx, `
		UPDATE outbox o SET host = n.host, via = n.via, generation = generation + 1
		FROM unnest($1::bigint[], $2::text[], $3::text[]) n(subscription, host, via)
		WHERE o.subscription = n.subscription AND o.outcome IS NULL AND o.topic IS NOT NULL`, moved, hosts, vias)
	return err
}

// enqueue writes outbox rows and returns their tickets. A push whose topic is already waiting coalesces
// with that row and raises its generation. If the row is being sent, Settle sees the new generation and
// leaves it queued.
func enqueue(ctx context.Context, db querier, entries []entry) ([]Ticket, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	tickets := make([]Ticket, len(entries))
	var batch pgx.Batch
	for i, e := range entries {
		to := routeTo(&e.notification.To)
		batch.Queue(`
			INSERT INTO outbox AS o (subscription, subscription_id, topic, lane, host, via, notification)
			VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT (subscription, topic) WHERE outcome IS NULL DO UPDATE SET
				generation = o.generation + 1, tries = 0, created_at = now(), lane = least(o.lane, excluded.lane),
				host = excluded.host, via = excluded.via, notification = excluded.notification,
				due_at = CASE WHEN o.lease IS NULL THEN least(o.due_at, now()) ELSE o.due_at END
			RETURNING id`,
			e.key, e.id, e.topic(), e.lane, to.host, to.via, encode(&e.notification),
		).QueryRow(func(row pgx.Row) error { return row.Scan(&tickets[i]) })
	}
	batch.Queue(notifyOutbox)
	return tickets, send(ctx, db, &batch)
}

// Delivery sums up what became of a change's notifications: it is the worst of their outcomes.
type Delivery struct {
	Outcome Outcome
	Detail  string // such as the S-CSCF's result code
}

// Await waits up to patience for the notifications to be sent, and returns their worst outcome. The change
// that queued them is already committed, so a failed query is no error: the outcome is then Pending.
func (s *Store) Await(ctx context.Context, tickets []Ticket, patience time.Duration) Delivery {
	if len(tickets) == 0 {
		return Delivery{Outcome: NotNeeded}
	}
	deadline := time.Now().Add(patience)
	ctx, cancel := context.WithDeadline(ctx, deadline.Add(time.Second))
	defer cancel()
	worst := Delivery{Outcome: Pending}
	pause := 2 * time.Millisecond
	for time.Now().Before(deadline) && ctx.Err() == nil {
		time.Sleep(min(pause, time.Until(deadline)))
		pause = min(2*pause, 100*time.Millisecond)
		var found Delivery
		err := s.pool.QueryRow(ctx, `
			SELECT coalesce(outcome, $3), detail FROM outbox WHERE id = ANY($1)
			ORDER BY array_position($2, coalesce(outcome, $3)) DESC LIMIT 1`,
			tickets, outcomes, Pending,
		).Scan(&found.Outcome, &found.Detail)
		if err != nil {
			continue
		}
		worst = found
		if worst.Outcome != Pending {
			break
		}
	}
	return worst
}

// Abandon gives up the notifications that wait for an S-CSCF that is gone for good. They are never sent,
// and get the outcome NotNeeded. nameOrHost is the name or the Diameter identity of that S-CSCF, and hosts
// are further Diameter identities of it, in lower case.
func (tx *Tx) Abandon(ctx context.Context, nameOrHost string, hosts []string) error {
	_, err := tx.db.Exec(ctx, `
		UPDATE outbox SET outcome = $3, detail = 'the S-CSCF was released', finished_at = now(), lease = NULL
		WHERE outcome IS NULL AND (host = lower($1) OR host = ANY($2) OR notification -> 'to' ->> 'name' = $1)`,
		nameOrHost, hosts, NotNeeded)
	return err
}

const (
	outboxPatience  = 24 * time.Hour // how long a notification may wait before it expires
	outcomeLifetime = 24 * time.Hour // how long its outcome is kept
)

// PruneOutbox gives up on notifications that have waited too long, and forgets old outcomes.
func (s *Store) PruneOutbox(ctx context.Context) (expired int64, err error) {
	tag, err := s.pool.Exec(ctx, `
		UPDATE outbox SET outcome = $2, detail = 'no route to ' || host, finished_at = now(), lease = NULL
		WHERE id IN (
			SELECT id FROM outbox WHERE outcome IS NULL AND due_at <= now() AND created_at < now() - $1::interval
			FOR UPDATE SKIP LOCKED)`,
		outboxPatience, Expired)
	if err == nil {
		_, err = s.pool.Exec(ctx, `
			DELETE FROM outbox WHERE outcome IS NOT NULL AND finished_at < now() - $1::interval`, outcomeLifetime)
	}
	return tag.RowsAffected(), err
}

// WatchOutbox calls wake whenever a notification may have been queued, until ctx ends.
func (s *Store) WatchOutbox(ctx context.Context, wake func()) {
	postgres.Listen(ctx, s.pool, outboxChannel, func(string) { wake() })
}
