package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// maxLockWaiters is how many of a batcher's connections may wait for a row lock at once.
	maxLockWaiters = 2
	// lockTimeout is how long one of those connections waits, before another group gets its turn.
	lockTimeout = `50ms`
	// retryPause is how long a group waits for such a connection, and how long it pauses after a failure.
	retryPause = 20 * time.Millisecond

	// An import can lock rows for minutes, and the requests for those rows could fill the batcher. So
	// only maxDelayed requests may wait for locks, and maxDelayedPerRow for one row. Others get ErrLocked.
	maxDelayed       = 1024
	maxDelayedPerRow = 256
)

// errReload rolls back the transaction of a group whose requests must be loaded again.
var errReload = errors.New("the subscription must be loaded again")

// retryUnderLock is the slow path, for a group that could not be committed with its batch. It makes one
// attempt to lock the group's row, decide the requests again and commit them. It runs in a goroutine of its
// own.
//
// The requests may still be unfinished afterwards, for example if the row stays locked. So it always ends
// by releasing the group, which queues any unfinished requests again.
func (b *Batcher) retryUnderLock(g *group) {
	defer b.release(g)

	count := int64(len(g.requests))
	delayedBefore := b.delayed.Add(count) - count
	defer b.delayed.Add(-count)
	if delayedBefore > maxDelayed {
		b.finishGroup(g, ErrLocked)
		return
	}

	step := stepDone
	err := b.safely("commit requests", func() (err error) {
		step, err = b.tryUnderLock(g)
		return err
	})
	if step == stepDone {
		b.finishGroup(g, err)
	}
	if step == stepPause {
		g.rowStaysLocked = true
		time.Sleep(retryPause)
	}
}

// tryUnderLock runs lockAndWrite in a transaction, if a connection for that comes free soon. It returns
// stepReload, stepPause, or stepDone with the error to finish the requests with.
func (b *Batcher) tryUnderLock(g *group) (nextStep, error) {
	select {
	case b.lockSlots <- struct{}{}:
		defer func() { <-b.lockSlots }()
	case <-time.After(retryPause):
		return stepPause, nil
	}

	ctx, cancel := b.withTimeout()
	defer cancel()
	g.written = false // The batch's write may have marked the row before it was rolled back.
	begin := pgx.TxOptions{BeginQuery: `BEGIN; SET LOCAL lock_timeout = '` + lockTimeout + `'`}
	err := postgres.Durably(ctx, b.pool, func(conn *pgxpool.Conn) error {
		return pgx.BeginTxFunc(ctx, conn, begin, func(tx pgx.Tx) error { return b.lockAndWrite(ctx, tx, g) })
	})
	switch {
	case postgres.HasCode(err, pgerrcode.LockNotAvailable):
		return stepPause, nil
	case errors.Is(err, errReload):
		return stepReload, nil
	case err != nil || g.written:
		return stepDone, err
	}
	return stepReload, nil
}

// lockAndWrite locks the group's row, loads it, decides the group again and writes the new state.
func (b *Batcher) lockAndWrite(ctx context.Context, tx pgx.Tx, g *group) error {
	if err := lockStates(ctx, tx, []int64{int64(g.key)}); err != nil {
		return err
	}
	rows, err := findRows(ctx, tx, []Ref{{key: g.key}})
	if err != nil {
		return err
	}
	// If provisioning has changed or deleted the subscription since the group was formed, the requests'
	// identities may belong to another subscription. They must be looked up again.
	if rows[0] == nil || rows[0].revision != g.row.revision {
		return errReload
	}
	g.row = rows[0]
	catalog, err := b.store.catalogOf(ctx, tx, rows)
	if err != nil || catalog == nil {
		return err
	}

	g.stateChange = stateChange{row: g.row, shChange: shChange{catalog: catalog}}
	g.versions = nil
	step, err := b.decide(g, time.Now())
	if step == stepFetch {
		// The row is locked, so the fetch cannot find it outdated.
		if _, err := fetch(ctx, tx, []*group{g}); err != nil {
			return err
		}
		step, err = b.decide(g, time.Now())
	}
	if step == stepCommit {
		return writeStates(ctx, tx, []*stateChange{&g.stateChange})
	}
	if step == stepDone {
		b.finishGroup(g, err)
	}
	return nil
}
