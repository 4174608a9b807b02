package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgerrcode"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// bulkIdleLimit lets a transaction work out thousands of edits between two statements. There still is a limit,
	// because a frozen node would otherwise keep its locks for ever.
	bulkIdleLimit = `SET LOCAL idle_in_transaction_session_timeout = '60s'`
	// bulkLockPause is the pause after a try that met a lock. A try is costly, and briefly locks other rows.
	bulkLockPause = time.Second
)

// turn lets one caller at a time use a connection for long work, so that such work cannot take the whole pool.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

// run calls work once it is the caller's turn. It returns ErrLocked if the deadline of ctx comes near first.
func (t turn) run(ctx context.Context, work func() error) error {
	waiting, cancel := endingEarlier(ctx, lockMargin)
	defer cancel()
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return work()
	case <-waiting.Done():
		return ErrLocked
	}
}

// TransactBulk is Transact for work that makes thousands of edits. A store runs one such transaction at a time.
// One that waits for an import lets the others pass.
func (s *Store) TransactBulk(ctx context.Context, work func(*Tx) error) error {
	begin := `BEGIN; ` + awaitStandbys + `; ` + bulkIdleLimit + `; ` + postgres.ByIndexOnly("LOCAL")
	try := func() error { return s.transactWith(ctx, withLockTimeout(begin, patientLockWait), work) }
	waiting, cancel := endingEarlier(ctx, lockMargin)
	defer cancel()
	for {
		err := s.bulkTurn.run(ctx, try)
		if !isLockTimeout(err) && !postgres.HasCode(err, pgerrcode.DeadlockDetected) {
			return s.afterStandbys(ctx, err)
		}
		select {
		case <-waiting.Done():
			return ErrLocked
		case <-time.After(bulkLockPause):
		}
	}
}

// afterStandbys returns the error of a transaction, once the standbys have all that the transaction saw. A rollback
// waits for no standby, so that takes a transaction of its own.
func (s *Store) afterStandbys(ctx context.Context, err error) error {
	if err == nil || ctx.Err() != nil || IsUnavailable(err) || errors.Is(err, ErrLocked) {
		return err
	}
	if waitErr := s.write(ctx, awaitStandbys); waitErr != nil {
		return waitErr
	}
	return err
}
