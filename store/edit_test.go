package store_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// race runs n functions at once, and returns how many succeeded. The others must have met a conflict.
func race(t *testing.T, n int, run func(i int) error) (succeeded int) {
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = run(i) })
	}
	running.Wait()
	for _, err := range errs {
		if err == nil {
			succeeded++
		} else if _, ok := errors.AsType[*store.ConflictError](err); !ok {
			t.Error(err)
		}
	}
	return succeeded
}

func TestIdentityStaysInOneSubscription(t *testing.T) {
	db := newDatabase(t)
	for round := range 10 {
		a := ims.IMPU(fmt.Sprint("tel:+1", round))
		b := ims.IMPU(fmt.Sprint("tel:+2", round))
		equal(t, "winners", race(t, 6, func(i int) error {
			return db.apply(put(subscriber(fmt.Sprint("user", round, "-", i), [][]ims.IMPU{{a, b}, {b, a}}[i%2]...)))
		}), 1)
	}
	equal(t, "rows", db.text(`(SELECT count(*) FROM subscription), (SELECT count(*) FROM identity)`), "(10,40)")
}

func TestOverlappingWildcardsHaveOneWinner(t *testing.T) {
	db := newDatabase(t)
	wildcards := []ims.IMPU{"tel:+15!.*!", "tel:+155!.*!", "tel:+1555!.*!"}
	addWildcard := func(i int) error { return db.apply(put(subscriber(fmt.Sprint("pbx", i), wildcards[i]))) }
	equal(t, "winners", race(t, len(wildcards), addWildcard), 1)
}

func TestConcurrentEditsOfOneIDAllCount(t *testing.T) {
	db := newDatabase(t)
	edit := store.Edit{Ref: store.Ref{ID: "alice"}, Change: func(old *store.Record) (*ims.Subscription, error) {
		sub := subscriber("alice")
		if old != nil {
			sub = old.Subscription
		}
		count(sub)
		return sub, nil
	}}
	equal(t, "edits", race(t, 8, func(int) error { return db.apply(edit) }), 8)
	equal(t, "counter", counter(db.get("alice")), 8)
}

func TestIdentityPassesOnWithinOneCall(t *testing.T) {
	db := newDatabase(t)
	must(t, db.apply(put(subscriber("alice", "tel:+1"))))
	must(t, db.apply(put(subscriber("bob", "tel:+1")), put(subscriber("alice"))))
	record, err := db.Get(t.Context(), store.Ref{Identity: "tel:+1"})
	must(t, err)
	equal(t, "owner", record.ID, "bob")
}

func TestRefusedEditLeavesNothingHalfWritten(t *testing.T) {
	db := newDatabase(t, "alice", "bob", "carol")
	must(t, db.apply(alter("alice", register)))
	before := db.contents()
	unknownProfile := subscriber("erin")
	unknownProfile.Sets[0].Publics[0].Profile = "missing"
	for want, refused := range map[string]store.Edit{
		"already belongs to subscription carol": put(subscriber("erin", "sip:carol@example.org")),
		"is named twice":                        put(subscriber("dave")),
		"a service profile":                     put(unknownProfile),
		"id cannot change":                      alter("carol", func(sub *ims.Subscription) { sub.ID = "other" }),
	} {
		failsWith(t, db.apply(put(subscriber("dave")), alter("alice", pushProfile), remove("bob"), refused), want)
		equal(t, want, db.contents(), before)
	}
}

func TestSubscriptionThatLostItsStateIsAnErrorNotALoop(t *testing.T) {
	db := newDatabase(t, "alice")
	db.exec(`DELETE FROM subscription_state`)
	failsWith(t, db.apply(put(subscriber("alice"))), "cannot store subscription alice")
}

func TestCardThatComesBackResumes(t *testing.T) {
	db := newDatabase(t)
	state := ims.PrivateState{
		IMPI:    impi("alice"),
		Counter: ims.Counter{SQN: 900, LowestFreshSQNMS: 800, ProvisionedSQN: 64},
	}
	for name, retire := range map[string]store.Edit{
		"deleted": remove("alice"),
		"replaced": alter("alice", func(sub *ims.Subscription) {
			sub.Privates[0].AKA.K = masterKey
			sub.State = ims.State{}
		}),
	} {
		alice := subscriber("alice")
		alice.State.Privates = []ims.PrivateState{state}
		must(t, db.apply(put(alice)))
		must(t, db.apply(retire))
		must(t, db.apply(put(subscriber("alice"))))
		equal(t, name, db.get("alice").State.Private(state.IMPI), state)
	}
}

func TestSealedValueOpensOnlyInItsOwnRow(t *testing.T) {
	db := newDatabase(t, "alice", "moved", "cut", "flipped")
	db.exec(`
		UPDATE subscription SET secrets = (SELECT secrets FROM subscription WHERE id = 'alice') WHERE id = 'moved';
		UPDATE subscription SET secrets = substr(secrets, 1, 20) WHERE id = 'cut';
		UPDATE subscription SET secrets = set_bit(secrets, 130, 1 - get_bit(secrets, 130)) WHERE id = 'flipped'`)
	for _, name := range []string{"moved", "cut", "flipped"} {
		_, err := db.Get(t.Context(), store.Ref{ID: name})
		failsWith(t, err, "the sealed secrets of "+string(impi(name))+" do not open")
	}
	equal(t, "alice's key is back", db.get("alice").Privates[0].AKA.K.Equal(cardKey), true)
	inClear := db.text(`SELECT count(*) FROM subscription WHERE position('a key of 16' IN secrets) > 0`)
	equal(t, "rows with the key in clear", inClear, "0")
}
