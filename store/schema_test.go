package store_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// addMigration adds a migration that can run only once, and that sleeps while advisory lock 1 is held.
func addMigration(t *testing.T) (version int) {
	version = store.SchemaVersion() + 1
	store.AddMigration(t, fmt.Sprintf("%04d_later.up.sql", version), `
		SELECT lock_guarded_tables();
		CREATE TABLE later ();
		DO $$ BEGIN WHILE NOT pg_try_advisory_xact_lock(1) LOOP PERFORM pg_sleep(0.01); END LOOP; END $$;
		UPDATE schema_migrations SET dirty = false;`)
	return version
}

const sleepers = `FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`

func TestNodesThatStartTogetherMigrateOnce(t *testing.T) {
	db := connect(t, pgtest.URL(t))
	for range 2 { // an empty database, then an older one
		equal(t, "nodes", race(t, 4, func(int) error {
			_, err := db.open(true)
			return err
		}), 4)
		equal(t, "version", db.text(`SELECT (version, dirty) FROM schema_migrations`),
			fmt.Sprintf("(%d,f)", store.SchemaVersion()))
		equal(t, "data keys", db.text(`SELECT count(*) FROM data_key`), "1")
		addMigration(t)
	}
}

func TestInterruptedMigrationRecovers(t *testing.T) {
	db := connect(t, pgtest.URL(t)).opened()
	must(t, db.apply(put(subscriber("alice"))))
	version := addMigration(t)
	release := db.hold(`SELECT pg_advisory_xact_lock(1)`)
	failed := make(chan error)
	go func() {
		_, err := db.open(true)
		failed <- err
	}()
	hsstest.Eventually(t, "the end of the migration's session", func() bool {
		return db.text(`SELECT count(pg_terminate_backend(pid)) `+sleepers) != "0"
	})
	failsWith(t, <-failed, "stays at its last complete schema version")
	release()
	equal(t, "interrupted", db.text(`SELECT (version, dirty, to_regclass('later')) FROM schema_migrations`),
		fmt.Sprintf("(%d,t,)", version))
	db.opened().get("alice")
	equal(t, "recovered", db.text(`SELECT (version, dirty, to_regclass('later')) FROM schema_migrations`),
		fmt.Sprintf("(%d,f,later)", version))
}

func TestInterruptedFirstMigrationRecovers(t *testing.T) {
	db := connect(t, pgtest.URL(t))
	db.exec(`CREATE TABLE outbox ()`)
	_, err := db.open(false)
	failsWith(t, err, `"outbox" already exists`)
	db.exec(`DROP TABLE outbox`)
	_, err = db.open(false)
	must(t, err)
}

func TestOtherSchemaVersionsAreRefused(t *testing.T) {
	db := connect(t, pgtest.URL(t)).opened()
	current := store.SchemaVersion()
	t.Run("older", func(t *testing.T) {
		addMigration(t)
		_, err := db.open(false)
		want := fmt.Sprintf("schema version %d, and this Quintet needs %d: run quintet migrate", current, current+1)
		failsWith(t, err, want)
		_, err = db.open(true)
		must(t, err)
	})
	_, err := db.open(true)
	failsWith(t, err, fmt.Sprintf("schema version %d, but this Quintet knows only up to %d", current+1, current))
}

func TestDatabaseOpensOnlyWithItsKeys(t *testing.T) {
	db := newDatabase(t, "alice")
	_, err := store.Open(t.Context(), store.Options{URL: db.url, MasterKey: authvec.NewSecret(make([]byte, 32))})
	equal(t, "another key is wrong", errors.Is(err, store.ErrWrongMasterKey), true)
	db.exec(`DELETE FROM data_key`)
	_, err = db.open(false)
	failsWith(t, err, "no data key")
}

func TestDatabaseInACodePageIsRefused(t *testing.T) {
	db := connect(t, pgtest.URL(t))
	name := db.text(`current_database()`)
	db.exec(`CREATE DATABASE ` + name + `_latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'`)
	_, err := connect(t, strings.Replace(db.url, "/"+name, "/"+name+"_latin", 1)).open(false)
	failsWith(t, err, "the encoding LATIN1")
}

func TestReplicationThatCouldLoseACommitIsNamed(t *testing.T) {
	t.Parallel()
	url := pgtest.Dedicated(t).URL()
	db := connect(t, url).opened()
	risks := func(synchronousCommit string) (causes string) {
		s, err := connect(t, url+"&synchronous_commit="+synchronousCommit).open(false)
		must(t, err)
		risks, err := s.DurabilityRisks(t.Context())
		must(t, err)
		for _, risk := range risks {
			causes += risk[:strings.Index(risk, ",")] + "; "
		}
		return causes
	}
	equal(t, "no standby", risks("local"), "")
	db.exec(`SELECT pg_create_physical_replication_slot('standby')`)
	equal(t, "a standby", risks("on"), "no standby is synchronous; ")
	db.exec(`ALTER SYSTEM SET synchronous_standby_names = standby`)
	db.exec(`SELECT pg_reload_conf()`)
	hsstest.Eventually(t, "the reload", func() bool {
		return db.text(`current_setting('synchronous_standby_names')`) != ""
	})
	for _, setting := range []string{"local", "remote_write"} {
		equal(t, setting, risks(setting), "synchronous_commit is "+setting+"; ")
	}
	equal(t, "on", risks("on"), "")
}

func TestServeWarnsOfADatabaseThatDoesNotFlush(t *testing.T) {
	t.Parallel()
	log := hsstest.Start(t, hsstest.NewEnv(t)).Log
	for _, setting := range []string{"fsync", "full_page_writes"} {
		equal(t, setting, log.Contains("could lose an acknowledged commit: "+setting+" is off"), true)
	}
}
