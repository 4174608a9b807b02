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

// relayGrace is how long a notification is kept for the nodes that are connected to its S-CSCF, or to the
// peer that the S-CSCF last used. After that, a node with any relay may try.
const relayGrace = 2 * time.Second

// Claim is a notification that this node has leased, and so may send.
type Claim struct {
	ims.Notification
	Ticket         Ticket
	Subscription   Key
	SubscriptionID string
	Lane           Lane
	// Tries counts the earlier attempts that the S-CSCF did not answer, or answered with a temporary
	// failure.
	Tries int

	// generation is that of the outbox row when it was claimed. It rises when another push coalesces with
	// the row, or when the row is readdressed.
	generation int64
	// lease is a random number, which the row holds for as long as this claim has its lease.
	lease int64
}

// Routes says which S-CSCFs a node can reach, and so which notifications it may claim.
type Routes struct {
	Peers []string // the Diameter identities of the connected peers, in lower case
	Relay bool     // whether one of those peers is a relay
}

// Quota is how many more notifications of one lane a node can take on.
type Quota struct {
	Lane Lane
	Room int
}

// Claim leases notifications that are due and that this node has a route for, up to the quota of each lane.
// They come in the order in which to send them. The caller must end each lease with [Store.Settle], and
// until then call [Store.Renew] within every LeaseTime, or another node may send the notification too.
func (s *Store) Claim(ctx context.Context, routes Routes, quotas []Quota) ([]*Claim, error) {
	var lanes []Lane
	var rooms []int
	for _, q := range quotas {
		lanes = append(lanes, q.Lane)
		rooms = append(rooms, q.Room)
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
		err := row.Scan(&c.Ticket, &c.Subscription, &c.SubscriptionID, &c.Lane, &c.Tries, &c.generation, &notification)
		if err != nil {
			return nil, err
		}
		err = json.Unmarshal(notification, &c.Notification)
		hasOneKind := (c.Push == nil) != (c.Termination == nil)
		if err != nil || !hasOneKind {
			c.Notification = ims.Notification{}
			damaged = append(damaged, c)
		}
		return c, nil
	})
	// Returning an error for a damaged row would hold up the sound rows that are claimed with it, so the
	// row is rejected here. If that fails, its lease runs out and a later call rejects it.
	for _, c := range damaged {
		_ = s.Settle(ctx, c, Attempt{Outcome: Rejected, Detail: "the queued notification is damaged"})
	}
	claims = slices.DeleteFunc(claims, func(c *Claim) bool { return slices.Contains(damaged, c) })
	slices.SortFunc(claims, func(a, b *Claim) int {
		return cmp.Or(cmp.Compare(a.Lane, b.Lane), cmp.Compare(a.Ticket, b.Ticket))
	})
	return claims, err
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
	_, err := s.pool.Exec(ctx, `
		UPDATE outbox SET due_at = now() + $3 WHERE id = ANY(ARRAY(
			SELECT id FROM outbox WHERE id = ANY($1) AND lease = ANY($2) FOR UPDATE SKIP LOCKED))`,
		tickets, leases, LeaseTime)
	return err
}

// Attempt is the result of trying to send a claimed notification.
type Attempt struct {
	// Outcome is Pending if the notification is to be tried again, after Pause.
	Outcome Outcome
	Detail  string
	Pause   time.Duration
	// Counts says that the attempt adds one to Claim.Tries.
	Counts bool
}

// Settle records the result of an attempt and ends the claim's lease.
//
// In two cases a push is sent again whatever the result. If its generation has risen, the data changed
// while the PPR was in flight, and the S-CSCF lacks that change. If the lease was lost, another node may
// have sent a newer PPR, and this node's older one may have arrived after it.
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
	leaseHeld := rows.Next()
	rows.Close()
	if err := rows.Err(); err != nil {
		return err
	}
	if leaseHeld {
		return nil
	}
	return s.PushAgain(ctx, c)
}

// FollowUp queues the notifications that the S-CSCF's answer to a claim calls for. It is for a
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

// PushAgain queues a claimed push once more, addressed to the S-CSCF that serves the subscription at
// present. It does nothing for an RTR.
func (s *Store) PushAgain(ctx context.Context, c *Claim) error {
	if c.Push == nil {
		return nil
	}
	edit := Edit{Ref: Ref{key: c.Subscription}}
	edit.Change = func(old *Record) (*ims.Subscription, error) {
		if old == nil {
			return nil, nil
		}
		old.QueuePPR(*c.Push)
		return old.Subscription, nil
	}
	return s.Transact(ctx, func(tx *Tx) error {
		_, err := tx.Apply(ctx, []Edit{edit})
		return err
	})
}
