package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func (db *database) editProfile() error {
	return db.Transact(db.t.Context(), func(tx *store.Tx) error {
		edited := ims.ServiceProfile{Name: ims.DefaultProfile, MediaProfileID: new(int32(1))}
		_, err := tx.PutProfiles(db.t.Context(), edited)
		return err
	})
}

func (db *database) sweepAll() {
	hsstest.Eventually(db.t, "the sweep's end", func() bool {
		remaining, err := db.Sweep(db.t.Context(), 2, 0)
		return err == nil && !remaining
	})
}

func TestSweepIsPacedAndReachesEachRegisteredUser(t *testing.T) {
	db := newDatabase(t, "a", "b", "damaged", "c", "idle", "d")
	for _, name := range []string{"a", "b", "damaged", "c", "d"} {
		must(t, db.apply(alter(name, register)))
	}
	db.exec(`UPDATE subscription SET secrets = '' WHERE id = 'damaged'`)
	must(t, db.editProfile())
	for range 2 {
		_, err := db.Sweep(t.Context(), 2, time.Hour)
		must(t, err)
		equal(t, "pushes before the pause is over", db.text(waiting), "2")
	}
	db.exec(`UPDATE profile_sweep SET due_at = now()`)
	db.opened().sweepAll() // as after a restart
	equal(t, "pushed", db.text(`SELECT string_agg(subscription_id, ' ' ORDER BY id) FROM outbox`), "a b c d")
}

func TestRegistrationDecidedBeforeAProfileEditIsDecidedAgain(t *testing.T) {
	db := newDatabase(t, "alice")
	var edited []bool
	b := db.batcher(store.BatcherOptions{})
	must(t, <-b.submitWithCatalog("alice", func(sub *ims.Subscription, catalog *ims.Catalog) {
		register(sub)
		edited = append(edited, catalog.Profile(ims.DefaultProfile).MediaProfileID != nil)
		equal(t, "editing", db.editProfile(), nil)
	}))
	equal(t, "saw the edit", fmt.Sprint(edited), "[false true]")
}

func TestSweepWaitsForARegistrationThatIsBeingCommitted(t *testing.T) {
	db := newDatabase(t, "alice")
	// The commit stalls after it has checked the catalog's version.
	db.exec(`
		CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
			AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
		CREATE TRIGGER stall AFTER UPDATE ON subscription_state EXECUTE FUNCTION stall()`)
	release := db.hold(`SELECT pg_advisory_xact_lock(1)`)
	done := db.batcher(store.BatcherOptions{}).submit("alice", register)
	db.awaitLockWaiter()
	must(t, db.editProfile())
	for range 2 {
		_, err := db.Sweep(t.Context(), 10, 0)
		failsWith(t, err, "lock timeout")
	}
	release()
	must(t, <-done)
	db.sweepAll()
	equal(t, "pushes", db.text(waiting), "1")
}

func TestProfileEditThatIsRolledBackIsSeenByNobody(t *testing.T) {
	db := newDatabase(t, "alice")
	failsWith(t, db.Transact(t.Context(), func(tx *store.Tx) error {
		_, err := tx.PutProfiles(t.Context(), ims.ServiceProfile{Name: "draft"})
		must(t, err)
		_, err = tx.Catalog(t.Context())
		must(t, err)
		return tx.DeleteProfile(t.Context(), ims.DefaultProfile)
	}), "cannot be deleted")
	b := db.batcher(store.BatcherOptions{})
	must(t, <-b.submitWithCatalog("alice", func(_ *ims.Subscription, catalog *ims.Catalog) {
		equal(t, "profile", catalog.Profile("draft"), nil)
	}))
}
