package store

import (
	"cmp"
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// LeaseTime is how long a lease lasts unless it is renewed. A lease is one node's sole right to send a
// notification. If that node dies, another can take the notification over after this time.
const LeaseTime = 4 * time.Second

// maxSkipped is how many rows of one queue a claim looks at. An import may have locked a whole backlog,
// and skipping all of it would delay the other queues of the claim.
const maxSkipped = 10_000

// Claim is a notification that this node has leased, and so may send.
type Claim struct {
	// Notification is empty if Damaged is set.
	Notification ims.Notification
	// Damaged says that the row does not hold a notification of its queue's kind.
	Damaged        bool
	Queue          Queue
	Ticket         Ticket
	Subscription   Key
	SubscriptionID string
	// Tries counts the earlier attempts that the destination did not answer, or answered with a temporary
	// failure.
	Tries int

	// generation is that of the outbox row when it was claimed. It rises when another push coalesces with
	// the row, or when the row is readdressed.
	generation int64
	// lease is a random number, which the row holds for as long as this claim has its lease.
	lease int64
}

// Quota asks for some notifications of one queue.
type Quota struct {
	Queue Queue
	Room  int
	// Grace leaves out the notifications that have been due for less than this time.
	Grace time.Duration
}

// claimInOrder returns an SQL array of the ids to claim from those quotas that meet a condition.
//
// A row may be readdressed, or change its lane, after the statement has found it and before it is locked.
// The caller may have no quota for the new queue, so the step that locks the row checks the queue again.
func claimInOrder(condition, order string) string {
	return `ARRAY(
		SELECT taken.id FROM (SELECT * FROM quota WHERE ` + condition + `) q, LATERAL (
			SELECT free.id FROM (
				SELECT id FROM outbox WHERE ` + inQueue + ` AND due_at <= now() - q.grace
				ORDER BY ` + order + ` LIMIT $11
			) due, LATERAL (
				SELECT id FROM outbox WHERE id = due.id AND finished_at IS NULL AND due_at <= now()
					AND host = q.host AND via = q.via AND lane = q.lane
				FOR UPDATE SKIP LOCKED
			) free LIMIT q.room
		) taken)`
}

// claimRows takes the oldest rows of a queue first, except for passwords. Somebody waits for a password
// that was just changed, and it must not queue behind the thousands of an import.
var claimRows = `
	WITH quota AS (
		SELECT * FROM unnest(
			$3::text[], $4::text[], $5::text[], $6::text[], $7::smallint[], $8::int[], $9::interval[]
		) q(host, via, application, kind, lane, room, grace))
	UPDATE outbox SET lease = $1, due_at = now() + $2
	WHERE id = ANY(` + claimInOrder("lane <> $10", "due_at, id") +
	` || ` + claimInOrder("lane = $10", "due_at DESC, id DESC") + `)
	RETURNING host, via, application, kind, lane,
		id, subscription, subscription_id, tries, generation, notification::text`

// Claim leases notifications that are due, up to the quota of each queue. They come in the order in which
// to send them. The caller must end each lease with [Store.Settle], and until then call [Store.Renew]
// within every LeaseTime, or another node may send the notification too.
func (s *Store) Claim(ctx context.Context, quotas []Quota) ([]*Claim, error) {
	var hosts, vias, applications, kinds []string
	var lanes []Lane
	var rooms []int
	var graces []time.Duration
	for _, q := range quotas {
		hosts = append(hosts, q.Queue.Host)
		vias = append(vias, q.Queue.Via)
		applications = append(applications, string(q.Queue.Application))
		kinds = append(kinds, string(q.Queue.Kind))
		lanes = append(lanes, q.Queue.Lane)
		rooms = append(rooms, q.Room)
		graces = append(graces, q.Grace)
	}
	lease := rand.Int64()
	var claims []*Claim
	batch := newOutboxBatch()
	update := batch.Queue(claimRows,
		lease, LeaseTime, hosts, vias, applications, kinds, lanes, rooms, graces, PasswordLane, maxSkipped)
	update.Query(func(rows pgx.Rows) (err error) {
		claims, err = pgx.CollectRows(rows, scanClaim)
		return err
	})
	if err := send(ctx, s.pool, batch); err != nil {
		return nil, err
	}
	for _, c := range claims {
		c.lease = lease
	}
	slices.SortFunc(claims, func(a, b *Claim) int {
		return cmp.Or(cmp.Compare(a.Queue.Lane, b.Queue.Lane), cmp.Compare(a.Ticket, b.Ticket))
	})
	return claims, nil
}

// scanClaim returns no error for a damaged notification, since that would hold up the sound ones that are
// claimed with it.
func scanClaim(row pgx.CollectableRow) (*Claim, error) {
	c := &Claim{}
	q := &c.Queue
	var text []byte
	err := row.Scan(&q.Host, &q.Via, &q.Application, &q.Kind, &q.Lane,
		&c.Ticket, &c.Subscription, &c.SubscriptionID, &c.Tries, &c.generation, &text)
	if err != nil {
		return nil, err
	}
	var notification ims.Notification
	readable := json.Unmarshal(text, &notification) == nil
	c.Damaged = !readable || notification.Application() != q.Application || notification.Kind() != q.Kind
	if !c.Damaged {
		c.Notification = notification
	}
	return c, nil
}

// Renew extends the leases of the claims by LeaseTime. It skips any lease that another node has taken
// over.
func (s *Store) Renew(ctx context.Context, claims []*Claim) error {
	var tickets []Ticket
	var leases []int64
	for _, c := range claims {
		tickets = append(tickets, c.Ticket)
		leases = append(leases, c.lease)
	}
	batch := newOutboxBatch()
	batch.Queue(`
		UPDATE outbox SET due_at = now() + $3 WHERE id = ANY(ARRAY(
			SELECT held.id FROM unnest($1::bigint[], $2::bigint[]) c(id, lease), LATERAL (
				SELECT id FROM outbox WHERE id = c.id AND lease = c.lease FOR UPDATE SKIP LOCKED
			) held))`,
		tickets, leases, LeaseTime)
	return send(ctx, s.pool, batch)
}

// Attempt is the result of trying to send a claimed notification.
type Attempt struct {
	// Outcome is Pending if the notification is to be tried again, after Pause.
	Outcome Outcome
	Detail  string
	// Pause must not be longer than LeaseTime: see [Store.RewindOutbox].
	Pause time.Duration
	// Counts says that the attempt adds one to Claim.Tries.
	Counts bool
}

// Settlement is a claim with the result of its attempt.
type Settlement struct {
	Claim   *Claim
	Attempt Attempt
}

// LeaseState is what Settle did with a lease.
type LeaseState int

const (
	// LeaseLost means that the lease had passed to another claim. That claim may have sent newer data, which
	// this one's older data may have overwritten.
	LeaseLost LeaseState = iota
	// LeaseEnded means that the attempt is recorded.
	LeaseEnded
	// LeaseLocked means that another transaction has locked the row. The caller must settle it again later.
	LeaseLocked
)

// Settle records the results of attempts and ends their leases. It returns the state of each lease. It
// waits for no lock, so a row that an import has locked does not hold up the others.
//
// A push whose generation has risen stays queued whatever the result: the data changed while it was in
// flight, and the destination lacks that change.
func (s *Store) Settle(ctx context.Context, settlements []Settlement) ([]LeaseState, error) {
	var tickets []Ticket
	var leases, generations []int64
	var results, details []string
	var counts []bool
	var pauses []time.Duration
	for _, each := range settlements {
		tickets = append(tickets, each.Claim.Ticket)
		leases = append(leases, each.Claim.lease)
		generations = append(generations, each.Claim.generation)
		results = append(results, string(each.Attempt.Outcome))
		details = append(details, each.Attempt.Detail)
		counts = append(counts, each.Attempt.Counts)
		pauses = append(pauses, each.Attempt.Pause)
	}
	states := make([]LeaseState, len(settlements))
	mark := func(state LeaseState) func(pgx.Rows) error {
		return func(rows pgx.Rows) error {
			var place int
			_, err := pgx.ForEachRow(rows, []any{&place, nil}, func() error {
				states[place-1] = state
				return nil
			})
			return err
		}
	}
	batch := newOutboxBatch()
	batch.Queue(`
		UPDATE outbox SET lease = NULL, detail = a.detail,
			outcome     = CASE WHEN free.unchanged THEN nullif(a.outcome, $8) END,
			finished_at = CASE WHEN free.unchanged AND a.outcome <> $8 THEN now() END,
			tries       = CASE WHEN free.unchanged THEN tries + a.counts::int ELSE 0 END,
			due_at      = CASE WHEN free.unchanged THEN now() + a.pause ELSE now() END
		FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::text[], $5::text[], $6::boolean[], $7::interval[])
			WITH ORDINALITY a(id, lease, generation, outcome, detail, counts, pause, place),
		LATERAL (
			SELECT id, generation = a.generation AS unchanged FROM outbox WHERE id = a.id AND lease = a.lease
			FOR UPDATE SKIP LOCKED
		) free
		WHERE outbox.id = ANY(ARRAY[free.id])
		RETURNING a.place, CASE WHEN NOT free.unchanged THEN pg_notify($9, '')::text END`,
		tickets, leases, generations, results, details, counts, pauses, Pending, outboxChannel,
	).Query(mark(LeaseEnded))
	// A row that still has its lease after that was skipped.
	batch.Queue(`
		SELECT place, id FROM unnest($1::bigint[], $2::bigint[]) WITH ORDINALITY a(id, lease, place)
		WHERE lease = (SELECT lease FROM outbox WHERE id = a.id)`,
		tickets, leases,
	).Query(mark(LeaseLocked))
	err := send(ctx, s.pool, batch)
	return states, err
}

// FollowUp queues the notifications that the destination's answer to a claim calls for. It is for a
// subscription that has been deleted, and so cannot queue them through its own outbox.
func (s *Store) FollowUp(ctx context.Context, c *Claim, notifications []ims.Notification) error {
	if len(notifications) == 0 {
		return nil
	}
	var entries []entry
	for _, n := range notifications {
		entries = append(entries, entry{c.Subscription, c.SubscriptionID, laneOf(n), n})
	}
	return s.Transact(ctx, func(tx *Tx) error {
		_, err := enqueue(ctx, tx.db, entries)
		return err
	})
}
