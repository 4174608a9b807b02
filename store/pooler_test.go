package store_test

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// startPgBouncer runs PgBouncer in front of a database until the test ends, and returns the URL through it.
func startPgBouncer(t *testing.T, databaseURL, settings string) string {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer")
	}
	if err != nil {
		t.Skip("PgBouncer is missing: run scripts/deps test")
	}
	target, err := pgx.ParseConfig(databaseURL)
	must(t, err)
	// The path of t.TempDir can be too long for a socket.
	dir, err := os.MkdirTemp("", "pgbouncer")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if os.Geteuid() == 0 { // PgBouncer refuses to run as root.
		settings += "\nuser = nobody"
		must(t, os.Chmod(dir, 0o777))
	}
	server := fmt.Sprintf("host=%s port=%d dbname=%s user=%s", target.Host, target.Port, target.Database, target.User)
	if target.Password != "" {
		server += " password=" + target.Password
	}
	file := filepath.Join(dir, "pgbouncer.ini")
	text := fmt.Sprintf("[databases]\nhss = %s\n[pgbouncer]\nunix_socket_dir = %s\nauth_type = any\n%s\n",
		server, dir, settings)
	must(t, os.WriteFile(file, []byte(text), 0o600))

	command := exec.CommandContext(t.Context(), program, file)
	log := new(hsstest.Output)
	command.Stderr = log
	must(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })
	hsstest.Eventually(t, "PgBouncer", func() bool { return log.Contains("process up") || log.Contains("FATAL") })
	if log.Contains("FATAL") {
		t.Fatal(log)
	}
	return "postgres://any@/hss?port=6432&host=" + url.QueryEscape(dir)
}

// warmUp has a pooler open three server connections.
func warmUp(t *testing.T, poolerURL string) {
	done := make(chan error)
	for range 3 {
		go func() {
			conn, err := pgx.Connect(t.Context(), poolerURL)
			if err == nil {
				_, err = conn.Exec(t.Context(), `SELECT pg_sleep(0.1)`)
				_ = conn.Close(context.Background())
			}
			done <- err
		}()
	}
	for range 3 {
		must(t, <-done)
	}
}

func TestAPoolerMustBeInSessionMode(t *testing.T) {
	t.Parallel()
	direct := connect(t, pgtest.Dedicated(t).URL())
	for name, settings := range map[string]string{
		"transaction":             "pool_mode = transaction",
		"transaction, in turn":    "pool_mode = transaction\nserver_round_robin = 1",
		"transaction, one server": "pool_mode = transaction\ndefault_pool_size = 1",
		"statement":               "pool_mode = statement",
	} {
		t.Run(name, func(t *testing.T) {
			db := connect(t, startPgBouncer(t, direct.url, settings))
			warmUp(t, db.url)
			_, err := db.open(true)
			failsWith(t, err, "use session mode")
			equal(t, "advisory locks", direct.text(`SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'`), "0")
			var leftBehind int
			const leftovers = `SELECT (SELECT count(*) FROM pg_settings WHERE name = 'jit' AND source = 'session')
				+ (SELECT count(*) FROM pg_prepared_statements)`
			must(t, db.sql.QueryRow(t.Context(), leftovers, pgx.QueryExecModeSimpleProtocol).Scan(&leftBehind))
			equal(t, "settings and statements left behind", leftBehind, 0)
		})
	}
	t.Run("session", func(t *testing.T) {
		db := connect(t, startPgBouncer(t, direct.url, "pool_mode = session\ndefault_pool_size = 50")).opened()
		must(t, db.apply(put(subscriber("alice"))))
		must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", count))
		equal(t, "SQN", counter(db.get("alice")), 1)
		hsstest.Eventually(t, "the release of the schema lock", func() bool {
			return direct.text(`SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'`) == "0"
		})
	})
}
