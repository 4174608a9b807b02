package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/golang-migrate/migrate/v4"
	"github.com/golang-migrate/migrate/v4/database"
	migratepgx "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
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

// ErrNewerSchema says that a newer Quintet has migrated the database.
var ErrNewerSchema = errors.New("install a newer Quintet")

const (
	// migrationLockTimeout is how long a migration waits for a lock before it lets go of all its locks and
	// tries again. Requests queue behind a migration that waits, so an import or a backup would stop them all.
	migrationLockTimeout = `SET lock_timeout = '400ms'`
	// migrationPause is the time that requests have between two such tries.
	migrationPause = time.Second
)

// prepare checks the database, brings its schema up to date and unwraps the data key.
func (s *Store) prepare(ctx context.Context, options Options) error {
	if err := postgres.CheckSettings(ctx, s.pool); err != nil {
		return err
	}
	needed, err := s.needsSetUp(ctx, options)
	if err != nil {
		return err
	}
	if needed {
		return s.setUp(ctx, options)
	}
	s.keys, err = s.openKeys(ctx, options.MasterKey)
	return err
}

// needsSetUp reports whether there is a migration to run or a data key to make.
func (s *Store) needsSetUp(ctx context.Context, options Options) (bool, error) {
	outdated, err := needsMigration(ctx, s.pool, options)
	if outdated || err != nil {
		return outdated, err
	}
	wrapped, err := loadWrappedKeys(ctx, s.pool)
	return len(wrapped) == 0, err
}

// setUp migrates the database and unwraps or makes the data key. It holds the schema lock, so that nodes
// which start together take turns.
func (s *Store) setUp(ctx context.Context, options Options) error {
	conn, err := s.pool.Hijack(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // Closing the connection frees the schema lock.
	wait := lockWait{conn: conn, report: options.OnWait}
	if err := wait.lockSchema(ctx); err != nil {
		return err
	}
	// Another node may have migrated while this one waited.
	outdated, err := needsMigration(ctx, conn, options)
	if err != nil {
		return err
	}
	if outdated {
		err := wait.repeat(ctx, "the tables to migrate", holdsTableLock, migrationPause, func() (bool, error) {
			return tryMigrations(reportingProgress(conn.Config(), options.OnWait))
		})
		if err != nil {
			return fmt.Errorf("cannot migrate the database, which stays at its last complete schema version: %w", err)
		}
	}
	s.keys, err = s.openKeys(ctx, options.MasterKey)
	return err
}

// needsMigration reports whether the schema is absent or older than this program's. It fails if the schema is
// newer, or is older and must not be upgraded.
func needsMigration(ctx context.Context, db querier, options Options) (bool, error) {
	version, err := installedVersion(ctx, db)
	switch {
	case err != nil:
		return false, err
	case version > SchemaVersion():
		return false, errNewerSchema(version)
	case version > 0 && version < SchemaVersion() && !options.Upgrade:
		return false, fmt.Errorf("the database has schema version %d, and this Quintet needs %d: run quintet migrate",
			version, SchemaVersion())
	}
	return version < SchemaVersion(), nil
}

func errNewerSchema(version int) error {
	return fmt.Errorf("the database has schema version %d, but this Quintet knows only up to %d: %w",
		version, SchemaVersion(), ErrNewerSchema)
}

// selectVersion reads the number of the last migration that was completed. A migration that is marked as
// dirty was rolled back, and does not count.
const selectVersion = `SELECT coalesce(max(version - dirty::int), 0) FROM schema_migrations`

// installedVersion returns the database's schema version, or 0 if it has none of Quintet's tables.
//
// Other applications name a table schema_migrations too. Quintet's own has subscription_state beside it,
// once a migration has completed.
func installedVersion(ctx context.Context, db querier) (int, error) {
	var version int
	versionErr := db.QueryRow(ctx, selectVersion).Scan(&version)
	if postgres.HasCode(versionErr, pgerrcode.UndefinedTable) {
		return 0, nil
	}
	if IsUnavailable(versionErr) {
		return 0, versionErr
	}
	var schema string
	var isOurs, isInCurrentSchema bool
	err := db.QueryRow(ctx, `
		SELECT nspname, to_regclass(format('%I.subscription_state', nspname)) IS NOT NULL, nspname = current_schema()
		FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
		WHERE pg_class.oid = to_regclass('schema_migrations')`).Scan(&schema, &isOurs, &isInCurrentSchema)
	switch {
	case err != nil:
		return 0, err
	case isOurs:
		return version, versionErr
	case !isInCurrentSchema:
		// Quintet's table will be made in the current schema, which comes earlier in search_path.
		return 0, nil
	case versionErr == nil && version == 0:
		return 0, nil
	}
	return 0, fmt.Errorf("the table %s.schema_migrations belongs to another application: give Quintet a database "+
		"of its own, or create a schema and add search_path=SCHEMA to QUINTET_DATABASE_URL", schema)
}

// reportingProgress passes to report, which may be nil, what a long migration says of itself with RAISE INFO.
func reportingProgress(config *pgx.ConnConfig, report func(message string)) *pgx.ConnConfig {
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
		if report != nil && notice.SeverityUnlocalized == "INFO" {
			report(notice.Message)
		}
	}
	return config
}

// tryMigrations runs the migrations that are due. It returns false if one of them could not get its locks.
func tryMigrations(config *pgx.ConnConfig) (done bool, err error) {
	err = migrateUp(config)
	if postgres.HasCode(err, pgerrcode.LockNotAvailable) || postgres.HasCode(err, pgerrcode.DeadlockDetected) {
		return false, nil
	}
	return err == nil, err
}

func migrateUp(config *pgx.ConnConfig) error {
	setUpSession := postgres.ExecOnConnect(postgres.SessionSetup + `; ` + migrationLockTimeout)
	db := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(setUpSession))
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
