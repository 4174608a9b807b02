package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// sweepPage is the most subscriptions that one step of a sweep examines.
const sweepPage = 10000

// Sweep takes one step of a sweep, and reports whether any sweep was unfinished.
//
// An edited service profile must be pushed for every subscription whose S-CSCF holds it, and there may be
// a million. A sweep therefore goes through the profile's subscriptions in steps, in the order of their
// keys. One step queues the pushes for up to count subscriptions. No node takes the next step for that
// profile before pause has passed.
func (s *Store) Sweep(ctx context.Context, count int, pause time.Duration) (remaining bool, err error) {
	err = s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM profile_sweep)`).Scan(&remaining)
	if err != nil || !remaining {
		return false, err
	}
	// While a sweep waits for catalogLock, the commits of requests queue behind it. So it gives up after a
	// short time, well before PostgreSQL would look for a deadlock.
	begin := `BEGIN; SET LOCAL lock_timeout = '300ms'; ` + postgres.ByIndexOnly("LOCAL")
	err = s.transact(ctx, begin, func(tx *Tx) error { return tx.sweepStep(ctx, count, pause) })
	return true, err
}

// sweepStep advances one sweep that is due, if there is one that no other node is working on.
func (tx *Tx) sweepStep(ctx context.Context, count int, pause time.Duration) error {
	var profile ims.ProfileName
	var after int64
	// A step that is further away than its pause was planned before the database's clock stepped back.
	err := tx.db.QueryRow(ctx, `
		SELECT profile, after FROM profile_sweep WHERE due_at <= now() OR due_at > now() + $1::interval
		ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED`,
		pause+clockSlack,
	).Scan(&profile, &after)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil
	}
	if err != nil {
		return err
	}
	if after == 0 {
		if err := awaitOldCatalog(ctx, tx.db); err != nil {
			return err
		}
	}
	last, err := tx.queueSweepPushes(ctx, profile, after, count)
	if err != nil {
		return err
	}
	if last == 0 {
		_, err = tx.db.Exec(ctx, `DELETE FROM profile_sweep WHERE profile = $1`, profile)
		return err
	}
	_, err = tx.db.Exec(ctx, `UPDATE profile_sweep SET after = $2, due_at = now() + $3 WHERE profile = $1`,
		profile, last, pause)
	return err
}

// awaitOldCatalog waits for the commits in flight that may give an S-CSCF a profile as it was before the
// edit. Otherwise the sweep could miss those registrations, and the S-CSCF would keep the old profile.
// Such commits hold catalogLock in shared mode. Those that start later see the catalog's new version, and
// are decided again.
func awaitOldCatalog(ctx context.Context, db querier) error {
	_, err := db.Exec(ctx, `SELECT pg_advisory_lock($1), pg_advisory_unlock($1)`, catalogLock)
	return err
}

// queueSweepPushes queues the pushes for the next subscriptions of the profile whose keys are greater than
// after. It returns the key at which the next step continues, or 0 if no subscription was left.
func (tx *Tx) queueSweepPushes(ctx context.Context, profile ims.ProfileName, after int64, count int) (int64, error) {
	// Only subscriptions whose S-CSCF holds a profile need a push. The last one of the page is selected in
	// any case, because its key says where the next step continues.
	rows, _ := tx.db.Query(ctx, `
		WITH page AS (
			SELECT subscription FROM profile_use WHERE profile = $1 AND subscription > $2
			ORDER BY subscription LIMIT $3)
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
			continue // One damaged subscription must not stop the pushes for the others.
		}
		record.PushProfiles(func(p *ims.PublicIdentity) bool { return p.ProfileName() == profile })
		for _, n := range record.Outbox {
			entries = append(entries, entry{r.key, record.ID, BulkLane, n})
		}
	}
	_, err = enqueue(ctx, tx.db, entries)
	return keys[len(keys)-1], err
}
