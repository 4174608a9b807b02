package store

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/jackc/pgerrcode"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// quickLockWait is how long a transaction waits for a lock on a connection that any caller may need.
	quickLockWait = 2 * time.Millisecond
	// patientLockWait is how long it waits in a slot of the lockQueue. PostgreSQL looks for a deadlock after
	// 1 s, and then aborts the transaction that looked, which could be an import. With this shorter wait,
	// the short transaction has given way by then.
	patientLockWait = 100 * time.Millisecond

	// firstLockPause is the pause before the second quick try. Each further pause is lockPauseFactor times
	// as long, up to maxLockPause.
	firstLockPause  = 25 * time.Millisecond
	lockPauseFactor = 10
	maxLockPause    = 5 * time.Second

	// lockMargin is how long before its deadline a caller gives up. If the deadline passed during a try, pgx
	// would close the connection, and the caller would not know whether the transaction had committed.
	lockMargin = 500 * time.Millisecond
	// maxLockQueue is how many callers wait for locks. Each holds an HTTP connection, and those are limited.
	maxLockQueue = 256
)

// lockQueue keeps the transactions that wait for locks from taking all of a pool's connections. An import
// can hold its locks for minutes, and any number of API calls may want them.
type lockQueue struct {
	// slots is a semaphore for the connections that may wait for a lock: a quarter of the pool.
	slots   chan struct{}
	waiting atomic.Int64
}

func newLockQueue(poolSize int) *lockQueue {
	return &lockQueue{slots: make(chan struct{}, max(1, poolSize/4))}
}

// run calls try until try gets its locks, and returns the result of that call. try must run a transaction
// that waits for each lock no longer than it is told. run returns ErrLocked if the queue is full or the
// deadline of ctx is near.
//
// After a quick try has failed, the caller waits, without a connection, for a slot in which to try patiently.
// Its lock may have been held only for a moment, while the slots are taken by callers that wait for an
// import. So it also makes further quick tries, at growing intervals.
func (q *lockQueue) run(ctx context.Context, try func(lockWait time.Duration) error) error {
	err := try(quickLockWait)
	if !isLockTimeout(err) {
		return err
	}
	place := q.waiting.Add(1)
	defer q.waiting.Add(-1)

	waiting, cancel := endingEarlier(ctx, lockMargin)
	defer cancel()
	pause := firstLockPause
	for isLockTimeout(err) {
		if waiting.Err() != nil {
			return ErrLocked
		}
		select {
		case <-waiting.Done():
		case q.slots <- struct{}{}:
			err = q.tryInSlot(try)
		case <-time.After(pause):
			err = try(quickLockWait)
			pause = min(pause*lockPauseFactor, maxLockPause)
		}
		if place > maxLockQueue && isLockTimeout(err) {
			return ErrLocked
		}
	}
	return err
}

// tryInSlot makes a patient try, and frees the slot that the caller has taken.
func (q *lockQueue) tryInSlot(try func(time.Duration) error) error {
	defer func() { <-q.slots }()
	return try(patientLockWait)
}

func isLockTimeout(err error) bool { return postgres.HasCode(err, pgerrcode.LockNotAvailable) }

// endingEarlier returns a context that ends with ctx, or margin before the deadline of ctx.
func endingEarlier(ctx context.Context, margin time.Duration) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return context.WithCancel(ctx)
	}
	return context.WithDeadline(ctx, deadline.Add(-margin))
}
