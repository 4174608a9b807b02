package store_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/migrations"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/auth"
	"github.com/quintet-hss/quintet/store/telemetry"
)

var regenerate = flag.Bool("regenerate", false, "write the fixture of the newest schema version anew")

const regenerateCommand = "go test ./store -run TestFixtures -regenerate"

// A fixture is a dump of a populated database: testdata/fixtures/README.md has more.
type fixture int

func (f fixture) path(extension string) string {
	return filepath.Join("testdata", "fixtures", fmt.Sprintf("%04d.%s", f, extension))
}

// holdings are what was put into a fixture.
type holdings struct {
	Profiles      []ims.ServiceProfile
	EPSProfiles   []ims.EPSProfile `json:"eps_profiles"` // besides the default one
	Permissions   []ims.Permissions
	Subscriptions []heldSubscription
}

type heldSubscription struct {
	ID        string
	Data      *ims.Subscription
	Secrets   []string // in hex, in the order of the identities' fields
	State     ims.State
	Outbox    []ims.Notification
	Documents []ims.Document
	Watches   []ims.Watch
}

// holdings reads the fixture's JSON file. It fails the test if a stored field has been renamed or removed.
func (f fixture) holdings(t *testing.T) (h holdings) {
	data, err := os.ReadFile(f.path("json"))
	must(t, err)
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	must(t, decoder.Decode(&h))
	for _, held := range h.Subscriptions {
		sub := held.Data
		secrets := held.Secrets
		sub.ID = held.ID
		sub.State = held.State
		sub.Outbox = held.Outbox
		fill := func(fields ...*authvec.Secret) {
			for _, field := range fields {
				if secrets[0] != "" {
					*field, err = authvec.ParseSecret(secrets[0])
					must(t, err)
				}
				secrets = secrets[1:]
			}
		}
		for _, p := range sub.Privates {
			if p.Digest != nil {
				fill(&p.Digest.MD5, &p.Digest.SHA256)
			}
			if p.AKA != nil {
				fill(&p.AKA.K, &p.AKA.OPc, &p.AKA.Constants)
			}
		}
	}
	return h
}

var retiredState = ims.PrivateState{
	IMPI:    impi("retired"),
	Counter: ims.Counter{SQN: 900, LowestFreshSQNMS: 800, ProvisionedSQN: 64},
}

// populate puts a row in every table, and returns a token.
func (db *database) populate(h holdings) (token string) {
	t := db.t
	ctx := db.t.Context()
	must(t, db.Transact(ctx, func(tx *store.Tx) error {
		for _, profile := range h.EPSProfiles {
			if _, err := tx.PutEPSProfile(ctx, &profile); err != nil {
				return err
			}
		}
		for _, permissions := range h.Permissions {
			if _, err := tx.PutPermissions(ctx, permissions); err != nil {
				return err
			}
		}
		_, err := tx.PutProfiles(ctx, h.Profiles...)
		return err
	}))
	for _, held := range h.Subscriptions {
		first := *held.Data // a new subscription has neither registrations nor notifications
		first.State = ims.State{}
		first.Outbox = nil
		must(t, db.apply(put(&first)))
		must(t, db.apply(put(held.Data)))
		lookup := store.Lookup{Identity: string(held.Data.Privates[0].IMPI), Sh: sh.Needs{}}
		must(t, db.batcher(store.BatcherOptions{}).Do(lookup, func(sub *ims.Subscription, _ *ims.Catalog, _ time.Time) {
			for _, d := range held.Documents {
				sub.PutDocument(d)
			}
			for _, w := range held.Watches {
				sub.PutWatch(w)
			}
		}))
	}
	_, err := db.NumberEvents(ctx) // The later events stay in the inbox.
	must(t, err)
	retired := subscriber("retired")
	retired.Privates[0].AKA.INDBits = new(uint8(2))
	retired.State.Privates = []ims.PrivateState{retiredState}
	must(t, db.apply(put(retired)))
	must(t, db.apply(remove("retired")))
	expiry := time.Date(2120, 1, 1, 0, 0, 0, 0, time.UTC)
	made, err := access.New(db.Store).CreateToken(ctx, "fixture", "billing", access.Admin, &expiry)
	must(t, err)
	_, err = access.New(db.Store).LogIn(ctx, made.Secret)
	must(t, err)
	_, _, err = auth.CountGuess(ctx, db.Store, impi("alice"), time.Hour)
	must(t, err)
	db.exec(`INSERT INTO scscf_drain VALUES ('sip:old.example.org', 'old.example.org', '{sip:new.example.org}')`)
	db.exec(`INSERT INTO receipt VALUES ('key', 'request', 'attempt', 'answer')`)
	db.exec(`INSERT INTO upload (id, owner, state, status) VALUES ('id', 'owner', 'ended', 'status')`)
	db.exec(`INSERT INTO profile_sweep (profile) VALUES ('volte')`)
	at := time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC)
	event := telemetry.Event{At: at, Kind: telemetry.RefusalEvent, Command: "UAR", IMPU: "sip:nobody@ims.example.org"}
	must(t, telemetry.New(db.Store).AddHistory(ctx, []telemetry.Event{event}))
	counts := []telemetry.RequestCount{{Minute: at, Command: "UAR", Requests: 1, Refused: 1}}
	must(t, telemetry.New(db.Store).Heartbeat(ctx, telemetry.NodeReport{Name: "hss1", StartedAt: at}, counts))
	must(t, telemetry.New(db.Store).RenewTrace(ctx, 1, telemetry.Subject{Subscription: "alice"}))
	return made.Secret
}

// usedFields notes, for each field of the stored types, whether any value in v uses it.
func usedFields(v reflect.Value, used map[string]bool) {
	switch v.Kind() {
	case reflect.Pointer:
		usedFields(v.Elem(), used)
	case reflect.Slice:
		for i := range v.Len() {
			usedFields(v.Index(i), used)
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			neverStored := v.Type() == reflect.TypeFor[ims.Notification]() && field.Name == "Reminder"
			neverStored = neverStored || field.Type == reflect.TypeFor[ims.WildcardMatch]()
			neverStored = neverStored || field.Name == "ImpliedIMSIs" || field.Name == "Sh"
			if field.IsExported() && !neverStored {
				name := v.Type().String() + "." + field.Name
				used[name] = used[name] || !value.IsZero()
				usedFields(value, used)
			}
		}
	}
}

// dumpNoise matches what a fixture leaves out of a dump: comments, empty lines, the settings, which differ
// between versions of PostgreSQL, and the backslash commands, which only psql understands.
var dumpNoise = regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|SELECT pg_catalog.set_config.*|)\n`)

func (f fixture) write(t *testing.T) {
	h := f.holdings(t)
	used := map[string]bool{}
	usedFields(reflect.ValueOf(h), used)
	for field, inUse := range used {
		if !inUse {
			t.Errorf("give %s a value in %s", field, f.path("json"))
		}
	}
	db := connect(t, pgtest.URL(t)).opened()
	header := fmt.Sprintf("-- Written by: %s\n-- token %s\n", regenerateCommand, db.populate(h))
	for _, table := range db.tables() {
		if db.text(`SELECT count(*) FROM `+table) == "0" {
			t.Errorf("give the table %s a row in populate", table)
		}
	}
	for _, line := range migrationHashes(t) {
		header += line
	}
	dump := db.runClient("pg_dump", nil, "--column-inserts", "--no-owner", "--no-privileges")
	if !t.Failed() {
		must(t, os.WriteFile(f.path("sql"), append([]byte(header), dumpNoise.ReplaceAll(dump, nil)...), 0o644))
	}
}

func migrationHashes(t *testing.T) (lines []string) {
	names, _ := fs.Glob(migrations.Files, "*.up.sql")
	for _, name := range names {
		sql, err := fs.ReadFile(migrations.Files, name)
		must(t, err)
		lines = append(lines, fmt.Sprintf("-- migration %s %x\n", name, sha256.Sum256(sql)))
	}
	return lines
}

func (f fixture) dump(t *testing.T) string {
	dump, err := os.ReadFile(f.path("sql"))
	if err != nil {
		t.Fatalf("%v; run: %s", err, regenerateCommand)
	}
	return string(dump)
}

func TestFixtures(t *testing.T) {
	newest := fixture(store.SchemaVersion())
	if *regenerate {
		newest.write(t)
	}
	for f := fixture(1); f <= newest; f++ {
		t.Run(fmt.Sprint(f, " has its migrations unchanged"), func(t *testing.T) {
			for _, line := range migrationHashes(t)[:f] {
				if !strings.Contains(f.dump(t), line) {
					t.Errorf("%s has changed. If it was released, undo that and add a migration. If not, run: %s",
						strings.Fields(line)[2], regenerateCommand)
				}
			}
		})
		t.Run(fmt.Sprint(f, " opens whole"), func(t *testing.T) {
			db := connect(t, pgtest.URL(t))
			db.exec(f.dump(t))
			db.opened().expect(f.holdings(t), regexp.MustCompile(`-- token (\S+)`).FindStringSubmatch(f.dump(t))[1])
		})
	}
}

// expect reads back what populate wrote.
func (db *database) expect(h holdings, token string) {
	t := db.t
	ctx := db.t.Context()
	same := func(want, got any) {
		t.Helper()
		diff := cmp.Diff(want, got, cmpopts.EquateEmpty(),
			cmpopts.EquateComparable(ims.GIBA{}, ims.StaticAddress{}, netip.Addr{}))
		if diff != "" {
			t.Error(diff)
		}
	}
	catalog, err := db.Catalog(ctx)
	must(t, err)
	same(h.Profiles, catalog.Profiles())
	same(append([]ims.EPSProfile{ims.InitialEPSProfile()}, h.EPSProfiles...), catalog.EPSProfiles())
	same(h.Permissions, catalog.AllPermissions())
	claims := db.claim(direct, len(h.Subscriptions[0].Outbox))
	b := db.batcher(store.BatcherOptions{})
	for _, held := range h.Subscriptions {
		got := db.get(held.ID)
		for _, c := range claims {
			if c.SubscriptionID == held.ID {
				got.Outbox = append(got.Outbox, c.Notification)
			}
		}
		// Only the notifications of Cx were claimed.
		var others []ims.Notification
		must(t, db.sql.QueryRow(ctx, `
			SELECT coalesce(json_agg(notification ORDER BY id), '[]') FROM outbox
			WHERE application <> 'cx' AND subscription_id = $1`, held.ID).Scan(&others))
		got.Outbox = append(got.Outbox, others...)
		same(held.Data, got)
		record, err := db.Get(ctx, store.Ref{ID: held.ID})
		must(t, err)
		documents, err := db.AllDocuments(ctx, record)
		must(t, err)
		same(held.Documents, documents[held.ID])
		watches, err := db.Watches(ctx, record)
		must(t, err)
		same(held.Watches, watches)
		for _, public := range got.Publics() {
			lookup := store.Lookup{Identity: strings.Replace(string(public.IMPU), "!.*!", "7", 1), Wildcards: true}
			must(t, b.Do(lookup, func(sub *ims.Subscription, _ *ims.Catalog, _ time.Time) {
				equal(t, lookup.Identity, sub.ID, held.ID)
			}))
		}
	}
	must(t, db.apply(put(subscriber("retired"))))
	same(retiredState, db.get("retired").State.Private(retiredState.IMPI))
	_, err = access.New(db.Store).Authenticate(ctx, token)
	must(t, err)
	_, _, err = db.Events(ctx, store.Cursor{}, 100)
	must(t, err)
	bothKept := db.text(`EXISTS (SELECT FROM audit) AND EXISTS (SELECT FROM password_guess)`)
	equal(t, "audit records and guesses", bothKept, "true")
	db.sweepAll()
	pushes := db.text(fmt.Sprint(`SELECT count(*) FROM outbox WHERE lane = `, store.BulkLane))
	equal(t, "pushes of the sweep", pushes, "1")
}
