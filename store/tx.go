package store

import (
	"cmp"
	"context"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Tx is a provisioning transaction. It is not safe for concurrent use.
type Tx struct {
	reader
	// refused is the first refusal of an edit, part of which may have been written.
	refused error
}

const (
	noIdleLimit   = `SET LOCAL idle_in_transaction_session_timeout = 0`
	deadlockTries = 3
)

// standbysRequired says whether commits wait for a standby.
const standbysRequired = `current_setting('synchronous_standby_names') <> ''`

// awaitStandbys gives a transaction something to log, so that its commit waits until the standbys
// have all that it saw. A commit whose own wait was cancelled is visible before they do.
const awaitStandbys = `SELECT pg_logical_emit_message(true, 'quintet', '') WHERE ` + standbysRequired

// Transact commits what work does, durably, unless it or any of its edits fails. After a deadlock
// work is run again. What work found is durable too, even if it changed nothing or refused: a
// client takes "unchanged" or "not found" as proof that its earlier attempt worked.
func (s *Store) Transact(ctx context.Context, work func(*Tx) error) (err error) {
	for range deadlockTries {
		if err = s.transact(ctx, `BEGIN; `+awaitStandbys+`; `+postgres.ByIndexOnly("LOCAL"), work); !postgres.HasCode(err, pgerrcode.DeadlockDetected) {
			break
		}
	}
	if err != nil && ctx.Err() == nil && !IsUnavailable(err) {
		return cmp.Or(s.write(ctx, awaitStandbys), err)
	}
	return err
}

// TransactLong is Transact for work that waits for its input, and that cannot be run again.
func (s *Store) TransactLong(ctx context.Context, work func(*Tx) error) error {
	return s.transact(ctx, `BEGIN; `+awaitStandbys+`; `+noIdleLimit+`; `+postgres.ByIndexOnly("LOCAL"), work)
}

// Snapshot lets read see the database as it was at one moment.
func (s *Store) Snapshot(ctx context.Context, read func(*Tx) error) error {
	return s.transact(ctx, `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; `+noIdleLimit+`; `+postgres.ByIndexOnly("LOCAL"), read)
}

func (s *Store) transact(ctx context.Context, begin string, work func(*Tx) error) error {
	return postgres.Durably(ctx, s.pool, func(conn *pgxpool.Conn) error {
		return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{BeginQuery: begin}, func(db pgx.Tx) error {
			tx := &Tx{reader: reader{db: db, store: s, keys: s.keys}}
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

// lockStates takes the locks in one order, so that two callers cannot deadlock.
func lockStates(ctx context.Context, db querier, keys []int64) error {
	_, err := db.Exec(ctx, `SELECT FROM subscription_state WHERE subscription = ANY($1) ORDER BY subscription FOR NO KEY UPDATE`, keys)
	return err
}

// SQL lets the packages below this one write their own tables in this transaction.
func (tx *Tx) SQL() postgres.Querier { return tx.db }
