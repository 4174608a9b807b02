package store

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// eagerAttempts is how often a request that lost to another writer is simply loaded again.
	// After that it queues for the row's lock, so that a busy node cannot starve another.
	eagerAttempts = 1
	maxContenders = 2
	lockPatience  = `50ms`
	retryPause    = 20 * time.Millisecond
	// Requests for locked rows, and for any one of them, must not take up all the room.
	maxDelayed      = 1024
	maxDelayedAlike = 256
)

func (b *Batcher) decideAll(groups []*group, catalog *ims.Catalog, now time.Time) {
	var changed, unchanged []*group
	for _, g := range groups {
		if b.decide(g, catalog, now) {
			changed = append(changed, g)
		} else {
			unchanged = append(unchanged, g)
		}
	}
	b.release(unchanged...)

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.decided = append(b.decided, changed...); b.committers == committers {
		return
	}
	b.committers++
	for len(b.decided) > 0 {
		size := min(len(b.decided), maxBatch)
		batch := b.decided[:size:size]
		b.decided = b.decided[size:]
		b.mu.Unlock()
		b.commit(batch)
		b.mu.Lock()
	}
	b.decided = nil
	b.committers--
}

// decide runs a group's jobs. It reports whether there is something to commit; if not, the jobs
// are done, except those that the group still holds.
func (b *Batcher) decide(g *group, catalog *ims.Catalog, now time.Time) bool {
	if g.requests = b.live(g.requests); len(g.requests) == 0 {
		return false
	}
	var err error
	if g.sub, err = b.store.keys.decode(g.row, now); err != nil {
		b.settle(g, err)
		return false
	}
	g.route, g.held = routeTo(g.sub.State.SCSCF), heldSets(&g.sub.State)
	for i, r := range g.requests {
		if err := safely(func() { r.job.Decide(g.sub, catalog, now) }); err != nil {
			b.finish(err, r) // and the others start again, from a state that it has not touched
			g.requests = slices.Delete(g.requests, i, i+1)
			return false
		}
	}
	if g.state = encode(&g.sub.State); bytes.Equal(g.state, g.row.state) && len(g.sub.Outbox) == 0 && !b.mustConfirm(g) {
		b.settle(g, nil)
		return false
	}
	return true
}

func (b *Batcher) mustConfirm(g *group) bool {
	return b.replicated.Load() && slices.ContainsFunc(g.requests, func(r *request) bool { return r.lookup.Confirm })
}

func (b *Batcher) settle(g *group, err error) {
	b.finish(err, g.requests...)
	g.requests = nil
}

func (b *Batcher) commit(groups []*group) {
	changes := make([]*stateChange, 0, len(groups))
	for _, g := range groups {
		if g.requests = b.live(g.requests); len(g.requests) > 0 {
			changes = append(changes, &g.stateChange)
		}
	}
	err := b.write(changes)
	free := groups[:0]
	for _, g := range groups {
		if len(changes) > 1 && len(g.requests) > 0 && isOneRowsFault(err) {
			g.written = false // it was rolled back
			go b.contend(g)   // alone, so that only the one at fault fails
			continue
		} else if err != nil || g.written || len(g.requests) == 0 {
			b.settle(g, err)
		} else if g.lose() > eagerAttempts {
			go b.contend(g)
			continue
		}
		free = append(free, g)
	}
	b.release(free...)
}

// isOneRowsFault reports whether the database refused a write for what some row held or locked.
func isOneRowsFault(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (pgerrcode.IsDataException(refusal.Code) || pgerrcode.IsIntegrityConstraintViolation(refusal.Code) ||
		pgerrcode.IsProgramLimitExceeded(refusal.Code) || refusal.Code == pgerrcode.DeadlockDetected)
}

func (b *Batcher) write(changes []*stateChange) error {
	if len(changes) == 0 {
		return nil
	}
	if b.options.OnCommit != nil {
		b.options.OnCommit(len(changes))
	}
	ctx, cancel := b.withTimeout()
	defer cancel()
	return postgres.Durably(ctx, b.pool, func(conn *pgxpool.Conn) error {
		if !slices.ContainsFunc(changes, (*stateChange).touchesOutbox) {
			return writeStates(ctx, conn, changes)
		}
		return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error { return writeStates(ctx, tx, changes) })
	})
}

// lose counts a commit that someone else got ahead of, and returns the oldest request's count.
func (g *group) lose() int32 {
	for _, r := range g.requests[1:] {
		r.attempts.Add(1)
	}
	return g.requests[0].attempts.Add(1)
}

// contend tries a group again under the row's lock, and pauses if that is not to be had soon.
func (b *Batcher) contend(g *group) {
	defer b.release(g)
	waiting := int64(len(g.requests))
	defer b.delayed.Add(-waiting)
	if b.delayed.Add(waiting) > maxDelayed+waiting {
		b.settle(g, ErrLocked)
		return
	}
	select {
	case b.contenders <- struct{}{}:
		err := b.decideLocked(g)
		<-b.contenders
		if !postgres.HasCode(err, pgerrcode.LockNotAvailable) {
			if err != nil || g.written {
				b.settle(g, err)
			}
			return
		}
	case <-time.After(retryPause):
	}
	g.stuck = true
	time.Sleep(retryPause)
}

func (b *Batcher) decideLocked(g *group) error {
	ctx, cancel := b.withTimeout()
	defer cancel()
	begin := pgx.TxOptions{BeginQuery: `BEGIN; SET LOCAL lock_timeout = '` + lockPatience + `'`}
	err := postgres.Durably(ctx, b.pool, func(conn *pgxpool.Conn) error {
		return pgx.BeginTxFunc(ctx, conn, begin, func(tx pgx.Tx) error {
			if err := lockStates(ctx, tx, []int64{int64(g.key)}); err != nil {
				return err
			}
			rows, err := findRows(ctx, tx, []Ref{{key: g.key}})
			if err != nil {
				return err
			}
			// If provisioning came between, the identities may now lead elsewhere.
			if rows[0] == nil || rows[0].revision != g.row.revision {
				return errLoadAgain
			}
			catalog, err := b.store.catalogOf(ctx, tx, rows)
			if g.row = rows[0]; err != nil || catalog == nil || !b.decide(g, catalog, time.Now()) {
				return err
			}
			return writeStates(ctx, tx, []*stateChange{&g.stateChange})
		})
	})
	if errors.Is(err, errLoadAgain) {
		return nil
	}
	return err
}

var errLoadAgain = errors.New("the subscription must be loaded again")
