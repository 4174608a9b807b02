package store_test

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

// countAll submits n jobs that count, and returns the number that each was last given.
func countAll(t *testing.T, b batcher, name string, n int) []authvec.SQN {
	given := make([]authvec.SQN, n)
	done := make([]<-chan error, n)
	for i := range n {
		done[i] = b.submit(name, func(sub *ims.Subscription) {
			count(sub)
			given[i] = counter(sub)
		})
	}
	for _, outcome := range done {
		if err := <-outcome; err != nil {
			t.Error(err)
		}
	}
	return given
}

func TestOneSubscriptionsJobsAreDecidedInArrivalOrder(t *testing.T) {
	db := newDatabase(t, "alice")
	for i, given := range countAll(t, db.batcher(store.BatcherOptions{}), "alice", 3000) {
		if given != authvec.SQN(i+1) {
			t.Fatalf("job %d got %d", i+1, given)
		}
	}
	equal(t, "counter", counter(db.get("alice")), 3000)
}

func TestWaitingJobsShareOneReadAndOneWrite(t *testing.T) {
	names := []string{"a", "b", "c", "d"}
	db := newDatabase(t, names...)
	var loads atomic.Int32
	b := db.batcher(store.BatcherOptions{OnLoad: func(int) { loads.Add(1) }})
	var done []<-chan error
	b.together(func() {
		for _, name := range append(names, names...) {
			done = append(done, b.submit(name, count))
		}
	})
	for _, outcome := range done {
		must(t, <-outcome)
	}
	equal(t, "loads", loads.Load(), 1)
	written := db.text(`SELECT (count(DISTINCT xmin::text), min(version), max(version)) FROM subscription_state`)
	equal(t, "transactions and version", written, "(1,2,2)")
}

func TestWhatChangesNothingWritesNothing(t *testing.T) {
	db := newDatabase(t, "alice")
	must(t, db.apply(alter("alice", register)))
	const touched = `SELECT (s.xmin, s.xmax, t.xmin, t.xmax) FROM subscription s, subscription_state t`
	before := db.text(touched)
	must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", register))
	must(t, db.apply(alter("alice", register)))
	equal(t, "the rows' writers and lockers", db.text(touched), before)
}

func TestLockedRowDelaysOnlyItsOwnRequest(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	b := db.batcher(store.BatcherOptions{})
	release := db.hold(`SELECT FROM subscription_state WHERE subscription = 1 FOR UPDATE`)
	var alice, bob <-chan error
	b.together(func() {
		alice = b.submit("alice", count)
		bob = b.submit("bob", count)
	})
	must(t, <-bob)
	db.awaitLockWaiter()
	must(t, <-b.submit("bob", count))
	equal(t, "answers to alice", len(alice), 0)
	release()
	must(t, <-alice)
	equal(t, "alice's counter", counter(db.get("alice")), 1)
}

func TestFloodForALockedRowLeavesRoomForOthers(t *testing.T) {
	db := newDatabase(t, "alice")
	b := db.batcher(store.BatcherOptions{})
	release := db.hold(`SELECT FROM subscription_state FOR UPDATE`)
	var flood []<-chan error
	b.together(func() {
		for range store.MaxJobs {
			flood = append(flood, b.submit("alice", count))
		}
	})
	for _, outcome := range flood[store.MaxDelayedPerRow:] {
		equal(t, "a late one, while the row is locked", <-outcome, store.ErrLocked)
	}
	release()
	for _, outcome := range flood[:store.MaxDelayedPerRow] {
		must(t, <-outcome)
	}
	equal(t, "counter", counter(db.get("alice")), store.MaxDelayedPerRow)
}

func TestFaultCostsOneRequest(t *testing.T) {
	db := newDatabase(t, "alice", "bob", "damaged", "unstorable")
	db.exec(`UPDATE subscription SET data = '[]' WHERE id = 'damaged'`)
	b := db.batcher(store.BatcherOptions{})
	var good []<-chan error
	bad := map[string]<-chan error{}
	b.together(func() {
		good = append(good, b.submit("alice", count))
		bad["after a change"] = b.submit("alice", func(sub *ims.Subscription) {
			count(sub)
			panic("after a change")
		})
		bad["nil pointer"] = b.submit("unknown", count)
		bad["cannot read subscription damaged"] = b.submit("damaged", count)
		bad["invalid byte sequence"] = b.submit("unstorable", func(sub *ims.Subscription) {
			register(sub)
			sub.State.SCSCF.Host = "nul\x00"
			pushProfile(sub)
		})
		good = append(good, b.submit("alice", count), b.submit("bob", count))
		for _, name := range []string{"nul\x00", "\xff"} {
			good = append(good, b.submit(name, func(sub *ims.Subscription) { equal(t, "subscription", sub, nil) }))
		}
	})
	for _, outcome := range good {
		must(t, <-outcome)
	}
	for want, outcome := range bad {
		failsWith(t, <-outcome, want)
	}
	equal(t, "alice's counter", counter(db.get("alice")), 2)
	equal(t, "bob's counter", counter(db.get("bob")), 1)
	equal(t, "state without its push", db.get("unstorable").State.Registration(), ims.NotRegistered)
}

func TestTwoBatchersShareAHotSubscription(t *testing.T) {
	db := newDatabase(t, "alice")
	var mu sync.Mutex
	seen := map[authvec.SQN]bool{}
	var finished atomic.Int32
	var running sync.WaitGroup
	for range 2 {
		b := db.batcher(store.BatcherOptions{})
		// Each batcher goes on until both have done 100 rounds, so the test ends only if neither starves.
		running.Go(func() {
			for round := 1; finished.Load() < 2 && !t.Failed(); round++ {
				given := countAll(t, b, "alice", 5)
				mu.Lock()
				for _, sqn := range given {
					equal(t, fmt.Sprint(sqn, " was given before"), seen[sqn], false)
					seen[sqn] = true
				}
				mu.Unlock()
				if round == 100 {
					finished.Add(1)
				}
			}
		})
	}
	running.Wait()
	equal(t, "counter", int(counter(db.get("alice"))), len(seen))
}

func TestExpiredWorkNeverReachesTheDatabase(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	var loaded, written atomic.Int32
	inLoad := make(chan struct{})
	inDecide := make(chan struct{})
	b := db.batcher(store.BatcherOptions{
		Timeout: time.Second,
		OnLoad: func(size int) {
			if loaded.Add(int32(size)) == 2 {
				inLoad <- struct{}{}
				<-inLoad
			}
		},
		OnCommit: func(size int) { written.Add(int32(size)) },
	})
	// One expires while it is decided, one while it is loaded, and one in the queue.
	expired := []<-chan error{b.submit("alice", func(sub *ims.Subscription) {
		count(sub)
		inDecide <- struct{}{}
		<-inDecide
	})}
	<-inDecide
	expired = append(expired, b.submit("bob", func(*ims.Subscription) { t.Error("decided after its deadline") }))
	<-inLoad
	release := b.HoldLoads()
	expired = append(expired, b.submit("bob", count))
	for _, outcome := range expired {
		equal(t, "outcome", <-outcome, store.ErrDeadline)
	}
	close(inDecide)
	close(inLoad)
	release()
	before := loaded.Load()
	for _, name := range []string{"alice", "bob"} {
		hsstest.Eventually(t, "an answer", func() bool { return <-b.submit(name, func(*ims.Subscription) {}) == nil })
		equal(t, name+"'s counter", counter(db.get(name)), 0)
	}
	equal(t, "jobs loaded", before, 2)
	equal(t, "rows written", written.Load(), 0)
}

func TestOverloadIsShedAtOnceAndPasses(t *testing.T) {
	db := newDatabase(t, "alice")
	b := db.batcher(store.BatcherOptions{})
	var admitted []<-chan error
	b.together(func() {
		for range store.MaxJobs {
			admitted = append(admitted, b.submit("nobody", func(*ims.Subscription) {}))
		}
		equal(t, "one more", <-b.submit("alice", count), store.ErrOverloaded)
	})
	for _, outcome := range admitted {
		must(t, <-outcome)
	}
	must(t, <-b.submit("alice", count))
}

func TestJobIsDecidedAgainAfterProvisioning(t *testing.T) {
	db := newDatabase(t, "alice")
	var found []bool
	must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", func(sub *ims.Subscription) {
		found = append(found, sub != nil)
		if sub != nil {
			count(sub)
			equal(t, "deleting", db.apply(remove("alice")), nil)
		}
	}))
	equal(t, "found", fmt.Sprint(found), "[true false]")
}

func TestWildcardStandsInOnlyWhenAskedFor(t *testing.T) {
	db := newDatabase(t)
	must(t, db.apply(put(subscriber("pbx", "tel:+1555!.*!")), put(subscriber("boss", "tel:+15551"))))
	b := db.batcher(store.BatcherOptions{})
	for lookup, want := range map[store.Lookup]string{
		{Identity: "tel:+15552", Wildcards: true}: "pbx",
		{Identity: "tel:+15551", Wildcards: true}: "boss",
		{Identity: "tel:+16662", Wildcards: true}: "",
		{Identity: "tel:+15552"}:                  "",
	} {
		equal(t, lookup.Identity, subscriptionOf(t, b, lookup), want)
	}
}

func TestWildcardsAreFoundWhateverTheLengthOfTheirPrefix(t *testing.T) {
	db := newDatabase(t)
	must(t, db.apply(put(subscriber("none", "sip:!.*!@a.example")), put(subscriber("short", "tel:+1!.*!")),
		put(subscriber("long", "tel:+4930123!.*!")), put(subscriber("whole", "sip:room!1!@b.example"))))
	b := db.batcher(store.BatcherOptions{})
	for identity, want := range map[string]string{
		"sip:x@a.example": "none", "tel:+12": "short", "tel:+493012345": "long", "tel:+4930123": "long",
		"sip:room1@b.example": "whole", "tel:+493012": "", "sip:room2@b.example": "",
	} {
		equal(t, identity, subscriptionOf(t, b, store.Lookup{Identity: identity, Wildcards: true}), want)
	}
}

func TestARememberedWildcardFollowsProvisioning(t *testing.T) {
	db := newDatabase(t)
	b := db.batcher(store.BatcherOptions{})
	for _, step := range []struct {
		edit store.Edit
		want string
	}{
		{put(subscriber("pbx", "tel:+1555!.*!")), "pbx"},
		{put(subscriber("boss", "tel:+15551")), "boss"},
		{remove("boss"), "pbx"},
		{remove("pbx"), ""},
		{put(subscriber("wider", "tel:+155!.*!")), "wider"},
		{put(subscriber("wider", "tel:+166!.*!")), ""},
	} {
		must(t, db.apply(step.edit))
		for range 2 {
			equal(t, "owner", subscriptionOf(t, b, store.Lookup{Identity: "tel:+15551", Wildcards: true}), step.want)
		}
	}
}

// subscriptionOf returns the id of the subscription that a look-up finds, if any.
func subscriptionOf(t *testing.T, b batcher, lookup store.Lookup) (id string) {
	must(t, b.Do(lookup, func(sub *ims.Subscription, _ *ims.Catalog, _ time.Time) {
		if sub != nil {
			id = sub.ID
		}
	}))
	return id
}

func TestBatcherOutlivesItsConnections(t *testing.T) {
	db := newDatabase(t, "alice")
	b := db.batcher(store.BatcherOptions{})
	must(t, <-b.submit("alice", count))
	db.exec(`SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
		WHERE datname = current_database() AND application_name = 'quintet'`)
	must(t, <-b.submit("alice", count))
	b.Close()
	err := <-b.submit("alice", count)
	if err == nil || errors.Is(err, store.ErrDeadline) {
		t.Errorf("after Close: %v", err)
	}
}

func TestPlansMadeForAFewSubscribersSuitMany(t *testing.T) {
	db := newDatabase(t)
	b := db.batcher(store.BatcherOptions{})
	scan := regexp.MustCompile(`(?m)Scan .*\bon (subscription|subscription_state|identity|wildcard)\b.*$\n?(.*)`)
	for size := range 5 {
		db.exec(`VACUUM ANALYZE`)
		plans, err := b.Plans(t.Context())
		must(t, err)
		for _, plan := range plans {
			scans := scan.FindAllStringSubmatch(plan, -1)
			lacksCondition := func(match []string) bool { return !strings.Contains(match[2], " Cond: ") }
			if len(scans) < 2 || slices.ContainsFunc(scans, lacksCondition) {
				t.Errorf("with %d subscribers, a whole table is read:\n%s", size, plan)
			}
		}
		must(t, db.apply(put(subscriber(fmt.Sprint("user", size), ims.IMPU(fmt.Sprintf("tel:+1%d!.*!", size))))))
	}
}
