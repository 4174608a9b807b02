package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// How many jobs a batcher admits, and how many of them may wait for one locked row.
const MaxJobs, MaxDelayedAlike = maxJobs, maxDelayedAlike

// AddMigration plays a later version until the test, which must not be parallel, ends.
func AddMigration(t *testing.T, name, sql string) {
	before := migrationFiles
	files := fstest.MapFS{name: {Data: []byte(sql)}}
	names, _ := fs.Glob(before, "*.sql")
	for _, name := range names {
		data, _ := fs.ReadFile(before, name)
		files[name] = &fstest.MapFile{Data: data}
	}
	migrationFiles = files
	t.Cleanup(func() { migrationFiles = before })
}

// Plans returns the plans of the statements that requests run, as the batcher's sessions make them.
func (b *Batcher) Plans(ctx context.Context) (plans []string, err error) {
	for _, sql := range []string{rowsByName, rowsByTID, rowsByNameOrTID, rowsByKey, wildcardsByLiterals, updateStates} {
		err = errors.Join(err, b.pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
			statement, err := conn.Conn().Prepare(ctx, fmt.Sprint("planned", len(plans)), sql)
			if err != nil {
				return err
			}
			nulls := strings.Repeat(", NULL", len(statement.ParamOIDs))[2:]
			rows, _ := conn.Query(ctx, `EXPLAIN (COSTS OFF) EXECUTE `+statement.Name+`(`+nulls+`)`)
			lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
			plans = append(plans, strings.Join(lines, "\n"))
			return err
		}))
	}
	return plans, err
}
