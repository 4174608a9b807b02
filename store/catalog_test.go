package store_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

func profileWithCriteria(name ims.ProfileName, count int32) ims.ServiceProfile {
	p := ims.ServiceProfile{Name: name}
	for priority := range count {
		p.IFCs = append(p.IFCs, ims.IFC{
			Priority:          priority,
			Trigger:           &ims.TriggerPoint{SPTs: []ims.SPT{{Method: "INVITE"}}},
			ApplicationServer: ims.ApplicationServer{ServerName: "sip:as.example.org"},
		})
	}
	return p
}

func storeProfiles(ctx context.Context, s *store.Store, profiles ...ims.ServiceProfile) error {
	return s.Transact(ctx, func(tx *store.Tx) error {
		_, err := tx.PutProfiles(ctx, profiles...)
		return err
	})
}

func (db *database) currentCatalog() *ims.Catalog {
	db.t.Helper()
	catalog, err := db.Catalog(db.t.Context())
	must(db.t, err)
	return catalog
}

func TestNodeReadsOnlyTheProfilesThatChanged(t *testing.T) {
	db := newDatabase(t)
	ctx := t.Context()
	editor, err := db.open(false)
	must(t, err)
	must(t, storeProfiles(ctx, editor,
		profileWithCriteria("kept", 1), profileWithCriteria("edited", 1), profileWithCriteria("deleted", 1)))
	before := db.currentCatalog()
	must(t, storeProfiles(ctx, editor, profileWithCriteria("edited", 2)))
	must(t, editor.Transact(ctx, func(tx *store.Tx) error { return tx.DeleteProfile(ctx, "deleted") }))
	after := db.currentCatalog()
	equal(t, "the same copy of kept", after.Profile("kept") == before.Profile("kept"), true)
	equal(t, "criteria of edited", len(after.Profile("edited").IFCs), 2)
	equal(t, "has deleted", after.Has("deleted"), false)
}

func TestUnreadableProfileFailsOnlyItsOwnUsers(t *testing.T) {
	db := newDatabase(t, "alice")
	ctx := t.Context()
	must(t, storeProfiles(ctx, db.Store, profileWithCriteria("gold", 1), profileWithCriteria("spare", 1)))
	bob := subscriber("bob")
	bob.Sets[0].Publics[0].Profile = "gold"
	must(t, db.apply(put(bob)))
	db.exec(`UPDATE service_profile SET data = '{"ifcs": 7}' WHERE name <> 'default'`)
	db.exec(`UPDATE catalog SET version = version + 1`)
	b := db.batcher(store.BatcherOptions{})
	locate := func(name string) (verdict ims.Verdict) {
		must(t, <-b.submitWithCatalog(name, func(sub *ims.Subscription, catalog *ims.Catalog) {
			request := ims.LIR{Public: ims.NewPublicID("sip:" + string(impi(name)))}
			verdict = sub.Locate(ims.Env{Policy: policy, Catalog: catalog}, request).Verdict
		}))
		return verdict
	}
	equal(t, "alice", locate("alice").Result, ims.IdentityNotRegistered)
	equal(t, "bob", locate("bob").Result, ims.UnableToComply)
	failsWith(t, db.currentCatalog().Fault("gold"), "the row of profile gold is damaged")

	must(t, storeProfiles(ctx, db.Store, profileWithCriteria("gold", 1)))
	equal(t, "bob after the repair", locate("bob").Result, ims.UnregisteredService)
	must(t, db.Transact(ctx, func(tx *store.Tx) error { return tx.DeleteProfile(ctx, "spare") }))
	must(t, db.currentCatalog().Faults())
}

// BenchmarkCatalogAfterAnEdit has 1,000 profiles of nearly 48 KiB. It reports how long a node takes to catch
// up with an edit of one, and how many times as long it takes to read them all.
func BenchmarkCatalogAfterAnEdit(b *testing.B) {
	ctx := b.Context()
	options := store.Options{URL: pgtest.URL(b), MasterKey: masterKey}
	open := func() *store.Store {
		s, err := store.Open(ctx, options)
		must(b, err)
		b.Cleanup(s.Close)
		return s
	}
	timeLoad := func(s *store.Store) time.Duration {
		start := time.Now()
		_, err := s.Catalog(ctx)
		must(b, err)
		return time.Since(start)
	}
	editor := open()
	var profiles []ims.ServiceProfile
	for i := range 999 {
		profiles = append(profiles, profileWithCriteria(ims.ProfileName(fmt.Sprint("p", i)), 140))
	}
	must(b, storeProfiles(ctx, editor, profiles...))
	node := open()
	all := timeLoad(node)
	var edits time.Duration
	criteria := int32(0)
	for b.Loop() {
		criteria = (criteria + 1) % 100
		must(b, storeProfiles(ctx, editor, profileWithCriteria("p0", criteria)))
		edits += timeLoad(node)
	}
	one := edits.Seconds() / float64(b.N)
	b.ReportMetric(one*1000, "ms/edit")
	b.ReportMetric(all.Seconds()/one, "times")
}
