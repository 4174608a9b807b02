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

// RowFinder looks identities up as a load does, and returns how many it found.
type RowFinder func(ctx context.Context, names []string) (int, error)

// RowFinders returns one finder with a ctid cache and one without. Both use the batcher's connections.
func (b *Batcher) RowFinders() (cached, uncached RowFinder) {
	finder := func(cache *ctidCache) RowFinder {
		return func(ctx context.Context, names []string) (int, error) {
			var statements pgx.Batch
			read := cache.queueRead(&statements, names)
			err := send(ctx, b.pool, &statements)
			rows, _ := read.rows()
			return len(slices.DeleteFunc(rows, func(r *row) bool { return r == nil })), err
		}
	}
	// A cache of one bucket holds next to nothing.
	return finder(newCTIDCache(ctidCacheBuckets)), finder(newCTIDCache(1))
}

// HoldLoads keeps the batcher from starting loads until release is called.
func (b *Batcher) HoldLoads() (release func()) {
	setLimit := func(limit int) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.loads.limit = limit
		b.startLoads()
	}
	setLimit(0)
	return func() { setLimit(maxLoads) }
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
