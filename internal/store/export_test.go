package store

import (
	"io/fs"
	"testing"
	"testing/fstest"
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

// LimitCensus makes a small database count as large until the test, which must not be parallel, ends.
func LimitCensus(t *testing.T, pages int) {
	before := censusPages
	censusPages = pages
	t.Cleanup(func() { censusPages = before })
}
