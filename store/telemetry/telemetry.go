// Package telemetry stores what operators look at and no request depends on: the history of refusals, live
// traces, and the nodes' heartbeats and counts.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package telemetry

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Store reads and writes the telemetry tables.
type Store struct{ pool *postgres.Pool }

// New returns the telemetry of a database.
func New(s *store.Store) *Store { return &Store{pool: s.Pool()} }

// commitAsynchronously runs the statements that fill queues, in one transaction whose commit waits neither
// for the disk nor for a standby. A crash may lose the last such commits, which is acceptable for
// telemetry.
func (s *Store) commitAsynchronously(ctx context.Context, fill func(*pgx.Batch)) error {
	var batch pgx.Batch
	batch.Queue(`SELECT set_config('synchronous_commit', 'off', true)`)
	fill(&batch)
	return s.pool.SendBatch(ctx, &batch).Close()
}
