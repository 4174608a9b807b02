package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// How many jobs a batcher admits, and how many of them may wait for one locked row.
const MaxJobs, MaxDelayedPerRow = maxJobs, maxDelayedPerRow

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

// RowFinder looks identities up as the batcher's loader does, and returns how many it found.
type RowFinder func(ctx context.Context, names []string) (int, error)

// RowFinders returns one finder with a ctid cache and one without. Both use the batcher's connections.
func (b *Batcher) RowFinders() (cached, uncached RowFinder) {
	countFound := func(rows []*row) int {
		return len(slices.DeleteFunc(rows, func(r *row) bool { return r == nil }))
	}
	cache := newCTIDCache(ctidCacheBuckets)
	cached = func(ctx context.Context, names []string) (int, error) {
		rows, err := cache.findRows(ctx, b.pool, names)
		return countFound(rows), err
	}
	uncached = func(ctx context.Context, names []string) (int, error) {
		rows := make([]*row, len(names))
		err := readByEntryOrName(ctx, b.pool, names, make([]ctidEntry, len(names)), rows)
		return countFound(rows), err
	}
	return cached, uncached
}

// MaxSlowMatchesInQueue is how many look-ups may wait under the same costly wildcards.
const MaxSlowMatchesInQueue = maxSlowMatchesInQueue

// HoldSlowMatcher keeps the batcher's slow matcher from working until release is called.
func (b *Batcher) HoldSlowMatcher() (release func()) { return b.matcher.hold() }

// HoldSlowMatcher keeps the index's slow matcher from working until release is called.
func (x *Index) HoldSlowMatcher() (release func()) { return x.matcher.hold() }

func (m *slowMatcher) hold() (release func()) {
	for {
		m.mu.Lock()
		wasRunning := m.running
		m.running = true
		m.mu.Unlock()
		if !wasRunning {
			return func() { go m.serve() }
		}
		time.Sleep(time.Millisecond)
	}
}
