package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/golang-migrate/migrate/v4"
	"github.com/golang-migrate/migrate/v4/database"
	migratepgx "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/quintet-hss/quintet/migrations"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// migrationFiles is a variable so that tests can add a migration.
var migrationFiles fs.FS = migrations.Files

// SchemaVersion is the version that this program works with. Migrations are numbered without gaps.
func SchemaVersion() int {
	names, _ := fs.Glob(migrationFiles, "*.up.sql")
	return len(names)
}

// prepare brings the schema up to date and unwraps the data key. It holds an advisory lock, so that nodes
// which start together take turns.
func (s *Store) prepare(ctx context.Context, options Options) error {
	conn, err := s.pool.Hijack(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // Closing the connection frees the advisory lock.
	// In other encodings PostgreSQL refuses a character that the encoding lacks. One identity with such a
	// character would then fail the look-ups of its whole batch.
	encoding := conn.PgConn().ParameterStatus("server_encoding")
	if encoding != "UTF8" && encoding != "SQL_ASCII" {
		return fmt.Errorf("the database has the encoding %s: create it with ENCODING 'UTF8'", encoding)
	}
	if _, err := conn.Exec(ctx, `SELECT pg_advisory_lock($1)`, schemaLock); err != nil {
		return err
	}
	version, err := installedVersion(ctx, conn)
	switch {
	case err != nil:
		return err
	case version > SchemaVersion():
		return errNewerSchema(version)
	case version > 0 && version < SchemaVersion() && !options.Upgrade:
		return fmt.Errorf("the database has schema version %d, and this Quintet needs %d: run quintet migrate",
			version, SchemaVersion())
	case version < SchemaVersion():
		if err := migrateUp(conn.Config()); err != nil {
			return fmt.Errorf("cannot migrate the database, which stays at its last complete schema version: %w", err)
		}
	}
	s.keys, err = s.openKeys(ctx, options.MasterKey)
	return err
}

func errNewerSchema(version int) error {
	return fmt.Errorf(
		"the database has schema version %d, but this Quintet knows only up to %d: install a newer Quintet",
		version, SchemaVersion())
}

// installedVersion returns the number of the last migration that was completed, or 0. A migration that is
// marked as dirty was rolled back, and does not count.
func installedVersion(ctx context.Context, db querier) (int, error) {
	var version int
	err := db.QueryRow(ctx, `SELECT version - dirty::int FROM schema_migrations`).Scan(&version)
	if errors.Is(err, pgx.ErrNoRows) || postgres.HasCode(err, pgerrcode.UndefinedTable) {
		return 0, nil
	}
	return version, err
}

func migrateUp(config *pgx.ConnConfig) error {
	db := stdlib.OpenDB(*config)
	defer func() { _ = db.Close() }()
	// A killed process may have left a migration running in the server. WithInstance waits for that
	// migration's lock.
	driver, err := migratepgx.WithInstance(db, &migratepgx.Config{})
	if err != nil {
		return briefly(err)
	}
	defer func() { _ = driver.Close() }()
	source, err := iofs.New(migrationFiles, ".")
	if err != nil {
		return err
	}
	migrator, err := migrate.NewWithInstance("embedded", source, "postgres", driver)
	if err != nil {
		return err
	}
	err = migrator.Up()
	if dirty, ok := errors.AsType[migrate.ErrDirty](err); ok {
		// That migration was interrupted, and so rolled back. Record the version before it, and run it again.
		previous := dirty.Version - 1
		if previous == 0 {
			previous = database.NilVersion
		}
		err = migrator.Force(previous)
		if err == nil {
			err = migrator.Up()
		}
	}
	if errors.Is(err, migrate.ErrNoChange) {
		return nil
	}
	return briefly(err)
}

// briefly returns the cause of golang-migrate's error, whose own text quotes the whole migration.
func briefly(err error) error {
	if failed, ok := errors.AsType[database.Error](err); ok {
		return failed.OrigErr
	}
	if failed, ok := errors.AsType[*database.Error](err); ok {
		return failed.OrigErr
	}
	return err
}
