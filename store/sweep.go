package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// sweepPage is how many users of a profile one step looks at, at most.
const sweepPage = 10000

// Sweep queues the pushes of an edited service profile for up to count more subscriptions. No node
// takes that profile's next step before pause has passed. It reports whether any sweep remains.
func (s *Store) Sweep(ctx context.Context, count int, pause time.Duration) (remaining bool, err error) {
	if err := s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM profile_sweep)`).Scan(&remaining); err != nil || !remaining {
		return false, err
	}
	// Commits wait behind a sweep that waits, so it gives way well before a deadlock would be found.
	return true, s.transact(ctx, `BEGIN; SET LOCAL lock_timeout = '300ms'; `+postgres.ByIndexOnly("LOCAL"), func(tx *Tx) error {
		var profile ims.ProfileName
		var after int64
		err := tx.db.QueryRow(ctx, `
			SELECT profile, after FROM profile_sweep WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED`).Scan(&profile, &after)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		}
		if err == nil && after == 0 {
			err = awaitOldCatalog(ctx, tx.db)
		}
		if err == nil {
			after, err = tx.sweep(ctx, profile, after, count)
		}
		switch {
		case err != nil:
		case after == 0:
			_, err = tx.db.Exec(ctx, `DELETE FROM profile_sweep WHERE profile = $1`, profile)
		default:
			_, err = tx.db.Exec(ctx, `UPDATE profile_sweep SET after = $2, due_at = now() + $3 WHERE profile = $1`, profile, after, pause)
		}
		return err
	})
}

// awaitOldCatalog waits for the commits in flight that may give an S-CSCF a profile as it was
// before the edit, so that the sweep sees those registrations. Later commits check the catalog's
// version and fail.
func awaitOldCatalog(ctx context.Context, db querier) error {
	_, err := db.Exec(ctx, `SELECT pg_advisory_lock($1), pg_advisory_unlock($1)`, catalogLock)
	return err
}

// sweep returns the last subscription that it has dealt with, or 0 at the end.
func (tx *Tx) sweep(ctx context.Context, profile ims.ProfileName, after int64, count int) (int64, error) {
	// The last of the page is always chosen, to say how far the page went.
	rows, _ := tx.db.Query(ctx, `
		WITH page AS (SELECT subscription FROM profile_use WHERE profile = $1 AND subscription > $2 ORDER BY subscription LIMIT $3)
		SELECT subscription FROM page
		WHERE subscription = (SELECT max(subscription) FROM page)
			OR (SELECT registration > 0 FROM subscription_state t WHERE t.subscription = page.subscription)
		LIMIT $4`, profile, after, sweepPage, count)
	keys, err := pgx.CollectRows(rows, pgx.RowTo[int64])
	if err != nil || len(keys) == 0 {
		return 0, err
	}
	found, err := queryRows(ctx, tx.db, rowsByKey, keys)
	if err != nil {
		return 0, err
	}
	var entries []entry
	for _, r := range found {
		record, err := tx.record(r)
		if err != nil {
			continue // a damaged row, which fails its own requests, must not stop the others' pushes
		}
		record.PushProfiles(func(p *ims.PublicIdentity) bool { return p.ProfileName() == profile })
		for _, n := range record.Outbox {
			entries = append(entries, entry{r.key, record.ID, BulkLane, n})
		}
	}
	_, err = enqueue(ctx, tx.db, entries)
	return keys[len(keys)-1], err
}
