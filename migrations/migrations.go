// Package migrations embeds the numbered SQL files that make the schema.
//
// A released file is never edited. Each runs as one transaction and ends by clearing the dirty
// flag, so a flag that is still set proves that the file was rolled back and can be run again.
package migrations

import "embed"

// Files holds the migrations, named as golang-migrate expects.
//
//go:embed *.up.sql
var Files embed.FS
