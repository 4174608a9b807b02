package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// A transaction that writes and then rolls back holds its locks until the end, and so holds up the requests of
// the subscribers that it touches. So a dry run writes only to temporary tables, and looks there first when it
// reads. Each edit then sees the earlier ones, and memory does not grow with their number.

// createDryRunTables makes the tables for what the edits so far have done. A subscription without data has been
// deleted, and an identity with an empty owner has been given up.
const createDryRunTables = `
	CREATE TEMPORARY TABLE dry_subscription (
		id text COLLATE "C" PRIMARY KEY, key bigint, revision bigint, data bytea, secrets bytea, state bytea
	) ON COMMIT DROP;
	CREATE TEMPORARY TABLE dry_identity (name text COLLATE "C" PRIMARY KEY, owner text) ON COMMIT DROP;
	CREATE TEMPORARY TABLE dry_wildcard (
		name text COLLATE "C" PRIMARY KEY, prefix text COLLATE "C", suffix text COLLATE "C") ON COMMIT DROP;
	CREATE INDEX ON dry_wildcard (prefix)`

// dryRun is what a dry run keeps in memory.
type dryRun struct {
	// catalog is nil until the dry run changes the catalog.
	catalog *ims.Catalog
	// lastKey is the key of the last new subscription. These keys are negative, so no stored row has one.
	lastKey Key
}

var errDryRunEnded = errors.New("the dry run has ended")

// DryRun calls work with a transaction whose edits have the same results as in any other, but store nothing. It
// queues no notifications and writes no audit records. The transaction is read-only, so PostgreSQL itself keeps it
// from locking a row. A store runs one dry run at a time.
func (s *Store) DryRun(ctx context.Context, work func(*Tx) error) error {
	// A read-only transaction may write to temporary tables, but not create them.
	begin := `BEGIN; ` + noIdleLimit + `; ` + postgres.ByIndexOnly("LOCAL") + `; ` +
		createDryRunTables + `; ` + createSeenNames + `; ` + createStage + `; SET TRANSACTION READ ONLY`
	err := s.dryRunTurn.run(ctx, func() error {
		return s.transact(ctx, begin, func(tx *Tx) error {
			tx.dry = &dryRun{}
			if err := work(tx); err != nil {
				return err
			}
			return errDryRunEnded
		})
	})
	if errors.Is(err, errDryRunEnded) {
		return nil
	}
	return err
}

// createTemporary runs a statement that creates a temporary table, which a dry run has already.
func (tx *Tx) createTemporary(ctx context.Context, sql string) error {
	if tx.dry != nil {
		return nil
	}
	_, err := tx.db.Exec(ctx, sql)
	return err
}

// resolveInDryRun is the query of Resolve for a dry run.
const resolveInDryRun = `
	SELECT coalesce(
		nullif(coalesce(
			(SELECT CASE WHEN d.data IS NULL THEN '' ELSE d.id END FROM dry_subscription d
				WHERE n.id <> '' AND d.id = n.id COLLATE "C"),
			(SELECT s.id FROM subscription s WHERE n.id <> '' AND s.id = n.id COLLATE "C")), ''),
		(SELECT d.owner FROM dry_identity d WHERE d.name = n.identity COLLATE "C") COLLATE "C",
		(SELECT s.id FROM identity i JOIN subscription s ON s.key = i.subscription
			WHERE i.name = n.identity COLLATE "C"),
		'')
	FROM unnest($1::text[], $2::text[]) WITH ORDINALITY n(id, identity, place) ORDER BY place`

// findRows returns the row of each ref, or nil where there is none. In a dry run, the rows are as its edits have
// left them.
func (r *reader) findRows(ctx context.Context, refs []Ref) ([]*row, error) {
	if r.dry == nil {
		return findRows(ctx, r.db, refs)
	}
	ids, err := r.Resolve(ctx, refs)
	if err != nil {
		return nil, err
	}
	rows, _ := r.db.Query(ctx, `
		SELECT id, key, revision, data, secrets, state FROM dry_subscription WHERE id = ANY($1)`, ids)
	edited := map[string]*row{}
	var id string
	var scanned row
	columns := []any{&id, &scanned.key, &scanned.revision, &scanned.data, &scanned.secrets, &scanned.state}
	_, err = pgx.ForEachRow(rows, columns, func() error {
		scanned.id = []byte(id)
		edited[id] = new(scanned)
		return nil
	})
	if err != nil {
		return nil, err
	}
	unedited := make([]Ref, len(ids))
	for i, id := range ids {
		if edited[id] == nil {
			unedited[i].ID = id
		}
	}
	found, err := findRows(ctx, r.db, unedited)
	for i, id := range ids {
		if edited[id] != nil {
			found[i] = edited[id]
		}
	}
	return found, err
}
