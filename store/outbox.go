package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// outboxChannel is the LISTEN/NOTIFY channel that wakes the nodes when a notification is queued.
const outboxChannel postgres.Channel = "quintet_outbox"

const notifyOutbox = `NOTIFY ` + string(outboxChannel)

// Lane is a class of notifications. A destination has separate queues for each lane, so that a flood in
// one, such as the pushes for an edited profile, does not delay the others.
type Lane int16

// These are the lanes, in the order in which one subscription's notifications are sent.
const (
	TerminationLane Lane = iota
	PasswordLane
	PushLane
	BulkLane            // pushes for an edited service profile, or for a bulk change
	BulkTerminationLane // terminations for a bulk change that sends nothing else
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
	case n.Payload != nil && !n.Payload.Terminates:
		return PushLane
	case n.Push == nil:
		return TerminationLane
	case n.Push.Topic == ims.TopicPassword:
		return PasswordLane
	}
	return PushLane
}

// laneOf keeps the notifications of a bulk change out of the way of others, where that is safe. BulkLane is paced,
// so it does not get a push that stops calls to an identity. A termination must go before the pushes of its
// subscription and application, so it keeps its lane if there are any. Passwords go newest first, and so hold
// nobody up.
func (c *stateChange) laneOf(n ims.Notification) Lane {
	lane := laneOf(n)
	if !c.bulk {
		return lane
	}
	isPush := func(other ims.Notification) bool {
		return other.Application() == n.Application() && laneOf(other) != TerminationLane
	}
	switch {
	case lane == PushLane && !c.sub.HasWithdrawals():
		return BulkLane
	case lane == TerminationLane && !slices.ContainsFunc(c.sub.Outbox, isPush):
		return BulkTerminationLane
	}
	return lane
}

// topic returns what a push is about. Waiting pushes of one subscription with the same topic coalesce into
// one row. RTRs never coalesce, so their topic is nil.
func (e entry) topic() *string {
	payload := e.notification.Payload
	if payload != nil && payload.Topic != "" {
		return new(fmt.Sprintf("%s %s", payload.Kind, payload.Topic))
	}
	push := e.notification.Push
	if push == nil {
		return nil
	}
	return new(fmt.Sprintf("%s %d %s", push.Topic, push.Set, push.IMPI))
}

// writeOutbox queues the notifications of the changes that were written. Where a change gives the
// subscription another route to its S-CSCF, it also readdresses the PPRs that are waiting.
func writeOutbox(ctx context.Context, db querier, changes []*stateChange) error {
	var entries []entry
	var owners []*stateChange
	var moved []int64
	var hosts, vias, addressed []string
	for _, c := range changes {
		if !c.written {
			continue
		}
		if c.moved() {
			to := routeTo(c.sub.State.SCSCF)
			moved = append(moved, int64(c.row.key))
			hosts = append(hosts, to.host)
			vias = append(vias, to.via)
			addressed = append(addressed, string(encode(&ims.Notification{To: *c.sub.State.SCSCF})))
		}
		for _, n := range c.sub.Outbox {
			entries = append(entries, entry{c.row.key, c.sub.ID, c.laneOf(n), n})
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
		UPDATE outbox o SET host = n.host, via = n.via, generation = generation + 1,
			notification = json_build_object('to', n.addressed::json -> 'to', 'push', notification -> 'push')
		FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[]) n(subscription, host, via, addressed)
		WHERE o.subscription = n.subscription AND o.application = $5 AND o.outcome IS NULL AND o.topic IS NOT NULL`,
		moved, hosts, vias, addressed, ims.Cx)
	return err
}

// A push of the same topic may be waiting already, so insertNotification ends in an ON CONFLICT. Append
// coalescePush to merge the new push into the waiting row, or keepPush to leave that row as it is. Both
// return the row's id. Merging makes the row due, unless it is leased. A password's row gets the current
// time even if it was due before, because passwords are sent newest first.
const (
	insertNotification = `
		INSERT INTO outbox AS o (subscription, subscription_id, topic, lane, host, via, notification, application, kind)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (subscription, application, topic, (CASE WHEN application = 'cx' THEN '' ELSE host END))
			WHERE outcome IS NULL`
	coalescePush = `
		DO UPDATE SET
			generation = o.generation + 1, tries = 0, created_at = now(), lane = least(o.lane, excluded.lane),
			host = excluded.host, via = excluded.via, notification = excluded.notification,
			due_at = CASE WHEN o.lease IS NOT NULL THEN o.due_at
				WHEN o.kind = 'password' THEN now() ELSE least(o.due_at, now()) END
		RETURNING id`
	keepPush = ` DO UPDATE SET tries = o.tries RETURNING id`
)

// enqueue writes outbox rows and returns their tickets. A push whose topic is already waiting coalesces
// with that row and raises its generation. If the row is being sent, Settle sees the new generation and
// leaves it queued.
func enqueue(ctx context.Context, db querier, entries []entry) ([]Ticket, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	tickets := make([]Ticket, len(entries))
	var batch pgx.Batch
	for start := 0; start < len(entries); {
		end := start
		for end < len(entries) && entries[end].topic() == nil {
			end++
		}
		if end > start {
			queueWithoutTopic(&batch, entries[start:end], tickets[start:end])
			start = end
		} else {
			queueWithTopic(&batch, entries[start], &tickets[start])
			start++
		}
	}
	batch.Queue(notifyOutbox)
	return tickets, send(ctx, db, &batch)
}

func queueWithTopic(batch *pgx.Batch, e entry, ticket *Ticket) {
	n := e.notification
	to := routeTo(&n.To)
	onConflict := coalescePush
	if n.Reminder {
		onConflict = keepPush
	}
	batch.Queue(insertNotification+onConflict,
		e.key, e.id, e.topic(), e.lane, to.host, to.via, encode(&n), n.Application(), n.Kind(),
	).QueryRow(func(row pgx.Row) error { return row.Scan(ticket) })
}

// queueWithoutTopic queues the insertion of notifications that never coalesce, such as RTRs. A bulk change has
// thousands, and a statement for each would take as long as the change itself. So they share one.
func queueWithoutTopic(batch *pgx.Batch, entries []entry, tickets []Ticket) {
	var keys []int64
	var lanes []int16
	var ids, hosts, vias, notifications, applications, kinds []string
	for _, e := range entries {
		n := e.notification
		to := routeTo(&n.To)
		keys = append(keys, int64(e.key))
		ids = append(ids, e.id)
		lanes = append(lanes, int16(e.lane))
		hosts = append(hosts, to.host)
		vias = append(vias, to.via)
		notifications = append(notifications, string(encode(&n)))
		applications = append(applications, string(n.Application()))
		kinds = append(kinds, string(n.Kind()))
	}
	// The rows are numbered as they are inserted, so the sorted ids are in the order of the entries.
	batch.Queue(`
		WITH inserted AS (
			INSERT INTO outbox (subscription, subscription_id, lane, host, via, notification, application, kind)
			SELECT key, id, lane, host, via, notification::json, application, kind
			FROM unnest($1::bigint[], $2::text[], $3::smallint[], $4::text[], $5::text[], $6::text[], $7::text[],
				$8::text[]) WITH ORDINALITY n(key, id, lane, host, via, notification, application, kind, place)
			ORDER BY place RETURNING id)
		SELECT id FROM inserted ORDER BY id`,
		keys, ids, lanes, hosts, vias, notifications, applications, kinds,
	).Query(func(rows pgx.Rows) error {
		inserted, err := pgx.CollectRows(rows, pgx.RowTo[Ticket])
		copy(tickets, inserted)
		return err
	})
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

// WatchOutbox calls wake whenever a notification may have been queued, until ctx ends.
func (s *Store) WatchOutbox(ctx context.Context, wake func()) {
	postgres.Listen(ctx, s.pool, outboxChannel, func(string) { wake() })
}
