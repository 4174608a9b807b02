package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Tx is a provisioning transaction. It is not safe for concurrent use.
type Tx struct {
	reader
	// refused is the first error that Apply recorded for an edit. Part of that edit may have been written,
	// so the transaction must be rolled back.
	refused error
	// noOverlapBudget is set by LiftOverlapBudget.
	noOverlapBudget bool
}

const (
	noIdleLimit   = `SET LOCAL idle_in_transaction_session_timeout = 0`
	deadlockTries = 3
)

// standbysRequired is an SQL condition that is true if commits wait for a standby.
const standbysRequired = `current_setting('synchronous_standby_names') <> ''`

// awaitStandbys makes a transaction's commit wait until the standbys have everything that the transaction
// saw. A commit whose wait for a standby was cancelled is visible before the standby has it, and a
// transaction that only reads would not wait at all. This statement writes an empty message to the
// write-ahead log, so it does.
//
// PostgreSQL checks the privilege for a function even where a WHERE is false. With IF, only a database
// with synchronous standbys needs it.
const awaitStandbys = `DO $$ BEGIN
	IF ` + standbysRequired + ` THEN
		BEGIN
			PERFORM pg_logical_emit_message(true, 'quintet', '');
		EXCEPTION WHEN insufficient_privilege THEN
			RAISE insufficient_privilege USING MESSAGE = 'Quintet needs pg_logical_emit_message to wait for '
				|| 'synchronous standbys: grant EXECUTE on that function to ' || current_user;
		END;
	END IF;
END $$`

// Transact runs work in a transaction and commits durably, unless work or any of its edits fails. It runs
// work again after a deadlock, and while another transaction holds a lock that work needs. If that lock is
// still held shortly before the deadline of ctx, Transact returns ErrLocked, and has changed nothing.
//
// A client that repeats a call takes "unchanged" or "not found" as proof that its earlier attempt worked.
// So what work has read must be durable too, and Transact waits for the standbys even if work changed
// nothing or failed.
func (s *Store) Transact(ctx context.Context, work func(*Tx) error) (err error) {
	begin := `BEGIN; ` + awaitStandbys + `; ` + postgres.ByIndexOnly("LOCAL")
	for range deadlockTries {
		err = s.lockQueue.run(ctx, func(lockWait time.Duration) error {
			return s.transactWith(ctx, withLockTimeout(begin, lockWait), work)
		})
		if !postgres.HasCode(err, pgerrcode.DeadlockDetected) {
			break
		}
	}
	return s.afterStandbys(ctx, err)
}

// withLockTimeout returns the options for a transaction that waits for each lock no longer than limit.
//
// Transactions that have sent a NOTIFY take turns to commit, through a lock. A busy database would often
// exceed the limit there, so the commit is exempt.
func withLockTimeout(begin string, limit time.Duration) pgx.TxOptions {
	return pgx.TxOptions{
		BeginQuery:  fmt.Sprintf(`%s; SET LOCAL lock_timeout = %d`, begin, limit.Milliseconds()),
		CommitQuery: `SET LOCAL lock_timeout = 0; COMMIT`,
	}
}

// TransactLong is Transact for work that reads a stream, such as an import. The transaction may be idle
// for any time, and work is not run again after a deadlock.
func (s *Store) TransactLong(ctx context.Context, work func(*Tx) error) error {
	err := s.transact(ctx, `BEGIN; `+awaitStandbys+`; `+noIdleLimit+`; `+postgres.ByIndexOnly("LOCAL"), work)
	if postgres.HasCode(err, pgerrcode.DeadlockDetected) {
		return fmt.Errorf("another long transaction, such as an import, is changing the same subscriptions, "+
			"so nothing was stored; try again when it has ended (%w)", err)
	}
	return err
}

// Snapshot calls read in a read-only transaction, all of whose queries see the database as it was at one
// moment.
func (s *Store) Snapshot(ctx context.Context, read func(*Tx) error) error {
	begin := `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ` + noIdleLimit + `; ` + postgres.ByIndexOnly("LOCAL")
	return s.transact(ctx, begin, read)
}

func (s *Store) transact(ctx context.Context, begin string, work func(*Tx) error) error {
	return s.transactWith(ctx, pgx.TxOptions{BeginQuery: begin}, work)
}

func (s *Store) transactWith(ctx context.Context, options pgx.TxOptions, work func(*Tx) error) error {
	return postgres.Durably(ctx, s.pool, func(conn *pgxpool.Conn) error {
		return pgx.BeginTxFunc(ctx, conn, options, func(db pgx.Tx) error {
			tx := &Tx{reader: reader{db: db, store: s, keys: s.keys}}
			if err := tx.writeReceipt(ctx); err != nil {
				return err
			}
			if err := work(tx); err != nil {
				return err
			}
			return tx.refused
		})
	})
}

// write commits one statement, durably.
func (s *Store) write(ctx context.Context, sql string, args ...any) error {
	return postgres.Durably(ctx, s.pool, func(conn *pgxpool.Conn) error {
		_, err := conn.Exec(ctx, sql, args...)
		return err
	})
}

const lockedStates = ` FROM subscription_state WHERE subscription = ANY($1) ORDER BY subscription FOR NO KEY UPDATE`

// lockStates locks the state rows of the subscriptions. It locks them in the order of their keys, so that
// two calls cannot deadlock.
func lockStates(ctx context.Context, db querier, keys []int64) error {
	_, err := db.Exec(ctx, `SELECT`+lockedStates, keys)
	return err
}

// lockedVersions is lockStates that also returns the version which each row has once it is locked.
func lockedVersions(ctx context.Context, db querier, keys []int64) (map[Key]int64, error) {
	rows, _ := db.Query(ctx, `SELECT subscription, version`+lockedStates, keys)
	versions := make(map[Key]int64, len(keys))
	var key Key
	var version int64
	_, err := pgx.ForEachRow(rows, []any{&key, &version}, func() error {
		versions[key] = version
		return nil
	})
	return versions, err
}

// SQL returns the transaction for the package auth, which writes its own tables in it.
func (tx *Tx) SQL() postgres.Querier { return tx.db }
