package telemetry

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// maxCountedPages is the most pages of subscription_state that CountSubscribers reads. It samples a larger
// table, because exact counts would slow requests down: every commit would wait for a shared row of
// counters, and an index on the registration would have to be updated with the state.
var maxCountedPages = 8192

// SubscriberCounts counts each subscription under the highest state of any of its implicit sets.
type SubscriberCounts struct {
	Total         int64 `json:"total"`
	Registered    int64 `json:"registered"`
	Unregistered  int64 `json:"unregistered"`
	NotRegistered int64 `json:"not_registered"`
	// Attached counts the subscriptions that have a SIM attached to LTE, whatever their state in the IMS.
	Attached int64 `json:"attached"`
	// Estimated says that the figures come from a sample.
	Estimated bool `json:"estimated"`
}

// CountSubscribers counts the subscriptions. In a large database it estimates the counts from a sample.
func (s *Store) CountSubscribers(ctx context.Context) (c SubscriberCounts, err error) {
	var pages int64
	err = s.pool.QueryRow(ctx, `
		SELECT pg_relation_size('subscription_state') / current_setting('block_size')::int`).Scan(&pages)
	if err != nil {
		return c, err
	}
	share := min(1, float64(maxCountedPages)/float64(max(pages, 1)))
	err = s.pool.QueryRow(ctx, `
		SELECT count(*) FILTER (WHERE registration = $2),
			count(*) FILTER (WHERE registration = $3),
			count(*) FILTER (WHERE registration = $4),
			count(*) FILTER (WHERE `+store.IsAttached+`)
		FROM subscription_state TABLESAMPLE SYSTEM ($1) REPEATABLE (0)`,
		100*share,
		store.RegistrationNumber(ims.Registered),
		store.RegistrationNumber(ims.Unregistered),
		store.RegistrationNumber(ims.NotRegistered),
	).Scan(&c.Registered, &c.Unregistered, &c.NotRegistered, &c.Attached)
	for _, count := range []*int64{&c.Registered, &c.Unregistered, &c.NotRegistered} {
		*count = int64(float64(*count) / share)
		c.Total += *count
	}
	c.Attached = int64(float64(c.Attached) / share)
	c.Estimated = share < 1
	return c, err
}

// MaxBacklog is the most waiting notifications that Backlogs counts.
const MaxBacklog = 50_000

// Backlog is the pushes of one application that wait for one peer.
type Backlog struct {
	Host        string          `json:"host"`
	Waiting     int64           `json:"waiting"`
	Oldest      time.Time       `json:"oldest"`
	Application ims.Application `json:"application"`
}

// Backlogs returns the backlog of each peer for which notifications wait. It counts only the oldest
// MaxBacklog notifications of all peers together, so if more wait, counts are too low and a peer may
// be missing.
func (s *Store) Backlogs(ctx context.Context) ([]Backlog, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT host, count(*), min(created_at) AT TIME ZONE 'UTC', application FROM (
			SELECT host, created_at, application FROM outbox WHERE outcome IS NULL ORDER BY created_at LIMIT $1
		) waiting
		GROUP BY host, application ORDER BY host, application`, MaxBacklog)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Backlog])
}
