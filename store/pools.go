package store

import (
	"context"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// A node has five pools of connections, so that no kind of work can starve another: the Store's own for the
// API and the console, the Batcher's, and those of ForPushes, ForBackground and ForImports. docs/database.md
// lists their sizes.

const (
	pushConnections       = 4
	backgroundConnections = 2
	importConnections     = 2
)

// ForPushes returns the same database with connections of its own, for the notifier. The caller closes it.
func (s *Store) ForPushes(ctx context.Context) (*Store, error) {
	return s.withOwnPool(ctx, postgres.PoolOptions{Name: "pushes", Size: pushConnections, Reserve: 1})
}

// ForBackground returns the same database with connections of its own, for telemetry and pruning. The caller
// closes it.
func (s *Store) ForBackground(ctx context.Context) (*Store, error) {
	return s.withOwnPool(ctx, postgres.PoolOptions{Name: "background", Size: backgroundConnections, Reserve: 1})
}

// ForImports returns the same database with connections of its own, for one import and the reports of its progress.
// None is opened until it is needed. The caller closes it.
func (s *Store) ForImports(ctx context.Context) (*Store, error) {
	return s.withOwnPool(ctx, postgres.PoolOptions{Name: "imports", Size: importConnections})
}

func (s *Store) withOwnPool(ctx context.Context, options postgres.PoolOptions) (*Store, error) {
	pool, err := s.pool.Sibling(ctx, options)
	if err != nil {
		return nil, err
	}
	other := *s
	other.usePool(pool)
	return &other, nil
}

func (s *Store) usePool(pool *postgres.Pool) {
	s.pool = pool
	s.db = pool
	s.store = s
	s.lockQueue = newLockQueue(int(pool.Config().MaxConns))
	s.bulkTurn = newTurn()
	s.dryRunTurn = newTurn()
}

// PoolStat describes a pool of connections at one moment.
type PoolStat = postgres.PoolStat

// PoolStats describes all open pools that stem from one call of Open, a Batcher's too.
func (s *Store) PoolStats() []PoolStat { return s.pool.Stats() }
