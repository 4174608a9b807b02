// Package migrations embeds the numbered SQL files that make the schema. A released file is never edited.
//
// golang-migrate sets a dirty flag before it runs a file, and normally cannot tell how far an interrupted
// file got. Each file here runs as one transaction and ends by clearing that flag. So a flag that is still
// set proves that the file was rolled back, and it can be run again.
//
// A trigger, the write guard, refuses the writes of a Quintet that is older than the schema. So a new stored
// field needs a migration, even if no table changes. Each migration after the second begins with
// "SELECT lock_guarded_tables();", calls guard_table for each table that it makes, and comes with a new
// value of schemaVersion in store/internal/postgres.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package migrations

import "embed"

// Files holds the migrations, named as golang-migrate expects.
//
//go:embed *.up.sql
var Files embed.FS
