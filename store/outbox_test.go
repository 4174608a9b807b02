package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

var (
	direct    = store.Routes{Peers: []string{scscf.Host}}
	delivered = store.Attempt{Outcome: store.Delivered}
)

const waiting = `SELECT count(*) FROM outbox WHERE outcome IS NULL`

func withPush(t *testing.T) *database {
	db := newDatabase(t, "alice")
	must(t, db.apply(alter("alice", register)))
	must(t, db.apply(alter("alice", pushProfile)))
	return db
}

// claim claims all that is due, and fails the test unless it gets the wanted number.
func (db *database) claim(routes store.Routes, want int) []*store.Claim {
	db.t.Helper()
	var quotas []store.Quota
	for lane := range store.BulkLane + 1 {
		quotas = append(quotas, store.Quota{Lane: lane, Room: 100})
	}
	claims, err := db.Claim(db.t.Context(), routes, quotas)
	must(db.t, err)
	if len(claims) != want {
		db.t.Fatalf("got %d claims, want %d", len(claims), want)
	}
	// However slow the machine, a lease runs out only when the test says so.
	db.exec(`UPDATE outbox SET due_at = now() + '1h' WHERE lease IS NOT NULL AND due_at > now()`)
	return claims
}

func (db *database) pass(interval string) {
	db.exec(`UPDATE outbox SET due_at = due_at - $1::interval, created_at = created_at - $1::interval,
		finished_at = finished_at - $1::interval`, interval)
}

func (db *database) outcome(c *store.Claim) store.Outcome {
	query := fmt.Sprintf(`SELECT coalesce(outcome, 'pending') FROM outbox WHERE id = %d`, c.Ticket)
	return store.Outcome(db.text(query))
}

func TestPushesCoalesceAndRTRsGoFirst(t *testing.T) {
	db := withPush(t)
	for range 2 {
		must(t, db.apply(alter("alice", func(sub *ims.Subscription) {
			pushProfile(sub)
			sub.QueuePPR(ims.Push{Topic: ims.TopicPassword, IMPI: impi("alice")})
			sub.Outbox = append(sub.Outbox, ims.Notification{To: scscf, Termination: &ims.Termination{}})
		})))
	}
	must(t, db.apply(remove("alice")))
	for i, c := range db.claim(direct, 4) {
		want := []store.Lane{store.TerminationLane, store.TerminationLane, store.PasswordLane, store.PushLane}
		equal(t, "lane", c.Lane, want[i])
	}
}

func TestChangeDuringAPushCausesAnother(t *testing.T) {
	db := withPush(t)
	first := db.claim(direct, 1)[0]
	must(t, db.apply(alter("alice", pushProfile)))
	db.claim(direct, 0)
	must(t, db.Settle(t.Context(), first, delivered))
	equal(t, "outcome", db.outcome(first), store.Pending)
	must(t, db.Settle(t.Context(), db.claim(direct, 1)[0], delivered))
	equal(t, "outcome", db.Await(t.Context(), []store.Ticket{first.Ticket}, hsstest.Patience).Outcome, store.Delivered)
	db.claim(direct, 0)
}

func TestLostLeaseCausesAnotherPush(t *testing.T) {
	db := withPush(t)
	frozen := db.claim(direct, 1)
	db.pass("2h")
	must(t, db.Renew(t.Context(), frozen))
	equal(t, "renewed", db.text(`SELECT due_at > now() - interval '30m' FROM outbox`), "true")
	db.pass("2h")
	second := db.claim(direct, 1)[0]
	must(t, db.Renew(t.Context(), frozen))
	equal(t, "another's lease is untouched", db.text(`SELECT due_at > now() + '30m' FROM outbox`), "true")
	must(t, db.Settle(t.Context(), second, delivered))
	must(t, db.Settle(t.Context(), frozen[0], store.Attempt{Outcome: store.Rejected}))
	equal(t, "outcome", db.outcome(second), store.Delivered)
	db.claim(direct, 1)
}

func TestDeferredPushPausesAndCountsItsTries(t *testing.T) {
	db := withPush(t)
	retryLater := store.Attempt{Outcome: store.Pending, Pause: time.Hour, Counts: true}
	must(t, db.Settle(t.Context(), db.claim(direct, 1)[0], retryLater))
	db.claim(direct, 0)
	db.pass("2h")
	c := db.claim(direct, 1)[0]
	equal(t, "tries", c.Tries, 1)
	must(t, db.Settle(t.Context(), c, store.Attempt{Outcome: store.Pending, Pause: time.Hour, Counts: true}))
	must(t, db.apply(alter("alice", pushProfile)))
	equal(t, "tries after a new change", db.claim(direct, 1)[0].Tries, 0)
}

func TestPushNeedsARouteAndFollowsItsSubscription(t *testing.T) {
	db := withPush(t)
	other := store.Routes{Peers: []string{"other.example.org"}}
	db.claim(other, 0)
	must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", func(sub *ims.Subscription) {
		sub.State.SCSCF.Host = "Other.example.org"
	}))
	db.claim(direct, 0)
	db.claim(other, 1)
	db.pass("2h")
	db.claim(store.Routes{Relay: true}, 1)
}

func TestRacingNodesClaimEachNotificationOnce(t *testing.T) {
	db := withPush(t)
	db.exec(`INSERT INTO outbox (subscription, subscription_id, topic, lane, host, via, notification)
		SELECT n, subscription_id, topic, lane, host, via, notification FROM outbox, generate_series(2, 200) n`)
	tickets := make(chan store.Ticket, 400)
	race(t, 8, func(int) error {
		claims, err := db.Claim(t.Context(), direct, []store.Quota{{Lane: store.PushLane, Room: 25}})
		for _, c := range claims {
			tickets <- c.Ticket
		}
		return err
	})
	equal(t, "claims", len(tickets), 200)
	equal(t, "rows leased", db.text(`SELECT count(lease) FROM outbox`), "200")
}

func TestDamagedNotificationHoldsUpNoOther(t *testing.T) {
	db := withPush(t)
	db.exec(`INSERT INTO outbox (subscription, subscription_id, lane, host, via, notification)
		SELECT 9, 'damaged', lane, host, via, text::json FROM outbox, unnest(ARRAY['[]', '{}']) text`)
	equal(t, "claimed", db.claim(direct, 1)[0].SubscriptionID, "alice")
	equal(t, "waiting", db.text(waiting), "1")
}

func TestNotificationExpiresAfterADayAndIsForgottenAfterAnother(t *testing.T) {
	db := withPush(t)
	for _, step := range []struct {
		after   string
		expired int64
		want    string
	}{{"23h", 0, "pending"}, {"2h", 1, "expired"}, {"23h", 0, "expired"}, {"2h", 0, ""}} {
		db.pass(step.after)
		expired, err := db.PruneOutbox(t.Context())
		must(t, err)
		equal(t, "expired", expired, step.expired)
		equal(t, "outcome", db.text(`SELECT coalesce(outcome, 'pending') FROM outbox`), step.want)
	}
}

func TestListenerHearsOfAPushAfterLosingItsConnection(t *testing.T) {
	db := withPush(t)
	heard := make(chan struct{}, 10)
	go db.WatchOutbox(t.Context(), func() { heard <- struct{}{} })
	expect := func(what string) {
		hsstest.Eventually(t, what, func() bool { return len(heard) > 0 })
		<-heard
	}
	expect("the start")
	db.exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND backend_start = (
		SELECT max(backend_start) FROM pg_stat_activity
		WHERE datname = current_database() AND application_name = 'quintet')`)
	expect("the new start")
	must(t, db.apply(alter("alice", pushProfile)))
	expect("the push")
}
