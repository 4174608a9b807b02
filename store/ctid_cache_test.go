package store_test

import (
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// owners looks the identities up in one batch, and returns the id that each led to, or "-".
func (db *database) owners(b batcher, names ...string) (ids string) {
	db.t.Helper()
	found := make([]string, len(names))
	done := make([]<-chan error, len(names))
	b.together(func() {
		for i, name := range names {
			done[i] = b.submit(name, func(sub *ims.Subscription) {
				found[i] = "-"
				if sub != nil {
					found[i] = sub.ID
				}
			})
		}
	})
	for i := range names {
		must(db.t, <-done[i])
		ids += found[i]
	}
	return ids
}

// compact rewrites a table as VACUUM FULL does, but drops dead rows whatever else is running.
func (db *database) compact(table, column string) {
	db.t.Helper()
	db.exec(`ALTER TABLE ` + table + ` ALTER ` + column + ` TYPE bigint USING ` + column + ` + 0`)
}

func TestAKnownIdentityIsLoadedWithoutItsIndex(t *testing.T) {
	db := newDatabase(t, "alice")
	b := db.batcher(store.BatcherOptions{})
	must(t, <-b.submit("alice", count))
	must(t, <-db.batcher(store.BatcherOptions{}).submit("alice", count))
	release := db.hold(`LOCK identity`)
	must(t, <-b.submit("alice", count))
	release()
	equal(t, "counter", counter(db.get("alice")), 3)
}

func TestAStaleCachedCTIDMisleadsNoRequest(t *testing.T) {
	db := newDatabase(t, "a", "b", "c")
	b := db.batcher(store.BatcherOptions{})
	equal(t, "at first", db.owners(b, "a", "b"), "ab")
	equal(t, "known, new and unknown together", db.owners(b, "a", "c", "x", "b", "a"), "ac-ba")

	place := db.text(`SELECT ctid FROM subscription WHERE id = 'a'`)
	must(t, db.apply(remove("a")))
	db.compact("subscription", "revision")
	equal(t, "who lies where a did", db.text(`SELECT id FROM subscription WHERE ctid = '`+place+`'`), "b")
	equal(t, "after a deletion that moved the others", db.owners(b, "a", "b", "c"), "-bc")

	newOwner := subscriber("b")
	newOwner.ID = "d"
	must(t, db.apply(alter("b", func(sub *ims.Subscription) {
		*sub = *subscriber("e")
		sub.ID = "b"
	})))
	must(t, db.apply(put(newOwner)))
	equal(t, "after an identity changed hands", db.owners(b, "b", "c", "e"), "dcb")
}

func TestAStateThatMovedSinceItsLoadIsStillWrittenOnce(t *testing.T) {
	db := newDatabase(t, "a", "b", "c")
	must(t, db.apply(remove("a")))
	loaded := make(chan struct{}, 2)
	moved := make(chan struct{})
	done := db.batcher(store.BatcherOptions{}).submit("b", func(sub *ims.Subscription) {
		loaded <- struct{}{}
		<-moved
		count(sub)
	})
	<-loaded
	db.compact("subscription_state", "version") // c, of the same version, now lies where b did
	close(moved)
	must(t, <-done)
	equal(t, "b's counter", counter(db.get("b")), 1)
	equal(t, "c's version", db.text(`SELECT version FROM subscription_state WHERE subscription = 3`), "1")
}
