package store_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// numbered returns the wildcards that a format with %03d makes of the numbers below count.
func numbered(format string, count int) (wildcards []ims.IMPU) {
	for i := range count {
		wildcards = append(wildcards, ims.IMPU(fmt.Sprintf(format, i)))
	}
	return wildcards
}

const fourDigitsThenNumber = "tel:+1555!(0|1|2|3|4|5|6|7|8|9){4}%03d!"

func byWildcard(identity string) store.Lookup {
	return store.Lookup{Identity: identity, Wildcards: true}
}

func await[T any](t testing.TB, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(hsstest.Patience):
		t.Fatal("waited in vain for", what)
	}
	return value
}

func TestCostlyWildcardsDelayNoOtherRequest(t *testing.T) {
	db := newDatabase(t, "alice")
	must(t, db.apply(
		put(subscriber("many", numbered(fourDigitsThenNumber, 100)...)),
		put(subscriber("long", "tel:+1777!(.?){110}1!")),
		put(subscriber("cheap", "tel:+1666!.*!"))))
	b := db.batcher(store.BatcherOptions{})
	equal(t, "cheap", subscriptionOf(t, b, byWildcard("tel:+16661")), "cheap")
	equal(t, "long", subscriptionOf(t, b, byWildcard("tel:+17771")), "long")
	release := b.HoldSlowMatcher()

	// Only the first two of these are provisioned, and the last finds its queue full.
	identities := []string{"tel:+177700000000001", "tel:+15551234099"}
	for i := range store.MaxSlowMatchesInQueue {
		identities = append(identities, fmt.Sprint("tel:+15559", i%10))
	}
	found := make([]string, len(identities))
	done := make([]chan error, len(identities))
	for i, identity := range identities {
		done[i] = make(chan error, 1)
		record := func(sub *ims.Subscription, _ *ims.Catalog) {
			if sub != nil {
				found[i] = sub.ID + " " + string(sub.KnownMatch.Wildcard)
			}
		}
		b.Submit(byWildcard(identity), job{record, done[i]})
	}
	last := len(identities) - 1
	failsWith(t, await(t, "a refusal", done[last]), "to match costly wildcards")

	must(t, await(t, "an unrelated request", b.submit("alice", count)))
	equal(t, "cheap", subscriptionOf(t, b, byWildcard("tel:+16662")), "cheap")
	equal(t, "unknown", subscriptionOf(t, b, byWildcard("tel:+1888")), "")
	equal(t, "costly matches that a load made", len(done[0])+len(done[1]), 0)

	release()
	for _, ended := range done[:last] {
		must(t, await(t, "a costly match", ended))
	}
	equal(t, "long", found[0], "long tel:+1777!(.?){110}1!")
	equal(t, "many", found[1], "many "+fmt.Sprintf(fourDigitsThenNumber, 99))
	equal(t, "unprovisioned", found[2], "")
}

func TestRulesThatMatchWildcardsDoNotDelayTheirBatch(t *testing.T) {
	db := newDatabase(t, "alice")
	must(t, db.apply(put(subscriber("pbx", "tel:+1555!.*!"))))
	b := db.batcher(store.BatcherOptions{})
	matching := make(chan struct{})
	defer close(matching)
	var unrelated <-chan error
	b.together(func() {
		b.submit("pbx", func(*ims.Subscription) { <-matching })
		unrelated = b.submit("alice", count)
	})
	must(t, await(t, "an unrelated request", unrelated))
}

func (db *database) index() *store.Index {
	index, err := store.OpenIndex(db.url, hsstest.Patience)
	must(db.t, err)
	db.t.Cleanup(index.Close)
	return index
}

// find starts a look-up, whose result is a presence or an error, as text.
func find(ctx context.Context, index *store.Index, identity string) <-chan string {
	result := make(chan string, 1)
	index.Find(ctx, byWildcard(identity), func(presence store.Presence, err error) {
		result <- fmt.Sprint(presence, err)
	})
	return result
}

func TestCostlyWildcardsDelayNoOtherLookUpInTheIndex(t *testing.T) {
	db := newDatabase(t)
	must(t, db.apply(put(subscriber("many", numbered(fourDigitsThenNumber, 100)...))))
	index := db.index()
	release := index.HoldSlowMatcher()
	matching := find(t.Context(), index, "tel:+15551234099")
	unknown := find(t.Context(), index, "tel:+15551234100")
	distinct := find(t.Context(), index, "sip:many@example.org")
	equal(t, "distinct", await(t, "a look-up", distinct), fmt.Sprint(store.Distinct, nil))
	equal(t, "costly matches that the index made itself", len(matching)+len(unknown), 0)
	release()
	equal(t, "matching", await(t, "a look-up", matching), fmt.Sprint(store.ByWildcard, nil))
	equal(t, "unknown", await(t, "a look-up", unknown), fmt.Sprint(store.Absent, nil))
}

func TestAbandonedLookUpsTakeNoRoomInASlowIndex(t *testing.T) {
	db := newDatabase(t, "alice")
	index := db.index()
	release := db.hold(`LOCK identity`)
	find(t.Context(), index, "tel:+1")
	db.awaitLockWaiter()
	answeredElsewhere, abandon := context.WithCancel(t.Context())
	for range store.MaxJobs {
		find(answeredElsewhere, index, "tel:+1")
	}
	abandon()
	own := find(t.Context(), index, "sip:alice@example.org")
	release()
	equal(t, "alice", await(t, "a look-up", own), fmt.Sprint(store.Distinct, nil))
}

func TestOverlapWithinASubscriptionNamesTheLaterField(t *testing.T) {
	db := newDatabase(t)
	err := db.apply(put(subscriber("pbx", "tel:+1!.*!", "tel:+2!.*!", "tel:+1!.*!7")))
	equal(t, "a FieldError", errors.As(err, new(*ims.FieldError)), true)
	failsWith(t, err, "implicit_sets[0].public_identities[3].impu: tel:+1!.*!7 overlaps tel:+1!.*!")
}

// costlyToCompare makes wildcards of which each pair takes about 100,000 steps to compare.
const costlyToCompare = "sip:!(.?){110}x%03d!@example.org"

func TestCheckForOverlapsHasABudget(t *testing.T) {
	db := newDatabase(t)
	err := db.apply(put(subscriber("pbx", numbered(costlyToCompare, 100)...)))
	failsWith(t, err, "!@example.org takes the check for overlaps past 100000000 steps: give it a longer literal")
	equal(t, "wildcards stored", db.text(`SELECT count(*) FROM wildcard`), "0")
}

// nearDeadline is a context that claims to end at once, but never does.
type nearDeadline struct{ context.Context }

func (nearDeadline) Deadline() (time.Time, bool) { return time.Now().Add(time.Millisecond), true }

func TestCheckForOverlapsEndsBeforeTheDeadline(t *testing.T) {
	db := newDatabase(t)
	applyLate := func(edit store.Edit) error {
		return db.Transact(t.Context(), func(tx *store.Tx) error {
			_, err := tx.Apply(nearDeadline{t.Context()}, []store.Edit{edit})
			return err
		})
	}
	costly := subscriber("pbx", numbered(costlyToCompare, 10)...)
	err := applyLate(put(costly))
	failsWith(t, err, "!@example.org could not be checked for overlaps in time: give it")
	equal(t, "blames the database", store.IsUnavailable(err), false)
	must(t, applyLate(put(subscriber("cheap", numbered(fourDigitsThenNumber, 10)...))))

	// Stored wildcards are not compared again.
	must(t, db.apply(put(costly)))
	must(t, applyLate(alter("pbx", func(sub *ims.Subscription) { sub.Disabled = true })))
}

// BenchmarkRequestBehindCostlyWildcards submits 2,000 look-ups and then an unrelated request. It reports how many
// times as long that request takes if the look-ups are under 100 wildcards as if they are under one.
func BenchmarkRequestBehindCostlyWildcards(b *testing.B) {
	const lookUps = 2000
	ctx := b.Context()
	s, err := store.Open(ctx, store.Options{URL: pgtest.URL(b), MasterKey: masterKey})
	must(b, err)
	b.Cleanup(s.Close)
	must(b, s.Transact(ctx, func(tx *store.Tx) error {
		_, err := tx.Apply(ctx, []store.Edit{
			put(subscriber("alice")),
			put(subscriber("one", "tel:+1666!.{4}000!")),
			put(subscriber("many", numbered(fourDigitsThenNumber, 100)...)),
		})
		return err
	}))
	loader, err := s.NewBatcher(store.BatcherOptions{Timeout: hsstest.Patience})
	must(b, err)
	b.Cleanup(loader.Close)
	timeRequest := func(prefix string) time.Duration {
		done := make(chan error, lookUps)
		for i := range lookUps {
			lookup := byWildcard(fmt.Sprintf("%s%04d999", prefix, i))
			loader.Submit(lookup, job{func(*ims.Subscription, *ims.Catalog) {}, done})
		}
		start := time.Now()
		must(b, <-batcher{loader}.submit("alice", count))
		elapsed := time.Since(start)
		for range lookUps {
			must(b, <-done)
		}
		return elapsed
	}
	var one, many time.Duration
	for b.Loop() {
		one += timeRequest("tel:+1666")
		many += timeRequest("tel:+1555")
	}
	b.ReportMetric(float64(many.Milliseconds())/float64(b.N), "ms/request")
	b.ReportMetric(float64(many)/float64(one), "times")
}
