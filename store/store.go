// Package store keeps subscriptions, service profiles and the outbox in PostgreSQL, and seals the
// subscribers' secrets.
//
// There are two ways to change a subscription. A [Batcher] serves Diameter requests: it decides on what it
// has loaded, and commits only if nobody has written the row since. A [Tx] serves provisioning: it locks
// the row first. Both write the notifications (PPRs and RTRs) that a change calls for to the outbox, in
// the same transaction as the change.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package store

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/store/internal/postgres"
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
	pool, err := postgres.Connect(ctx, options.URL)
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
func (s *Store) Close() { postgres.Close(s.pool) }

// advisoryLock is the number of a PostgreSQL advisory lock. All applications in a database share these
// numbers, so ours begin with "Quintet" in ASCII.
type advisoryLock int64

const (
	schemaLock   advisoryLock = 0x5175696e74657400 + iota // held while the schema is checked or migrated
	wildcardLock                                          // held while wildcards are checked for overlap
	catalogLock                                           // lets a sweep wait for commits; see awaitOldCatalog
)

// querier is a pool, a connection or a transaction.
type querier = postgres.Querier

// Pool returns the connections for the packages auth and telemetry, which keep their own tables in this
// database.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

// PoolStat describes the connections that serve everything except Diameter requests.
func (s *Store) PoolStat() *pgxpool.Stat { return s.pool.Stat() }

// DurabilityRisks lists the database's settings that could lose an acknowledged commit, each with
// its remedy.
func (s *Store) DurabilityRisks(ctx context.Context) ([]string, error) {
	return postgres.DurabilityRisks(ctx, s.pool)
}

// IsUnavailable reports whether err means that the database could not be reached or did not answer.
func IsUnavailable(err error) bool { return postgres.IsUnavailable(err) }
