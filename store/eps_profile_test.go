package store_test

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

func (db *database) putEPSProfile(name ims.EPSProfileName, apns ...ims.APN) error {
	given := ims.EPSProfile{Name: name, AMBR: ims.AMBR{Uplink: ims.Mbps, Downlink: ims.Mbps}, APNs: apns}
	return db.Transact(db.t.Context(), func(tx *store.Tx) error {
		_, err := tx.PutEPSProfile(db.t.Context(), new(given.Completed(nil)))
		return err
	})
}

func (db *database) deleteEPSProfile(name ims.EPSProfileName) error {
	return db.Transact(db.t.Context(), func(tx *store.Tx) error { return tx.DeleteEPSProfile(db.t.Context(), name) })
}

func useEPSProfile(name string, profile ims.EPSProfileName) store.Edit {
	return alter(name, func(sub *ims.Subscription) { sub.EPS = &ims.EPS{Profile: profile} })
}

func giveAddress(name string, apn ims.APNName, ip string) store.Edit {
	return alter(name, func(sub *ims.Subscription) {
		eps := sub.EPS.OrDefault()
		eps.StaticAddresses = []ims.StaticAddress{{APN: apn, IP: netip.MustParseAddr(ip)}}
		sub.EPS = &eps
	})
}

func TestNewDatabaseHasTheDefaultEPSProfile(t *testing.T) {
	db := newDatabase(t, "alice")
	want := []ims.EPSProfile{ims.InitialEPSProfile()}
	equal(t, "initial", reflect.DeepEqual(db.currentCatalog().EPSProfiles(), want), true)
	equal(t, "rows for its users", db.text(`SELECT count(*) FROM eps_profile_use`), "0")
	failsWith(t, db.deleteEPSProfile(ims.DefaultEPSProfile), "cannot be deleted")
}

func TestEPSProfileInUseIsNotDeleted(t *testing.T) {
	names := strings.Fields("a b c d e f g")
	db := newDatabase(t, names...)
	must(t, db.putEPSProfile("slow", ims.APN{Name: "internet"}))
	for _, name := range names {
		must(t, db.apply(useEPSProfile(name, "slow")))
	}
	failsWith(t, db.deleteEPSProfile("slow"), "is in use by 7 subscriptions (a, b, c, d, e and 2 more)")
	for _, name := range names[1:] {
		must(t, db.apply(useEPSProfile(name, "")))
	}
	failsWith(t, db.deleteEPSProfile("slow"), "is in use by 1 subscription (a)")
	must(t, db.apply(remove("a")))
	must(t, db.deleteEPSProfile("slow"))
	equal(t, "in the catalog", db.currentCatalog().HasEPSProfile("slow"), false)
	failsWith(t, db.apply(useEPSProfile("b", "slow")), "was deleted meanwhile")
}

func TestStaticAddressBelongsToOneSubscriptionInEachAPN(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	must(t, db.apply(giveAddress("alice", "internet", "10.45.0.7")))
	failsWith(t, db.apply(giveAddress("bob", "internet", "10.45.0.7")),
		"10.45.0.7 already belongs to subscription alice")
	must(t, db.apply(giveAddress("bob", "ims", "10.45.0.7")))

	must(t, db.apply(giveAddress("alice", "internet", "2001:db8:7::1")))
	failsWith(t, db.apply(giveAddress("bob", "internet", "2001:db8:7::2")), "2001:db8:7::/64 already belongs")
	must(t, db.apply(giveAddress("bob", "internet", "10.45.0.7")))
}

func TestEPSProfileKeepsWhatStaticAddressesNeed(t *testing.T) {
	db := newDatabase(t, "alice", "bob")
	must(t, db.putEPSProfile("other", ims.APN{Name: "internet"}))
	must(t, db.apply(useEPSProfile("bob", "other")))
	must(t, db.apply(giveAddress("alice", "internet", "10.45.0.7"), giveAddress("bob", "internet", "2001:db8::")))

	const needsIPv4 = "must keep IPv4 in the APN internet, for the static addresses of 1 subscription (alice)"
	failsWith(t, db.putEPSProfile("default", ims.APN{Name: "ims"}), needsIPv4)
	failsWith(t, db.putEPSProfile("default", ims.APN{Name: "internet", Type: ims.IPv6}), needsIPv4)
	failsWith(t, db.putEPSProfile("other", ims.APN{Name: "internet", Type: ims.IPv4}), "1 subscription (bob)")
	must(t, db.putEPSProfile("default", ims.APN{Name: "Internet", Type: ims.IPv4}))
	must(t, db.putEPSProfile("other", ims.APN{Name: "internet", Type: ims.IPv6}))
}

func TestDamagedEPSProfileSparesTheOthersAndCanBeRepaired(t *testing.T) {
	db := newDatabase(t)
	must(t, db.putEPSProfile("slow", ims.APN{Name: "internet"}))
	db.exec(`UPDATE eps_profile SET data = '{"name": "slow"}' WHERE name = 'slow'; UPDATE catalog SET version = 7`)
	failsWith(t, db.currentCatalog().Faults(), "the row of EPS profile slow is damaged")
	equal(t, "sound profiles", len(db.currentCatalog().EPSProfiles()), 1)
	must(t, db.putEPSProfile("slow", ims.APN{Name: "internet"}))
	must(t, db.currentCatalog().Faults())
}

func TestEditedEPSProfileIsSweptToItsAttachedUsers(t *testing.T) {
	db := newDatabase(t, "a", "b", "idle", "purged", "c", "slow")
	must(t, db.putEPSProfile("slow", ims.APN{Name: "internet"}))
	must(t, db.apply(useEPSProfile("slow", "slow")))
	for i, name := range []string{"a", "b", "purged", "c", "slow"} {
		must(t, db.apply(alter(name, func(sub *ims.Subscription) {
			imsi := ims.IMSI(fmt.Sprint("00101000000000", i))
			sub.Privates[0].AKA.IMSI = imsi
			mme := ims.MME{Host: "mme.example.org", Realm: "example.org"}
			sub.State.Attachments = []ims.Attachment{{IMSI: imsi, MME: mme, Purged: name == "purged"}}
		})))
	}
	const pushed = `SELECT string_agg(subscription_id, ' ' ORDER BY id) FROM outbox`

	must(t, db.putEPSProfile("default", ims.APN{Name: "internet"}))
	must(t, db.editProfile()) // The service profile of the same name has a sweep of its own.
	for range 3 {
		_, err := db.Sweep(t.Context(), 2, time.Hour)
		must(t, err)
	}
	equal(t, "pushed before the pause is over", db.text(pushed), "a b")
	db.sweepAll()
	equal(t, "pushed", db.text(pushed), "a b c")

	must(t, db.putEPSProfile("slow", ims.APN{Name: "internet", QCI: 8}))
	db.sweepAll()
	equal(t, "pushed", db.text(pushed), "a b c slow")
}
