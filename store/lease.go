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

// LeaseTime is how long a claim holds unless it is renewed: the delay that a dead node causes.
const LeaseTime = 4 * time.Second

// relayGrace lets the node that the S-CSCF talks to go first, before one with just any relay tries.
const relayGrace = 2 * time.Second

// Claim is a notification that this node may send.
type Claim struct {
	ims.Notification
	Ticket         Ticket
	Subscription   Key
	SubscriptionID string
	Lane           Lane
	// Tries counts the earlier attempts that the S-CSCF left unanswered or deferred.
	Tries int

	generation, lease int64
}

// Routes says whom a node can reach.
type Routes struct {
	Peers []string // in lower case
	Relay bool     // one of them relays
}

// Quota is how many notifications of a lane a node has room for.
type Quota struct {
	Lane Lane
	Room int
}

// Claim leases notifications that are due and that this node has a route for. They come in the
// order in which to send them.
func (s *Store) Claim(ctx context.Context, routes Routes, quotas []Quota) ([]*Claim, error) {
	var lanes []Lane
	var rooms []int
	for _, q := range quotas {
		lanes, rooms = append(lanes, q.Lane), append(rooms, q.Room)
	}
	lease := rand.Int64()
	rows, _ := s.pool.Query(ctx, `
		UPDATE outbox SET lease = $1, due_at = now() + $2 WHERE id = ANY(ARRAY(
			SELECT due.id FROM unnest($3::smallint[], $4::int[]) quota(lane, room), LATERAL (
				SELECT id FROM outbox
				WHERE outcome IS NULL AND lane = quota.lane AND due_at <= now()
					AND (host = ANY($5) OR via = ANY($5) OR $6 AND due_at <= now() - $7::interval)
				ORDER BY due_at, id LIMIT quota.room FOR UPDATE SKIP LOCKED
			) due))
		RETURNING id, subscription, subscription_id, lane, tries, generation, notification::text`,
		lease, LeaseTime, lanes, rooms, routes.Peers, routes.Relay, relayGrace)
	var damaged []*Claim
	claims, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (*Claim, error) {
		c := &Claim{lease: lease}
		var notification []byte
		if err := row.Scan(&c.Ticket, &c.Subscription, &c.SubscriptionID, &c.Lane, &c.Tries, &c.generation, &notification); err != nil {
			return nil, err
		}
		if json.Unmarshal(notification, &c.Notification) != nil || (c.Push == nil) == (c.Termination == nil) {
			c.Notification, damaged = ims.Notification{}, append(damaged, c)
		}
		return c, nil
	})
	for _, c := range damaged { // or it would fail every claim that it is a part of; a failure here is tried again
		_ = s.Settle(ctx, c, Attempt{Outcome: Rejected, Detail: "the queued notification is damaged"})
	}
	claims = slices.DeleteFunc(claims, func(c *Claim) bool { return slices.Contains(damaged, c) })
	slices.SortFunc(claims, func(a, b *Claim) int { return cmp.Or(cmp.Compare(a.Lane, b.Lane), cmp.Compare(a.Ticket, b.Ticket)) })
	return claims, err
}

// Renew extends the leases that this node still holds.
func (s *Store) Renew(ctx context.Context, claims []*Claim) error {
	var tickets []Ticket
	var leases []int64
	for _, c := range claims {
		tickets, leases = append(tickets, c.Ticket), append(leases, c.lease)
	}
	_, err := s.pool.Exec(ctx, `
		UPDATE outbox SET due_at = now() + $3 WHERE id = ANY(ARRAY(
			SELECT id FROM outbox WHERE id = ANY($1) AND lease = ANY($2) FOR UPDATE SKIP LOCKED))`, tickets, leases, LeaseTime)
	return err
}

// Attempt is what came of one claim.
type Attempt struct {
	// Outcome is Pending if the notification is to be tried again, after Pause.
	Outcome Outcome
	Detail  string
	Pause   time.Duration
	// Counts says that the attempt uses up a try.
	Counts bool
}

// Settle ends a lease. A push that a change has joined meanwhile stays queued. So does one whose
// lease was lost: this node's PPR may have overtaken a newer one.
func (s *Store) Settle(ctx context.Context, c *Claim, a Attempt) error {
	var outcome *Outcome
	if a.Outcome != Pending {
		outcome = &a.Outcome
	}
	rows, _ := s.pool.Query(ctx, `
		UPDATE outbox SET lease = NULL, detail = $5,
			outcome     = CASE WHEN generation = $3 THEN $4::text END,
			finished_at = CASE WHEN generation = $3 AND $4 IS NOT NULL THEN now() END,
			tries       = CASE WHEN generation = $3 THEN tries + $6::boolean::int ELSE 0 END,
			due_at      = CASE WHEN generation = $3 THEN now() + $7 ELSE now() END
		WHERE id = $1 AND lease = $2
		RETURNING CASE WHEN generation <> $3 THEN pg_notify($8, '')::text END`,
		c.Ticket, c.lease, c.generation, outcome, a.Detail, a.Counts, a.Pause, outboxChannel)
	held := rows.Next()
	rows.Close()
	if err := rows.Err(); err != nil || held {
		return err
	}
	return s.PushAgain(ctx, c)
}

// FollowUp queues what the answer to a claim calls for, once its subscription has been deleted.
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

// PushAgain queues a claimed push once more, for wherever the subscription is served now.
func (s *Store) PushAgain(ctx context.Context, c *Claim) error {
	if c.Push == nil {
		return nil
	}
	return s.Transact(ctx, func(tx *Tx) error {
		_, err := tx.Apply(ctx, []Edit{{Ref: Ref{key: c.Subscription}, Change: func(old *Record) (*ims.Subscription, error) {
			if old == nil {
				return nil, nil
			}
			old.QueuePPR(*c.Push)
			return old.Subscription, nil
		}}})
		return err
	})
}
