package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// Put buffers rows, and writes them to the database once it has this many rows or this many bytes.
const (
	stageRows  = 2000
	stageBytes = 4 << 20
)

// Stage holds the tables of another system's dump in a temporary table, so that an import can join them
// without holding them in memory. Rows may contain secrets, so they are sealed. Their keys are not sealed,
// and must be short, valid text. Each row can be taken only once.
type Stage struct {
	tx      *Tx
	created bool
	// after has, for each table, the number of the last row whose key NextKeys has returned.
	after map[string]int64

	// These are the rows that Put has buffered, and their size in bytes.
	tables, keys []string
	sealed       [][]byte
	size         int
}

// NewStage returns an empty stage. Its temporary table has a fixed name, so a transaction can have only
// one.
func (tx *Tx) NewStage() *Stage { return &Stage{tx: tx, after: map[string]int64{}} }

// Put adds a row to a table. Rows may share a key.
func (s *Stage) Put(ctx context.Context, table, key string, row []byte) error {
	s.tables = append(s.tables, table)
	s.keys = append(s.keys, key)
	s.sealed = append(s.sealed, s.tx.keys.sealing.Seal(nil, nil, row, stagedAs(table, key)))
	s.size += len(row)
	if len(s.keys) < stageRows && s.size < stageBytes {
		return nil
	}
	return s.flush(ctx)
}

// stagedAs returns the associated data with which a staged row is sealed. Subscribers' secrets use the
// same key, with the IMPI as associated data. No IMPI has a space, so neither kind of value opens as the
// other.
func stagedAs(table, key string) []byte { return []byte(table + " " + key) }

const createStage = `
	CREATE TEMPORARY TABLE import_stage (
		number bigint GENERATED ALWAYS AS IDENTITY, source text COLLATE "C", key text COLLATE "C", sealed bytea
	) ON COMMIT DROP;
	CREATE INDEX ON import_stage (source, number);
	CREATE INDEX ON import_stage ((source || ' ' || key))`

// flush writes the buffered rows, having created the temporary table if necessary.
func (s *Stage) flush(ctx context.Context) error {
	if !s.created {
		s.created = true
		if err := s.tx.createTemporary(ctx, createStage); err != nil {
			return err
		}
	}
	if len(s.keys) == 0 {
		return nil
	}
	_, err := s.tx.db.Exec(ctx, `
		INSERT INTO import_stage (source, key, sealed) SELECT * FROM unnest($1::text[], $2::text[], $3::bytea[])`,
		s.tables, s.keys, s.sealed)
	s.tables = nil
	s.keys = nil
	s.sealed = nil
	s.size = 0
	return err
}

// NextKeys returns the keys of a table's next rows that have not been taken, in the order in which
// they were put, and none at the end.
func (s *Stage) NextKeys(ctx context.Context, table string, limit int) ([]string, error) {
	if err := s.flush(ctx); err != nil {
		return nil, err
	}
	after := s.after[table]
	rows, _ := s.tx.db.Query(ctx, `
		SELECT number, key FROM import_stage WHERE source = $1 AND number > $2 ORDER BY number LIMIT $3`,
		table, after, limit)
	var keys []string
	var key string
	_, err := pgx.ForEachRow(rows, []any{&after, &key}, func() error {
		keys = append(keys, key)
		return nil
	})
	s.after[table] = after
	return keys, err
}

// Take removes the rows that have these keys from a table, and hands them to visit in the order in
// which they were put. visit must not use the transaction.
func (s *Stage) Take(ctx context.Context, table string, keys []string, visit func(key string, row []byte) error) error {
	if err := s.flush(ctx); err != nil {
		return err
	}
	names := make([]string, len(keys))
	for i, key := range keys {
		names[i] = string(stagedAs(table, key))
	}
	// The temporary table has no statistics, so with `source = x AND key = y` the planner might use the
	// index on (source, number) and read all the rows of that source. Only the right index can serve the
	// joined text.
	rows, _ := s.tx.db.Query(ctx, `
		WITH taken AS (DELETE FROM import_stage WHERE source || ' ' || key = ANY($1) RETURNING number, key, sealed)
		SELECT key, sealed FROM taken ORDER BY number`, names)
	var key string
	var sealed []byte
	_, err := pgx.ForEachRow(rows, []any{&key, &sealed}, func() error {
		row, err := s.tx.keys.sealing.Open(nil, nil, sealed, stagedAs(table, key))
		if err != nil {
			return errors.New("a staged row does not open")
		}
		return visit(key, row)
	})
	return err
}
