package store_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

var (
	direct    = scscf.Host
	delivered = store.Attempt{Outcome: store.Delivered}
)

const waiting = `SELECT count(*) FROM outbox WHERE outcome IS NULL`

func withPush(t *testing.T) *database {
	db := newDatabase(t, "alice")
	must(t, db.apply(alter("alice", register)))
	must(t, db.apply(alter("alice", pushProfile)))
	return db
}

// quotas asks for so many notifications from each of a host's queues.
func (db *database) quotas(host string, room int) (quotas []store.Quota) {
	heads, err := db.Queues(db.t.Context())
	must(db.t, err)
	for _, head := range heads {
		if head.Host == host {
			quotas = append(quotas, store.Quota{Queue: head.Queue, Room: room})
		}
	}
	return quotas
}

func (db *database) settle(c *store.Claim, attempt store.Attempt) store.LeaseState {
	db.t.Helper()
	states, err := db.Settle(db.t.Context(), []store.Settlement{{Claim: c, Attempt: attempt}})
	must(db.t, err)
	return states[0]
}

// copyPush adds copies of the first row for other subscriptions, addressed to the SQL expression host.
func (db *database) copyPush(last int, host string) {
	db.exec(`INSERT INTO outbox (subscription, subscription_id, topic, lane, host, via, notification, application, kind)
		SELECT n, subscription_id, topic, lane, `+host+`, via, notification, application, kind
		FROM (SELECT * FROM outbox ORDER BY id LIMIT 1) o, generate_series(2, $1::int) n`, last)
}

// claim claims all that is due for a host, and fails the test unless it gets the wanted number.
func (db *database) claim(host string, want int) []*store.Claim {
	db.t.Helper()
	claims, err := db.Claim(db.t.Context(), db.quotas(host, 100))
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
		equal(t, "lane", c.Queue.Lane, want[i])
	}
}

func TestChangeDuringAPushCausesAnother(t *testing.T) {
	db := withPush(t)
	first := db.claim(direct, 1)[0]
	must(t, db.apply(alter("alice", pushProfile)))
	db.claim(direct, 0)
	db.settle(first, delivered)
	equal(t, "outcome", db.outcome(first), store.Pending)
	db.settle(db.claim(direct, 1)[0], delivered)
	equal(t, "outcome", db.Await(t.Context(), []store.Ticket{first.Ticket}, hsstest.Patience).Outcome, store.Delivered)
	db.claim(direct, 0)
}

func TestLostLeaseIsReportedAndChangesNothing(t *testing.T) {
	db := withPush(t)
	frozen := db.claim(direct, 1)
	db.pass("2h")
	must(t, db.Renew(t.Context(), frozen))
	equal(t, "renewed", db.text(`SELECT due_at > now() - interval '30m' FROM outbox`), "true")
	db.pass("2h")
	second := db.claim(direct, 1)[0]
	must(t, db.Renew(t.Context(), frozen))
	equal(t, "another's lease is untouched", db.text(`SELECT due_at > now() + '30m' FROM outbox`), "true")
	db.settle(second, delivered)
	equal(t, "lease", db.settle(frozen[0], store.Attempt{Outcome: store.Rejected}), store.LeaseLost)
	equal(t, "outcome", db.outcome(second), store.Delivered)
}

func TestDeferredPushPausesAndCountsItsTries(t *testing.T) {
	db := withPush(t)
	retryLater := store.Attempt{Outcome: store.Pending, Pause: time.Hour, Counts: true}
	db.settle(db.claim(direct, 1)[0], retryLater)
	db.claim(direct, 0)
	db.pass("2h")
	c := db.claim(direct, 1)[0]
	equal(t, "tries", c.Tries, 1)
	db.settle(c, store.Attempt{Outcome: store.Pending, Pause: time.Hour, Counts: true})
	must(t, db.apply(alter("alice", pushProfile)))
	equal(t, "tries after a new change", db.claim(direct, 1)[0].Tries, 0)
}

func TestPushNeedsARouteAndFollowsItsSubscription(t *testing.T) {
	db := withPush(t)
	other := "other.example.org"
	db.claim(other, 0)
	must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", func(sub *ims.Subscription) {
		sub.State.SCSCF.Host = "Other.example.org"
	}))
	db.claim(direct, 0)
	db.claim(other, 1)
}

func TestRacingNodesClaimEachNotificationOnce(t *testing.T) {
	db := withPush(t)
	db.copyPush(200, "host")
	quotas := db.quotas(direct, 25)
	tickets := make(chan store.Ticket, 400)
	race(t, 8, func(int) error {
		claims, err := db.Claim(t.Context(), quotas)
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
	db.exec(`INSERT INTO outbox (subscription, subscription_id, lane, host, via, notification, application, kind)
		SELECT 9, 'damaged', lane, host, via, text::json, application, kind
		FROM outbox, unnest(ARRAY['[]', '{}']) text`)
	for _, c := range db.claim(direct, 3) {
		equal(t, "damaged", c.Damaged, c.SubscriptionID != "alice")
	}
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

func TestSettlingSkipsARowThatAnImportHasLocked(t *testing.T) {
	db := withPush(t)
	db.copyPush(2, "host")
	claims := db.claim(direct, 2)
	release := db.hold(fmt.Sprintf(`SELECT FROM outbox WHERE id = %d FOR UPDATE`, claims[0].Ticket))
	states, err := db.Settle(t.Context(), []store.Settlement{
		{Claim: claims[0], Attempt: delivered},
		{Claim: claims[1], Attempt: delivered},
	})
	must(t, err)
	equal(t, "the locked row", states[0], store.LeaseLocked)
	equal(t, "the other row", states[1], store.LeaseEnded)
	release()
	equal(t, "the row once it is free", db.settle(claims[0], delivered), store.LeaseEnded)
	equal(t, "waiting", db.text(waiting), "0")
}

func TestClaimLeavesARowThatMovesToAnotherQueueMeanwhile(t *testing.T) {
	for _, move := range []string{"host = 'other'", "via = 'relay'", "lane = lane - 1"} {
		t.Run(move, func(t *testing.T) {
			db := withPush(t)
			quotas := db.quotas(direct, 1)
			// The trigger stops the claim after it has taken its snapshot, and before it locks a row.
			db.exec(`
				CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
					AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
				CREATE TRIGGER stall BEFORE UPDATE OF lease ON outbox EXECUTE FUNCTION stall()`)
			release := db.hold(`SELECT pg_advisory_xact_lock(1)`)
			var claims []*store.Claim
			done := make(chan error)
			go func() {
				var err error
				claims, err = db.Claim(t.Context(), quotas)
				done <- err
			}()
			db.awaitLockWaiter()
			db.exec(`UPDATE outbox SET ` + move)
			release()
			must(t, <-done)
			equal(t, "claims", len(claims), 0)
			equal(t, "free rows", db.text(waiting+` AND lease IS NULL`), "1")
		})
	}
}

func TestFreshPasswordIsClaimedBeforeThoseOfAnImport(t *testing.T) {
	db := newDatabase(t, "alice")
	pushPassword := func(sub *ims.Subscription) {
		register(sub)
		sub.QueuePPR(ims.Push{Topic: ims.TopicPassword, IMPI: impi("alice")})
	}
	must(t, db.apply(alter("alice", pushPassword)))
	db.copyPush(300, "host")
	must(t, db.apply(alter("alice", pushPassword)))
	claims, err := db.Claim(t.Context(), db.quotas(direct, 1))
	must(t, err)
	equal(t, "subscription", claims[0].Subscription, 1)
}

func TestRowsOfAnotherApplicationNeitherCoalesceNorFollowTheSCSCF(t *testing.T) {
	db := withPush(t)
	db.exec(`INSERT INTO outbox (subscription, subscription_id, topic, lane, host, via, notification, application, kind)
		SELECT subscription, subscription_id, topic, lane, server, via, '{}', 'sh', kind
		FROM outbox, unnest('{as1, as2}'::text[]) server`)
	must(t, db.apply(alter("alice", func(sub *ims.Subscription) {
		sub.State.SCSCF = &ims.SCSCF{Name: "sip:other", Host: "other"}
	})))
	const hosts = `SELECT string_agg(host, ' ' ORDER BY host) FROM outbox WHERE outcome IS NULL`
	must(t, db.Abandon(t.Context(), string(scscf.Name), []string{"as1"}))
	equal(t, "hosts", db.text(hosts), "as1 as2 other")
	must(t, db.Abandon(t.Context(), "sip:other", nil))
	equal(t, "hosts", db.text(hosts), "as1 as2")
}

func TestExpiryKeepsThePagesBeforeAFailure(t *testing.T) {
	db := withPush(t)
	db.copyPush(2500, "host")
	db.pass("25h")
	db.exec(`UPDATE outbox SET created_at = created_at + '1 min' WHERE subscription = 2500`)
	db.exec(`ALTER TABLE outbox ADD CONSTRAINT fault CHECK (subscription < 2500 OR outcome IS NULL)`)
	expired, err := db.PruneOutbox(t.Context())
	failsWith(t, err, "expire notifications")
	equal(t, "expired", expired, 2000)
	equal(t, "waiting", db.text(waiting), "500")

	db.exec(`ALTER TABLE outbox DROP CONSTRAINT fault`)
	for range 2 {
		_, err = db.PruneOutbox(t.Context())
		must(t, err)
		db.pass("25h")
	}
	equal(t, "rows", db.text(`SELECT count(*) FROM outbox`), "0")
}

// The statements are prepared while the outbox is nearly empty, as on a node that has been running.
func TestOutboxWorkDoesNotGrowWithTheBacklog(t *testing.T) {
	db := withPush(t)
	db.exec(`ALTER TABLE outbox SET (autovacuum_enabled = off); ANALYZE outbox`)
	work := func() {
		quotas := db.quotas(direct, 1)
		claims, err := db.Claim(t.Context(), quotas)
		must(t, err)
		must(t, db.Renew(t.Context(), claims))
		db.settle(claims[0], store.Attempt{Outcome: store.Pending})
		_, err = db.RewindOutbox(t.Context())
		must(t, err)
		_, err = db.PruneOutbox(t.Context())
		must(t, err)
	}
	for range 10 {
		work()
	}
	const backlog = 10_000
	db.copyPush(backlog, "CASE WHEN n % 2 = 0 THEN host ELSE 'absent' END")
	work()
	db.Close() // A session reports its statistics when it ends.
	db.sql.Reset()
	hsstest.Eventually(t, "the sessions to end", func() bool {
		return db.text(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()`) == "1"
	})
	const read = `SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = 'outbox'`
	rows, err := strconv.Atoi(db.text(read))
	must(t, err)
	if rows == 0 || rows > backlog/10 {
		t.Errorf("%d rows were read", rows)
	}
}

func TestSweepGoesOnAfterTheClockSteppedBack(t *testing.T) {
	db := newDatabase(t, "alice")
	must(t, db.apply(alter("alice", register)))
	must(t, db.editProfile())
	db.exec(`UPDATE profile_sweep SET due_at = now() + '1h'`)
	db.sweepAll()
	equal(t, "pushes", db.text(waiting), "1")
}
