package store

import (
	"context"

	"github.com/jackc/pgerrcode"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// SQNAdvanceDue reports whether the database was restored from a dump, and its SQNs have not been
// advanced since.
func (s *Store) SQNAdvanceDue(ctx context.Context) (bool, error) {
	var due bool
	err := s.pool.QueryRow(ctx, `SELECT at NOT IN (SELECT loaded_at FROM sqn_advanced) FROM loaded`).Scan(&due)
	if postgres.HasCode(err, pgerrcode.ObjectNotInPrerequisiteState) {
		// The view was never computed. So only the schema came from a dump, as it does for logical replication.
		return false, nil
	}
	return due, err
}

// NoteSQNsAdvanced records that all SQNs have been advanced, so that SQNAdvanceDue reports false until the
// next restore.
func (s *Store) NoteSQNsAdvanced(ctx context.Context) error {
	due, err := s.SQNAdvanceDue(ctx)
	if err != nil || !due {
		return err
	}
	return s.write(ctx, `INSERT INTO sqn_advanced SELECT at FROM loaded ON CONFLICT DO NOTHING`)
}
