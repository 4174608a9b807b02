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
	"log/slog"
	"sync/atomic"

	"github.com/jackc/pgerrcode"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// ErrNotFound says that nothing has the name asked for.
var ErrNotFound = errors.New("not found")

// Store is an open database. Its methods are safe for concurrent use.
type Store struct {
	reader
	pool      *postgres.Pool
	lockQueue *lockQueue

	bulkTurn, dryRunTurn turn

	// The copies that withOwnPool makes share what follows.
	catalog  *atomic.Pointer[versionedCatalog]
	failures *failure.Log
}

// Options say how to open a database.
type Options struct {
	URL       string
	MasterKey authvec.Secret
	// Upgrade allows migrating an older schema. An empty database is always brought up to date.
	Upgrade bool
	// Log, if set, gets the failures that no caller is told of, and the stacks of panics.
	Log *slog.Logger
	// OnWait, if set, is told whom Open is waiting for, once that has taken a few seconds, and how far a
	// long migration is.
	OnWait func(message string)
}

// Open connects, checks the schema and unwraps the data key.
func Open(ctx context.Context, options Options) (*Store, error) {
	failures := failure.NewLog(options.Log)
	pool, err := postgres.Connect(ctx, options.URL, failures)
	if err != nil {
		return nil, err
	}
	s := &Store{catalog: new(atomic.Pointer[versionedCatalog]), failures: failures}
	s.usePool(pool)
	if err := s.prepare(ctx, options); err != nil {
		pool.Close()
		if postgres.HasCode(err, pgerrcode.TooManyConnections) {
			err = postgres.ExplainConnect(err)
		}
		return nil, err
	}
	return s, nil
}

// Close ends all connections.
func (s *Store) Close() { s.pool.Close() }

// advisoryLock is the number of a PostgreSQL advisory lock. All applications in a database share these
// numbers, so ours begin with "Quintet" in ASCII.
type advisoryLock int64

const (
	schemaLock   advisoryLock = 0x5175696e74657400 + iota // held while the schema or the data key is made
	wildcardLock                                          // held while wildcards are checked for overlap
	catalogLock                                           // lets a sweep wait for commits; see awaitOldCatalog
	eventLock                                             // held while events are numbered or pruned
)

// querier is a pool, a connection or a transaction.
type querier = postgres.Querier

// Pool returns the connections for the packages auth and telemetry, which keep their own tables in this
// database.
func (s *Store) Pool() *postgres.Pool { return s.pool }

// DurabilityRisks lists the database's settings that could lose an acknowledged commit, each with
// its remedy.
func (s *Store) DurabilityRisks(ctx context.Context) ([]string, error) {
	return postgres.DurabilityRisks(ctx, s.pool)
}

// IsUnavailable reports whether err means that the database could not be reached or did not answer in time.
func IsUnavailable(err error) bool { return postgres.IsUnavailable(err) }

// IsDiskFull reports whether the database refused a statement for lack of disk space.
func IsDiskFull(err error) bool { return postgres.HasCode(err, pgerrcode.DiskFull) }

// IsOutOfConnections reports whether the database refused a connection because it has too many.
func IsOutOfConnections(err error) bool { return postgres.HasCode(err, pgerrcode.TooManyConnections) }
