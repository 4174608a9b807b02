package store_test

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// setting returns a setting's value in the store's sessions.
func (db *database) setting(name string) (value string) {
	db.t.Helper()
	ctx := db.t.Context()
	must(db.t, db.Snapshot(ctx, func(tx *store.Tx) error {
		return tx.SQL().QueryRow(ctx, `SELECT current_setting($1)`, name).Scan(&value)
	}))
	return value
}

// reload changes a setting of a dedicated server, and waits until that has taken effect.
func (db *database) reload(name, value string) {
	db.t.Helper()
	db.exec(fmt.Sprintf(`ALTER SYSTEM SET %s = '%s'`, name, value))
	db.exec(`SELECT pg_reload_conf()`)
	hsstest.Eventually(db.t, "the reload", func() bool { return db.text(`current_setting('`+name+`')`) == value })
}

func TestTheOwnersSettingsAreOverridden(t *testing.T) {
	t.Parallel()
	type override struct{ name, owners, ours string }
	overrides := []override{
		{"client_min_messages", "error", "warning"},
		{"synchronous_commit", "off", "on"},
		{"default_transaction_isolation", "serializable", "read committed"},
		{"default_transaction_deferrable", "on", "off"},
		{"statement_timeout", "1min", "0"},
		{"lock_timeout", "1min", "0"},
		{"idle_session_timeout", "1min", "0"},
		{"bytea_output", "escape", "hex"},
		{"DateStyle", "German", "ISO, MDY"},
		{"IntervalStyle", "sql_standard", "postgres"},
		{"TimeZone", "Pacific/Chatham", "UTC"},
		{"client_encoding", "LATIN1", "UTF8"},
		{"standard_conforming_strings", "off", "on"},
		{"array_nulls", "off", "on"},
		{"transform_null_equals", "on", "off"},
		{"row_security", "on", "off"},
		{"gin_fuzzy_search_limit", "1", "0"},
		{"exit_on_error", "on", "off"},
		{"enable_indexscan", "off", "on"},
		{"enable_indexonlyscan", "off", "on"},
		{"enable_tidscan", "off", "on"},
		{"enable_nestloop", "off", "on"},
		{"jit", "on", "off"},
	}
	inURL := connect(t, pgtest.URL(t))
	if inURL.text(`current_setting('transaction_timeout', true)`) != "" {
		overrides = append(overrides, override{"transaction_timeout", "1min", "0"})
	}
	inDatabase := connect(t, pgtest.URL(t))
	name := inDatabase.text(`current_database()`)
	var alterations, options string
	for _, o := range overrides {
		alterations += fmt.Sprintf(`ALTER DATABASE %s SET %s = '%s';`, name, o.name, o.owners)
		options += fmt.Sprintf(" -c %s=%s", o.name, o.owners)
	}
	inDatabase.exec(alterations)
	inURL.url += "&options=" + strings.ReplaceAll(url.QueryEscape(options), "+", "%20")

	for _, db := range []*database{inDatabase.opened(), inURL.opened()} {
		for _, o := range overrides {
			equal(t, o.name, db.setting(o.name), o.ours)
		}
		must(t, db.apply(put(subscriber("alice"))))
		must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", count))
		equal(t, "SQN", counter(db.get("alice")), 1)
	}
}

// A reload changes a setting in every session whose source for it is not the session itself.
func TestAReloadCannotTurnOffSynchronousCommit(t *testing.T) {
	db := newDatabase(t)
	var source string
	must(t, db.Snapshot(t.Context(), func(tx *store.Tx) error {
		const query = `SELECT source FROM pg_settings WHERE name = 'synchronous_commit'`
		return tx.SQL().QueryRow(t.Context(), query).Scan(&source)
	}))
	equal(t, "source", source, "session")
}

func TestNoSettingHidesAnUnreplicatedCommit(t *testing.T) {
	t.Parallel()
	db := connect(t, pgtest.Dedicated(t).URL())
	db.url += "&client_min_messages=error"
	must(t, db.opened().apply(put(subscriber("alice"))))
	b := db.batcher(store.BatcherOptions{})
	must(t, <-b.submit("alice", count))
	db.reload("synchronous_standby_names", "gone")
	// Commits begin to wait only when the checkpointer, too, has read the new setting.
	db.exec(`CHECKPOINT`)

	applied := make(chan error, 1)
	go func() { applied <- db.apply(put(subscriber("bob"))) }()
	for _, result := range []<-chan error{applied, b.submit("alice", count)} {
		hsstest.Eventually(t, "the end of the write", func() bool {
			db.exec(`SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
			return len(result) > 0
		})
		failsWith(t, <-result, "cancelled while it waited for a replica")
	}
}

func TestSettingsThatCannotBeOverriddenAreRefused(t *testing.T) {
	db := newDatabase(t, "alice")
	for parameters, want := range map[string]string{
		"default_query_exec_mode=exec":                                        "remove that parameter",
		"default_query_exec_mode=simple_protocol":                             "remove that parameter",
		"statement_cache_capacity=0":                                          "remove statement_cache_capacity",
		"default_query_exec_mode=cache_describe&description_cache_capacity=0": "remove description_cache_capacity",
		"session_replication_role=replica":                                    "set it to origin",
	} {
		other := &database{t: t, url: db.url + "&" + parameters}
		_, err := other.open(false)
		failsWith(t, err, want)
	}
	for _, mode := range []string{"cache_describe", "describe_exec"} {
		other := connect(t, db.url+"&default_query_exec_mode="+mode).opened()
		must(t, <-other.batcher(store.BatcherOptions{}).submit("alice", count))
	}
}

func TestOnlySynchronousStandbysNeedThePrivilegeToEmitMessages(t *testing.T) {
	t.Parallel()
	admin := connect(t, pgtest.Dedicated(t).URL())
	admin.exec(`CREATE ROLE plain; GRANT ALL ON SCHEMA public TO plain`)
	admin.exec(admin.text(`
		SELECT string_agg(format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', oid::regprocedure), ';')
		FROM pg_proc WHERE proname = 'pg_logical_emit_message'`))
	db := connect(t, admin.url+"&role=plain").opened()
	must(t, db.apply(put(subscriber("alice"))))

	admin.reload("synchronous_standby_names", "gone")
	hsstest.Eventually(t, "the reload", func() bool { return db.setting("synchronous_standby_names") != "" })
	failsWith(t, db.apply(put(subscriber("bob"))), "grant EXECUTE on that function to plain")
}

func TestOnlyAPhysicalReplicaCountsAsAStandby(t *testing.T) {
	t.Parallel()
	db := connect(t, pgtest.Dedicated(t).URL()).opened()
	consume := func(kind string) (risks string) {
		conn, err := pgconn.Connect(t.Context(), db.url+"&replication="+kind)
		must(t, err)
		defer func() { _ = conn.Close(context.Background()) }()
		listed := db.text(fmt.Sprint(`SELECT count(*) FROM pg_stat_replication WHERE pid = `, conn.PID()))
		equal(t, "listed", listed, "1")
		found, err := db.DurabilityRisks(t.Context())
		must(t, err)
		return strings.Join(found, "\n")
	}
	equal(t, "a logical consumer", consume("database"), "")
	equal(t, "a standby", strings.HasPrefix(consume("true"), "no standby is synchronous"), true)
}

func TestServeWarnsOfARiskThatAReloadBrings(t *testing.T) {
	t.Parallel()
	db := connect(t, pgtest.Dedicated(t).URL())
	log := hsstest.Start(t, hsstest.EnvFor(t, db.url)).Log
	const warning = "could lose an acknowledged commit: "
	equal(t, "a warning at the start", log.Contains(warning), false)
	db.reload("session_replication_role", "replica")
	db.reload("zero_damaged_pages", "on")
	hsstest.Eventually(t, "the warnings", func() bool {
		return log.Contains(warning+"session_replication_role is replica") &&
			log.Contains(warning+"zero_damaged_pages is on")
	})
}
