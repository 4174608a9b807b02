package store

import (
	"context"
	"errors"
)

// ErrReadOnly says that the database is the primary, but takes no writes.
var ErrReadOnly = errors.New("the database is read-only: see default_transaction_read_only, " +
	"which some services turn on when the disk is full")

// Ping fails unless the database answers on the connections that requests use, and takes writes.
func (b *Batcher) Ping(ctx context.Context) error {
	var standby, readOnly, replicated bool
	var version int
	err := b.pool.QueryRow(ctx, `
		SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean, `+standbysRequired+`,
			(`+selectVersion+`)`,
	).Scan(&standby, &readOnly, &replicated, &version)
	if err != nil {
		return err
	}
	if standby {
		// Open connections would stay with this server, whereas new ones look for the primary.
		b.pool.ResetAll()
		return errors.New("the database is a standby")
	}
	b.replicated.Store(replicated)
	if version > SchemaVersion() {
		return errNewerSchema(version)
	}
	if readOnly {
		return ErrReadOnly
	}
	return nil
}
