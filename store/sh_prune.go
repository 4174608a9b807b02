package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// watchPage is how many dead watches one transaction looks for. Requests that write to their subscriptions wait
// for it, so it is small.
const watchPage = 200

// deadWatches finds watches that have expired or lost their permission, and locks their subscriptions. It passes
// over those that another transaction has locked, and those in $3. Expiry is judged by the node's clock, as
// everywhere else.
const deadWatches = `
	SELECT dead.subscription, dead.identity FROM (
		(SELECT subscription, identity FROM watch WHERE expires_at <= $2 ORDER BY expires_at)
		UNION ALL
		SELECT w.* FROM notify_grant g, LATERAL (
			SELECT subscription, identity FROM watch WHERE notify_grant = g.id OFFSET 0) w
		WHERE g.withdrawn
	) dead, LATERAL (
		SELECT FROM subscription_state WHERE subscription = dead.subscription AND subscription <> ALL($3::bigint[])
		FOR NO KEY UPDATE SKIP LOCKED
	) free LIMIT $1`

// PruneWatches removes the watches that have expired or lost their permission. Such watches get no PNRs even
// before, but they still cost the requests of their subscriptions a query.
func (s *Store) PruneWatches(ctx context.Context) error {
	// A damaged subscription keeps its watches until it is deleted. They would fill every page, and hide the others.
	stuck := []int64{}
	for foundAny := true; foundAny; {
		err := s.transact(ctx, `BEGIN; `+postgres.ByIndexOnly("LOCAL"), func(tx *Tx) (err error) {
			var unchanged []int64
			foundAny, unchanged, err = tx.pruneWatchPage(ctx, stuck)
			stuck = append(stuck, unchanged...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return s.write(ctx, `
		DELETE FROM notify_grant g WHERE withdrawn AND NOT EXISTS (SELECT FROM watch WHERE notify_grant = g.id)`)
}

// pruneWatchPage removes some dead watches, of subscriptions other than the stuck ones. It returns the keys of the
// subscriptions in which it found some, but could remove none.
func (tx *Tx) pruneWatchPage(ctx context.Context, stuck []int64) (foundAny bool, unchanged []int64, err error) {
	rows, _ := tx.db.Query(ctx, deadWatches, watchPage, time.Now(), stuck)
	identities := map[Key][]ims.IMPU{}
	var key Key
	var identity ims.IMPU
	_, err = pgx.ForEachRow(rows, []any{&key, &identity}, func() error {
		identities[key] = append(identities[key], identity)
		return nil
	})
	if err != nil || len(identities) == 0 {
		return false, nil, err
	}
	var edits []*shEdit
	for key, watched := range identities {
		edits = append(edits, &shEdit{
			ref:   Ref{key: key},
			needs: func(*ims.Subscription) (sh.Needs, error) { return sh.Needs{WatchesOn: watched}, nil },
			change: func(sub *ims.Subscription, env ims.Env) error {
				sh.RemoveDeadWatches(sub, env)
				return nil
			},
		})
	}
	err = tx.editSh(ctx, edits)
	for _, e := range edits {
		if !e.written {
			unchanged = append(unchanged, int64(e.ref.key))
		}
	}
	return true, unchanged, err
}
