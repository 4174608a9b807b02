package store_test

import (
	"errors"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// The import has the lock on wildcards and wants alice's row. The short transaction has that row and wants the
// lock on wildcards.
func TestAShortTransactionGivesWayToAnImport(t *testing.T) {
	db := newDatabase(t, "alice")
	ctx := t.Context()
	short := make(chan error, 1)
	err := db.TransactLong(ctx, func(tx *store.Tx) error {
		if _, err := tx.Apply(ctx, []store.Edit{put(subscriber("pbx", "tel:+1!.*!"))}); err != nil {
			return err
		}
		go func() {
			short <- db.apply(alter("alice", func(sub *ims.Subscription) {
				sub.Sets = subscriber("alice", "tel:+2!.*!").Sets
			}))
		}()
		db.awaitLockWaiter()
		// PostgreSQL aborts the transaction that finds the deadlock. Each looks once, after it has waited for
		// deadlock_timeout. So the import is the one to find it if the other has already waited that long.
		db.exec(`SELECT pg_sleep(1.2)`)
		_, err := tx.Apply(ctx, []store.Edit{alter("alice", count)})
		return err
	})
	must(t, err)
	must(t, <-short)
	alice := db.get("alice")
	equal(t, "the import's change", counter(alice), 1)
	equal(t, "public identities", len(alice.Sets[0].Publics), 2)
}

func TestADeadlockOfTwoImportsIsExplained(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	var firstLocks sync.WaitGroup
	firstLocks.Add(2)
	results := make(chan error, 2)
	run := func(first, second string) {
		results <- db.TransactLong(t.Context(), func(tx *store.Tx) error {
			_, firstErr := tx.Apply(t.Context(), []store.Edit{alter(first, count)})
			firstLocks.Done()
			firstLocks.Wait()
			_, secondErr := tx.Apply(t.Context(), []store.Edit{alter(second, count)})
			return errors.Join(firstErr, secondErr)
		})
	}
	go run("alice", "bob")
	go run("bob", "alice")
	failsWith(t, errors.Join(<-results, <-results), "nothing was stored; try again")
	equal(t, "the changes that were stored", counter(db.get("alice"))+counter(db.get("bob")), 2)
}
