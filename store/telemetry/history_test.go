package telemetry_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestHistoryIsBoundedForEachKind(t *testing.T) {
	db := newDatabase(t)
	ctx := t.Context()
	events := []telemetry.Event{
		{At: time.Now().Add(-2 * time.Hour), Kind: telemetry.PushEvent, Reason: "stale"},
		{At: time.Now().Add(-time.Minute), Kind: telemetry.RefusalEvent, Reason: "rare", IMPI: "\x00\xff"},
	}
	for i := range 10 {
		events = append(events, telemetry.Event{
			At:     time.Now().Add(time.Duration(i) * time.Millisecond),
			Kind:   telemetry.RoutineEvent,
			Reason: fmt.Sprint(i),
		})
	}
	must(t, db.AddHistory(ctx, events))
	must(t, db.PruneHistory(ctx, 3, time.Hour))
	kept, err := db.History(ctx, telemetry.Subject{}, telemetry.HistoryKinds, 100)
	must(t, err)
	var reasons []string
	for _, e := range kept {
		reasons = append(reasons, e.Reason)
	}
	equal(t, "kept", fmt.Sprint(reasons), "[9 8 7 rare]")
}

func TestSilentNodesAreMarkedAndThenForgotten(t *testing.T) {
	db := newDatabase(t)
	ctx := t.Context()
	for name, silence := range map[string]time.Duration{"a": 0, "b": time.Minute, "c": 2 * time.Hour} {
		counts := []telemetry.RequestCount{{Minute: time.Now().Add(-silence), Command: "LIR", Requests: 1}}
		for range 2 { // as when the first answer is lost
			report := telemetry.NodeReport{Name: name, Peers: []telemetry.Peer{{Host: "scscf"}}}
			must(t, db.Heartbeat(ctx, report, counts))
		}
		db.exec(fmt.Sprintf(`UPDATE node SET seen_at = seen_at - interval '%f s' WHERE name = '%s'`,
			silence.Seconds(), name))
	}
	must(t, db.PruneNodes(ctx))
	nodes, err := db.Nodes(ctx)
	must(t, err)
	var got string
	for _, n := range nodes {
		got += fmt.Sprintln(n.Name, n.Up, len(n.Peers))
	}
	equal(t, "nodes", got, "a true 1\nb false 0\n")
	kept := db.text(`SELECT ((SELECT count(*) FROM node), sum(requests)) FROM request_count`)
	equal(t, "rows and requests", kept, "(2,2)")
}

func TestTracesAreLimited(t *testing.T) {
	db := newDatabase(t)
	ctx := t.Context()
	for id := range telemetry.TraceID(16) {
		must(t, db.RenewTrace(ctx, id+1, telemetry.Subject{}))
	}
	db.exec(`UPDATE trace SET expires_at = now() + interval '1 hour'`)
	equal(t, "one too many", errors.Is(db.RenewTrace(ctx, 17, telemetry.Subject{}), telemetry.ErrTooManyTraces), true)
	must(t, db.RenewTrace(ctx, 1, telemetry.Subject{}))
	must(t, db.EndTrace(ctx, 1))
	must(t, db.RenewTrace(ctx, 17, telemetry.Subject{}))
}

func TestCensusSamplesALargeDatabase(t *testing.T) {
	db := newDatabase(t)
	db.exec(`INSERT INTO subscription (key, id, data, secrets) SELECT n, n, '{}', '' FROM generate_series(1, 20000) n;
		INSERT INTO subscription_state (subscription, version, registration, state)
		SELECT key, 1, (ARRAY[0, 1, 2, 2])[1 + key % 4], rpad('{}', 80)::json FROM subscription`)
	counted, err := db.CountSubscribers(t.Context())
	must(t, err)
	want := telemetry.SubscriberCounts{Total: 20000, Registered: 10000, Unregistered: 5000, NotRegistered: 5000}
	equal(t, "counted", counted, want)
	telemetry.LimitCountedPages(t, 200)
	counted, err = db.CountSubscribers(t.Context())
	must(t, err)
	totalIsClose := counted.Total >= 17000 && counted.Total <= 23000
	registeredIsClose := counted.Registered >= 8500 && counted.Registered <= 11500
	if !counted.Estimated || !totalIsClose || !registeredIsClose {
		t.Errorf("estimated %+v", counted)
	}
}

func BenchmarkCensusOfAMillion(b *testing.B) {
	url := pgtest.URL(b)
	ctx := b.Context()
	s, err := store.Open(ctx, store.Options{URL: url, MasterKey: masterKey})
	must(b, err)
	defer s.Close()
	conn, err := pgx.Connect(ctx, url)
	must(b, err)
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, `
		ALTER TABLE subscription_state DROP CONSTRAINT subscription_state_subscription_fkey, SET UNLOGGED;
		INSERT INTO subscription_state (subscription, version, registration, state)
		SELECT n, 1, n % 3, to_json(repeat('x', 100)) FROM generate_series(1, 1000000) n`)
	must(b, err)
	b.Run("counted", func(b *testing.B) {
		var counted telemetry.SubscriberCounts
		for b.Loop() {
			counted, err = telemetry.New(s).CountSubscribers(ctx)
			must(b, err)
		}
		b.ReportMetric(float64(counted.Total), "subscriptions")
	})
	b.Run("full count", func(b *testing.B) {
		for b.Loop() {
			_, err = conn.Exec(ctx, `SELECT registration, count(*) FROM subscription_state GROUP BY 1`)
			must(b, err)
		}
	})
}
