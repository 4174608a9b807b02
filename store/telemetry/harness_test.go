package telemetry_test

import (
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/internal/postgres"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var masterKey = authvec.NewSecret([]byte("a master key for the tests alone"))

// database is the telemetry of a new database, and a way to run SQL on that.
type database struct {
	*telemetry.Store
	t   *testing.T
	sql *postgres.Pool
}

func newDatabase(t *testing.T) *database {
	t.Parallel()
	s, err := store.Open(t.Context(), store.Options{URL: pgtest.URL(t), MasterKey: masterKey})
	must(t, err)
	t.Cleanup(s.Close)
	return &database{Store: telemetry.New(s), t: t, sql: s.Pool()}
}

func (db *database) exec(sql string) {
	db.t.Helper()
	_, err := db.sql.Exec(db.t.Context(), sql)
	must(db.t, err)
}

func (db *database) text(query string) (value string) {
	db.t.Helper()
	must(db.t, db.sql.QueryRow(db.t.Context(), `SELECT (`+query+`)::text`).Scan(&value))
	return value
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
