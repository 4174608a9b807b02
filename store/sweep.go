package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// sweepPage is the most subscriptions that one step of a sweep examines.
const sweepPage = 10000

// startSweeps queues the statements that start the sweeps of edited profiles, or start them again.
func startSweeps[Name ~string](batch *pgx.Batch, kind profileKind, names []Name) {
	batch.Queue(`
		INSERT INTO profile_sweep (kind, profile) SELECT $1, unnest($2::text[])
		ON CONFLICT (kind, profile) DO UPDATE SET after = 0`, kind, names)
	batch.Queue(notifyOutbox)
}

// Sweep takes one step of a sweep, and reports whether any sweep was unfinished.
//
// An edited profile must be pushed for every subscription whose S-CSCF or MME holds it, and there may be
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
	var profile profileKey
	var after int64
	// A step that is further away than its pause was planned before the database's clock stepped back.
	err := tx.db.QueryRow(ctx, `
		SELECT kind, profile, after FROM profile_sweep WHERE due_at <= now() OR due_at > now() + $1::interval
		ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED`,
		pause+clockSlack,
	).Scan(&profile.kind, &profile.name, &after)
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
		_, err = tx.db.Exec(ctx, `DELETE FROM profile_sweep WHERE kind = $1 AND profile = $2`,
			profile.kind, profile.name)
		return err
	}
	_, err = tx.db.Exec(ctx, `
		UPDATE profile_sweep SET after = $3, due_at = now() + $4 WHERE kind = $1 AND profile = $2`,
		profile.kind, profile.name, last, pause)
	return err
}

// awaitOldCatalog waits for the commits in flight that may give a peer a profile as it was before the
// edit. Otherwise the sweep could miss those registrations, and the peer would keep the old profile.
// Such commits hold catalogLock in shared mode. Those that start later see the catalog's new version, and
// are decided again.
func awaitOldCatalog(ctx context.Context, db querier) error {
	_, err := db.Exec(ctx, `SELECT pg_advisory_lock($1), pg_advisory_unlock($1)`, catalogLock)
	return err
}

// sweepPlan is what differs between the sweeps of different profiles.
type sweepPlan struct {
	// candidates is a query for the keys of the subscriptions that may use the profile @profile.
	candidates string
	// holdsProfile is a condition on the state t of a candidate. It is false if no peer holds the profile.
	holdsProfile string
	// push queues the pushes for one candidate, if it needs any.
	push func(sub *ims.Subscription, onCriteria []ims.Watch)
}

func (k profileKey) sweepPlan() sweepPlan {
	if k.kind == serviceKind {
		uses := func(p *ims.PublicIdentity) bool { return p.ProfileName() == ims.ProfileName(k.name) }
		plan := sweepPlan{
			candidates: `SELECT subscription FROM profile_use WHERE profile = @profile`,
			holdsProfile: `registration > 0 OR (
				SELECT true FROM watch w WHERE w.subscription = t.subscription AND ` + onCriteria + ` LIMIT 1)`,
			push: func(sub *ims.Subscription, watches []ims.Watch) {
				sub.PushProfiles(uses)
				sh.NotifyOfProfile(sub, ims.ProfileName(k.name), watches)
			},
		}
		if ims.ProfileName(k.name) == ims.DefaultProfile {
			plan.candidates = `SELECT subscription FROM subscription_state`
			plan.holdsProfile = `(` + plan.holdsProfile + `) AND ` + usesDefaultProfile(`t.subscription`)
		}
		return plan
	}
	name := ims.EPSProfileName(k.name)
	plan := sweepPlan{
		candidates:   `SELECT subscription FROM eps_profile_use WHERE profile = @profile`,
		holdsProfile: `strpos(state::text, '"mme"') > 0`,
		push: func(sub *ims.Subscription, _ []ims.Watch) {
			if sub.EPS.ProfileName() == name {
				sub.PushEPS()
			}
		},
	}
	if name == ims.DefaultEPSProfile { // Its users are those who have no row in eps_profile_use.
		plan.candidates = `SELECT subscription FROM subscription_state`
		plan.holdsProfile += ` AND NOT EXISTS (SELECT FROM eps_profile_use u WHERE u.subscription = t.subscription)`
	}
	return plan
}

// queueSweepPushes queues the pushes for the next subscriptions of the profile whose keys are greater than
// after. It returns the key at which the next step continues, or 0 if no subscription was left.
func (tx *Tx) queueSweepPushes(ctx context.Context, profile profileKey, after int64, count int) (int64, error) {
	plan := profile.sweepPlan()
	// The last subscription of the page is selected in any case, because its key says where the next step continues.
	rows, _ := tx.db.Query(ctx, `
		WITH page AS (
			SELECT subscription FROM (`+plan.candidates+`) c WHERE subscription > @after
			ORDER BY subscription LIMIT @page)
		SELECT subscription FROM page
		WHERE subscription = (SELECT max(subscription) FROM page)
			OR (SELECT `+plan.holdsProfile+` FROM subscription_state t WHERE t.subscription = page.subscription)
		LIMIT @count`, pgx.NamedArgs{"profile": profile.name, "after": after, "page": sweepPage, "count": count})
	keys, err := pgx.CollectRows(rows, pgx.RowTo[int64])
	if err != nil || len(keys) == 0 {
		return 0, err
	}
	found, err := queryRows(ctx, tx.db, rowsByKey, keys)
	if err != nil {
		return 0, err
	}
	watches, err := readWatchesWhere(ctx, tx.db, keys, onCriteria)
	if err != nil {
		return 0, err
	}
	var entries []entry
	for _, r := range found {
		record, err := tx.record(r)
		if err != nil {
			continue // One damaged subscription must not stop the pushes for the others.
		}
		plan.push(record.Subscription, watches[r.key])
		for _, n := range record.Outbox {
			entries = append(entries, entry{r.key, record.ID, BulkLane, n})
		}
	}
	_, err = enqueue(ctx, tx.db, entries)
	return keys[len(keys)-1], err
}
