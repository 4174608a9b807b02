// Package store holds all SQL: loading and committing subscriptions, the outbox, and the sealing
// of secrets.
//
// There are two ways to change a subscription. A [Batcher] serves requests: it decides on what it
// has loaded and commits if the version is unchanged. A [Tx] serves provisioning: it locks first.
// Both write the notifications that a change calls for in the same transaction.
package store

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/authvec"
)

// ErrNotFound says that nothing has the name asked for.
var ErrNotFound = errors.New("not found")

// Store is an open database. Its methods are safe for concurrent use.
type Store struct {
	reader
	pool    *pgxpool.Pool
	catalog atomic.Pointer[versionedCatalog]
}

// Options say how to open a database.
type Options struct {
	URL       string
	MasterKey authvec.Secret
	// Upgrade allows migrating an older schema. An empty database is always brought up to date.
	Upgrade bool
}

// Open connects, checks the schema and unwraps the data key.
func Open(ctx context.Context, options Options) (*Store, error) {
	pool, err := connect(ctx, options.URL)
	if err != nil {
		return nil, err
	}
	s := &Store{pool: pool}
	s.reader = reader{db: pool, store: s}
	if err := s.prepare(ctx, options); err != nil {
		pool.Close()
		return nil, err
	}
	return s, nil
}

// Close ends all connections.
func (s *Store) Close() { closePool(s.pool) }

// querier is a pool, a connection or a transaction.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
	SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults
}

func hasCode(err error, code string) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == code
}

// advisoryLock numbers the advisory locks, well away from other applications' small numbers.
type advisoryLock int64

const (
	schemaLock   advisoryLock = 0x5175696e74657400 + iota // "Quintet"
	wildcardLock                                          // held while wildcards are checked for overlap
	catalogLock                                           // shared by commits that give a profile to an S-CSCF
)
