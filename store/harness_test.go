package store_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var (
	masterKey = authvec.NewSecret([]byte("a master key for the tests alone"))
	cardKey   = authvec.NewSecret([]byte("a key of 16 byte"))
	// With no IND, a step of AdvanceSQNs adds 1.
	policy = &ims.Policy{}
	scscf  = ims.SCSCF{Name: "sip:scscf.example.org", Host: "scscf.example.org", Realm: "example.org"}
)

// database is a store, with a pool for SQL that bypasses the store.
type database struct {
	*store.Store
	t   *testing.T
	url string
	sql *pgxpool.Pool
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

func failsWith(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

// connect returns a database whose store is not yet open.
func connect(t *testing.T, url string) *database {
	pool, err := pgxpool.New(context.Background(), url+"&pool_max_conns=10")
	must(t, err)
	t.Cleanup(pool.Close)
	return &database{t: t, url: url, sql: pool}
}

func (db *database) open(upgrade bool) (*store.Store, error) {
	s, err := store.Open(db.t.Context(), store.Options{URL: db.url, MasterKey: masterKey, Upgrade: upgrade})
	if err == nil {
		db.t.Cleanup(s.Close)
	}
	return s, err
}

func (db *database) opened() *database {
	db.t.Helper()
	var err error
	db.Store, err = db.open(true)
	must(db.t, err)
	return db
}

// newDatabase returns an open database with a subscription for each name. It makes the test parallel.
func newDatabase(t *testing.T, names ...string) *database {
	t.Parallel()
	db := connect(t, pgtest.URL(t)).opened()
	for _, name := range names {
		must(t, db.apply(put(subscriber(name))))
	}
	return db
}

func impi(name string) ims.IMPI { return ims.IMPI(name + "@example.org") }

func subscriber(name string, more ...ims.IMPU) *ims.Subscription {
	set := ims.ImplicitSet{Publics: []ims.PublicIdentity{{IMPU: ims.IMPU("sip:" + impi(name))}}}
	for _, impu := range more {
		set.Publics = append(set.Publics, ims.PublicIdentity{IMPU: impu})
	}
	return &ims.Subscription{ID: name, Sets: []ims.ImplicitSet{set}, Privates: []ims.PrivateIdentity{
		{IMPI: impi(name), AKA: &ims.AKA{Algorithm: ims.XOR, K: cardKey}},
	}}
}

func put(sub *ims.Subscription) store.Edit {
	return store.Edit{Ref: store.Ref{ID: sub.ID}, Change: func(*store.Record) (*ims.Subscription, error) {
		return sub, nil
	}}
}

func remove(name string) store.Edit {
	return store.Edit{Ref: store.Ref{ID: name}, Change: func(*store.Record) (*ims.Subscription, error) {
		return nil, nil
	}}
}

func alter(name string, change func(*ims.Subscription)) store.Edit {
	return store.Edit{Ref: store.Ref{ID: name}, Change: func(old *store.Record) (*ims.Subscription, error) {
		change(old.Subscription)
		return old.Subscription, nil
	}}
}

func count(sub *ims.Subscription) { sub.AdvanceSQNs(policy, 1) }

func counter(sub *ims.Subscription) authvec.SQN { return sub.State.Private(sub.Privates[0].IMPI).SQN }

func register(sub *ims.Subscription) {
	sub.State.SCSCF = new(scscf)
	sub.State.Sets = []ims.Assignment{{Bindings: []ims.Binding{{IMPI: sub.Privates[0].IMPI, Registered: true}}}}
}

func pushProfile(sub *ims.Subscription) { sub.QueuePPR(ims.Push{Topic: ims.TopicProfile}) }

func (db *database) apply(edits ...store.Edit) error {
	return db.Transact(db.t.Context(), func(tx *store.Tx) error {
		_, err := tx.Apply(db.t.Context(), edits)
		return err
	})
}

func (db *database) get(name string) *ims.Subscription {
	db.t.Helper()
	record, err := db.Get(db.t.Context(), store.Ref{ID: name})
	must(db.t, err)
	return record.Subscription
}

func (db *database) exec(sql string, args ...any) {
	db.t.Helper()
	_, err := db.sql.Exec(db.t.Context(), sql, args...)
	must(db.t, err)
}

// text returns the value of an SQL expression or subquery.
func (db *database) text(expression string) (value string) {
	db.t.Helper()
	must(db.t, db.sql.QueryRow(db.t.Context(), fmt.Sprintf(`SELECT coalesce((%s)::text, '')`, expression)).Scan(&value))
	return value
}

// hold keeps the locks that sql takes until release is called.
func (db *database) hold(sql string) (release func()) {
	db.t.Helper()
	tx, err := db.sql.BeginTx(db.t.Context(), pgx.TxOptions{BeginQuery: "BEGIN; " + sql})
	must(db.t, err)
	release = func() { _ = tx.Rollback(context.Background()) }
	db.t.Cleanup(release)
	return release
}

const lockWaiters = `FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`

func (db *database) awaitLockWaiter() {
	db.t.Helper()
	hsstest.Eventually(db.t, "a wait for a lock", func() bool { return db.text(`SELECT count(*) `+lockWaiters) != "0" })
}

type batcher struct{ *store.Batcher }

func (db *database) batcher(options store.BatcherOptions) batcher {
	if options.Timeout == 0 {
		options.Timeout = hsstest.Patience
	}
	b, err := db.NewBatcher(options)
	must(db.t, err)
	db.t.Cleanup(b.Close)
	return batcher{b}
}

type job struct {
	decide func(*ims.Subscription, *ims.Catalog)
	done   chan error
}

func (j job) Decide(sub *ims.Subscription, catalog *ims.Catalog, _ time.Time) { j.decide(sub, catalog) }
func (j job) Done(err error)                                                  { j.done <- err }

func (b batcher) submit(name string, decide func(*ims.Subscription)) <-chan error {
	return b.submitWithCatalog(name, func(sub *ims.Subscription, _ *ims.Catalog) { decide(sub) })
}

func (b batcher) submitWithCatalog(name string, decide func(*ims.Subscription, *ims.Catalog)) <-chan error {
	j := job{decide, make(chan error, 1)}
	b.Submit(store.Lookup{Identity: string(impi(name))}, j)
	return j.done
}

// together makes the jobs that submit queues share a batch.
func (b batcher) together(submit func()) {
	release := b.HoldLoads()
	submit()
	release()
}
