package store_test

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/migrations"
	"github.com/quintet-hss/quintet/store"
)

const tooOld = "install a newer Quintet"

// openAndWait opens the store in the background, and returns once that has said whom it waits for.
func (db *database) openAndWait() (message string, opened <-chan error) {
	db.t.Helper()
	messages := make(chan string, 100)
	done := make(chan error, 1)
	go func() {
		onWait := func(message string) { messages <- message }
		s, err := store.Open(db.t.Context(),
			store.Options{URL: db.url, MasterKey: masterKey, Upgrade: true, OnWait: onWait})
		if err == nil {
			s.Close()
		}
		done <- err
	}()
	select {
	case message = <-messages:
	case err := <-done:
		db.t.Fatalf("Open did not wait, and returned %v", err)
	case <-time.After(hsstest.Patience):
		db.t.Fatal("Open did not say whom it waits for")
	}
	return message, done
}

func TestEveryTableButTelemetryHasTheWriteGuard(t *testing.T) {
	db := newDatabase(t)
	unguarded := db.text(`
		SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_class c
		WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace
			AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = 'write_guard')`)
	equal(t, "tables without guard_table", unguarded, "history node request_count schema_migrations trace")
}

func TestLaterMigrationsFirstLockTheGuardedTables(t *testing.T) {
	begins := regexp.MustCompile(`\A(\s|--.*)*SELECT lock_guarded_tables\(\);`)
	names, err := fs.Glob(migrations.Files, "*.up.sql")
	must(t, err)
	for i, name := range names {
		sql, err := fs.ReadFile(migrations.Files, name)
		must(t, err)
		equal(t, name+" begins with lock_guarded_tables", begins.Match(sql), i >= 2)
	}
}

func TestSessionsDeclareTheNewestSchemaVersion(t *testing.T) {
	db := newDatabase(t)
	equal(t, "declared", db.setting("quintet.schema_version"), fmt.Sprint(store.SchemaVersion()))
}

func TestNothingIsWrittenToANewerSchema(t *testing.T) {
	db := newDatabase(t, "alice")
	b := db.batcher(store.BatcherOptions{})
	must(t, db.apply(alter("alice", register), put(subscriber("bob"))))
	must(t, b.Ping(t.Context()))
	const everything = `SELECT string_agg(s::text || t::text, '' ORDER BY key)
		FROM subscription s JOIN subscription_state t ON subscription = key`
	before := db.text(everything)

	db.exec(`UPDATE schema_migrations SET version = version + 1`)
	failsWith(t, <-b.submit("alice", count), tooOld)
	failsWith(t, <-b.submit("alice", pushProfile), tooOld)
	failsWith(t, db.apply(alter("alice", count)), tooOld)
	failsWith(t, db.apply(remove("bob")), tooOld)
	failsWith(t, db.apply(put(subscriber("carol"))), tooOld)
	equal(t, "Ping finds the newer schema", errors.Is(b.Ping(t.Context()), store.ErrNewerSchema), true)
	equal(t, "rows", db.text(everything), before)

	// A migration that is marked as dirty was rolled back.
	db.exec(`UPDATE schema_migrations SET dirty = true`)
	must(t, <-b.submit("alice", count))
	must(t, b.Ping(t.Context()))
}

func TestNoWriteOfAnOlderNodeCommitsAfterAMigration(t *testing.T) {
	db := connect(t, pgtest.URL(t)).opened()
	must(t, db.apply(put(subscriber("alice"))))
	b := db.batcher(store.BatcherOptions{})
	addMigration(t)

	// A request has been decided, and a transaction has written, when the migration begins.
	decided := make(chan struct{})
	migrated := make(chan struct{})
	late := b.submit("alice", func(sub *ims.Subscription) {
		count(sub)
		close(decided)
		<-migrated
	})
	<-decided
	var opened <-chan error
	must(t, db.TransactLong(t.Context(), func(tx *store.Tx) error {
		_, err := tx.Apply(t.Context(), []store.Edit{put(subscriber("bob"))})
		must(t, err)
		var message string
		message, opened = db.openAndWait()
		var pid int
		must(t, tx.SQL().QueryRow(t.Context(), `SELECT pg_backend_pid()`).Scan(&pid))
		want := fmt.Sprintf("waiting for the tables to migrate, held by PostgreSQL process %d (quintet", pid)
		equal(t, message, strings.HasPrefix(message, want), true)
		// The migration that waits does not stop other writers.
		return db.apply(put(subscriber("carol")))
	}))
	must(t, <-opened)
	close(migrated)
	failsWith(t, <-late, tooOld)
	equal(t, "subscriptions", db.text(`SELECT count(*) FROM subscription`), "3")
	equal(t, "SQN", counter(db.get("alice")), 0)
}

func TestUnknownFieldsAreNeverDropped(t *testing.T) {
	db := newDatabase(t, "state", "data", "nested")
	db.exec(`UPDATE subscription_state SET state = '{"mme":{"host":"a"}}' WHERE subscription = 1`)
	db.exec(`UPDATE subscription SET data = (data::jsonb || '{"mme":1}')::json WHERE id = 'data'`)
	db.exec(`UPDATE subscription SET data = replace(data::text, '"impi":', '"mme":1,"impi":')::json
		WHERE id = 'nested'`)
	b := db.batcher(store.BatcherOptions{})
	for _, name := range []string{"state", "data", "nested"} {
		failsWith(t, <-b.submit(name, func(*ims.Subscription) {}), `unknown field "mme"`)
		failsWith(t, db.apply(alter(name, count)), `unknown field "mme"`)
		failsWith(t, db.apply(put(subscriber(name))), `unknown field "mme"`)
	}
	kept := db.text(`SELECT count(*) FROM subscription JOIN subscription_state ON subscription = key
		WHERE data::text || state::text LIKE '%"mme"%'`)
	equal(t, "rows with the field", kept, "3")
}

const takeSchemaLock = `SELECT pg_advisory_xact_lock(x'5175696e74657400'::bigint)`

func TestTheSchemaLockIsTakenOnlyToSetUp(t *testing.T) {
	t.Parallel()
	db := connect(t, pgtest.URL(t))
	release := db.hold(`SET LOCAL application_name = holder; ` + takeSchemaLock)
	message, opened := db.openAndWait()
	pid := db.text(`SELECT pid FROM pg_stat_activity WHERE application_name = 'holder'`)
	want := "waiting for the schema lock, held by PostgreSQL process " + pid + " (holder, user "
	equal(t, message, strings.HasPrefix(message, want), true)
	release()
	must(t, <-opened)

	db.hold(takeSchemaLock)
	db.opened()
}

func TestAnotherApplicationsMigrationsAreLeftAlone(t *testing.T) {
	for name, columnsAndRow := range map[string]string{
		"golang-migrate":       `20240101120000 AS version, false AS dirty`,
		"golang-migrate, at 1": `1::bigint AS version, false AS dirty`,
		"Rails":                `'20240101120000'::varchar AS version`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := connect(t, pgtest.URL(t))
			db.exec(`CREATE TABLE schema_migrations AS SELECT ` + columnsAndRow)
			const theirs = `SELECT m FROM public.schema_migrations m`
			before := db.text(theirs)
			_, err := db.open(true)
			failsWith(t, err, "public.schema_migrations belongs to another application")

			own := connect(t, db.url+"&search_path=own")
			_, err = own.open(true)
			failsWith(t, err, "search_path names no schema")
			db.exec(`CREATE SCHEMA own`)
			must(t, connect(t, db.url+"&search_path=own,public").opened().apply(put(subscriber("alice"))))
			own.opened().get("alice")
			equal(t, "their table", db.text(theirs), before)
		})
	}
}

func TestAWriteReachesOnlyItsOwnPartition(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	tables := []struct{ name, key string }{{"subscription_state", "subscription"}, {"subscription", "key"}}
	for _, table := range tables {
		db.exec(fmt.Sprintf(`
			ALTER TABLE %[1]s RENAME TO whole;
			CREATE TABLE %[1]s (LIKE whole INCLUDING DEFAULTS, PRIMARY KEY (%[2]s)) PARTITION BY LIST (%[2]s);
			CREATE TABLE %[1]s_1 PARTITION OF %[1]s FOR VALUES IN (1);
			CREATE TABLE %[1]s_2 PARTITION OF %[1]s DEFAULT;
			INSERT INTO %[1]s SELECT * FROM whole;
			DROP TABLE whole CASCADE`, table.name, table.key))
		equal(t, "distinct ctids", db.text(`SELECT count(DISTINCT ctid) FROM `+table.name), "1")
	}
	b := db.batcher(store.BatcherOptions{})
	// From the second round on, the rows are looked up by the ctid that they share.
	for range 3 {
		for _, name := range []string{"alice", "alice", "bob"} {
			must(t, <-b.submit(name, func(sub *ims.Subscription) {
				equal(t, "subscription", sub.ID, name)
				count(sub)
			}))
		}
	}
	equal(t, "Alice's SQN", counter(db.get("alice")), 6)
	equal(t, "Bob's SQN", counter(db.get("bob")), 3)
	writes := db.text(`SELECT string_agg((version - 1)::text, ' ' ORDER BY subscription) FROM subscription_state`)
	equal(t, "writes of each row", writes, "6 3")
}
