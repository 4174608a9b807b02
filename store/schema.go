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

// migrationFiles is a variable so that tests can play a later version.
var migrationFiles fs.FS = migrations.Files

// SchemaVersion is the version that this program works with. Migrations are numbered without gaps.
func SchemaVersion() int {
	names, _ := fs.Glob(migrationFiles, "*.up.sql")
	return len(names)
}

// prepare brings the schema up to date and finds the data key. Nodes that start together take turns.
func (s *Store) prepare(ctx context.Context, options Options) error {
	pooled, err := s.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	conn := pooled.Hijack()
	defer func() { _ = conn.Close(ctx) }() // which frees the lock
	// In any other, one identity with a foreign letter would fail the look-ups of its whole batch.
	if encoding := conn.PgConn().ParameterStatus("server_encoding"); encoding != "UTF8" && encoding != "SQL_ASCII" {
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
		return fmt.Errorf("the database has schema version %d, and this Quintet needs %d: run quintet migrate", version, SchemaVersion())
	case version < SchemaVersion():
		if err := migrateUp(conn.Config()); err != nil {
			return fmt.Errorf("cannot migrate the database, which stays at its last complete schema version: %w", err)
		}
	}
	s.keys, err = s.openKeys(ctx, options.MasterKey)
	return err
}

func errNewerSchema(version int) error {
	return fmt.Errorf("the database has schema version %d, but this Quintet knows only up to %d: install a newer Quintet", version, SchemaVersion())
}

// installedVersion returns the last migration that was completed, or 0.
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
	// This waits for a migration that a killed process left running in the server.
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
	if dirty, ok := errors.AsType[migrate.ErrDirty](err); ok { // interrupted, and so rolled back
		previous := dirty.Version - 1
		if previous == 0 {
			previous = database.NilVersion
		}
		if err = migrator.Force(previous); err == nil {
			err = migrator.Up()
		}
	}
	if errors.Is(err, migrate.ErrNoChange) {
		return nil
	}
	return briefly(err)
}

// briefly drops the text of the whole migration from golang-migrate's error.
func briefly(err error) error {
	if failed, ok := errors.AsType[database.Error](err); ok {
		return failed.OrigErr
	}
	if failed, ok := errors.AsType[*database.Error](err); ok {
		return failed.OrigErr
	}
	return err
}
