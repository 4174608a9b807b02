package provisioning_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// withNumber is the document of a user whose id is the name, and who has one more public identity.
func withNumber(name, impu string) string {
	return fmt.Sprintf(`{"id": %[1]q, "private_identities": [{"impi": %[1]q, "digest": {"password": "long-secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": %[1]q}, {"impu": %[2]q}]}]}`, name, impu)
}

// listed returns the ids that a filter chooses, read in pages of one.
func listed(t *testing.T, p *provisioning.Service, filter store.Filter) string {
	t.Helper()
	var ids []string
	for {
		page, err := p.List(t.Context(), filter)
		if err != nil {
			t.Fatal(err)
		}
		if len(page.Documents) != 1 && (filter.After != "" || page.Next != "") {
			t.Fatalf("%+v: a page has %d subscriptions, want 1", filter, len(page.Documents))
		}
		for _, doc := range page.Documents {
			ids = append(ids, doc.ID)
		}
		if page.Next == "" {
			return strings.Join(ids, " ")
		}
		filter.After = page.Next
	}
}

func TestANumberFindsItsSubscriberHoweverItIsTyped(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	p := db.Provisioning
	hsstest.Put(t, db, withNumber("ann", "tel:+442079460000"))
	hsstest.Put(t, db, withNumber("desk", "sip:4711"))
	hsstest.Put(t, db, withNumber("far", "tel:+4711"))
	hsstest.Put(t, db, withNumber("pbx", "tel:+155540001!.{2}!"))
	hsstest.Put(t, db, withNumber("trunk", "sip:+155550001!.{2}!@"+hsstest.Realm))
	for typed, want := range map[string]string{
		"442079460000":                    "ann",
		"0044 20 7946 0000":               "ann",
		"+44 (0)20 7946-0000":             "ann",
		"+44\u00a020\u202f7946\u20110000": "ann",
		"\u202a+44.20.7946.0000\u202c":    "ann",
		"47 11":                           "desk",
		"+47 11":                          "far",
		"+15554000142":                    "pbx",
		"tel:+15554000142":                "pbx",
		"1 (555) 400-0142":                "pbx",
		"001 555 500 0199":                "trunk",
	} {
		sub, err := p.Get(t.Context(), p.Ref(typed))
		if err != nil || sub.ID != want {
			t.Errorf("%q finds %+v (%v), want %s", typed, sub, err, want)
		}
		found := listed(t, p, store.Filter{Search: typed})
		if !slices.Contains(strings.Fields(found), want) {
			t.Errorf("a search for %q finds %q, want %s", typed, found, want)
		}
		log, _, err := p.AuditLog(t.Context(), provisioning.AuditQuery{Identity: typed, Limit: 9})
		if err != nil || len(log) != 1 || log[0].Subject != want {
			t.Errorf("the audit log of %q is %v (%v), want that of %s", typed, log, err, want)
		}
	}
	for _, ref := range []store.Ref{p.Ref("+155540001421"), p.Ref("020 7946 0000"), {ID: "442079460000"}} {
		if _, err := p.Get(t.Context(), ref); !errors.Is(err, provisioning.ErrNotFound) {
			t.Errorf("%+v: got %v, want not found", ref, err)
		}
	}
}

func TestOneNumberOfARangeDoesNotChangeAllOfIt(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	p := db.Provisioning
	hsstest.Put(t, db, withNumber("pbx", "tel:+155540001!.{2}!"))
	ref := p.Ref("1 555 400 0142")
	disable := document.Amendment{Flat: document.Flat{Enabled: new(false)}}
	_, setErr := p.Set(t.Context(), hsstest.Actor, ref, disable)
	_, deregisterErr := p.Deregister(t.Context(), hsstest.Actor, ref, "")
	_, deleteErr := p.Delete(t.Context(), hsstest.Actor, ref, nil)
	for _, err := range []error{setErr, deregisterErr, deleteErr} {
		if !errors.As(err, new(*store.ConflictError)) || !strings.Contains(err.Error(), "subscription pbx") {
			t.Errorf("got %v, want a conflict that names the owner", err)
		}
	}

	const warning = "the range tel:+155540001!.{2}! of subscription pbx loses the calls to tel:+15554000142"
	taker := withNumber("taker", "tel:+15554000142")
	if got := hsstest.Put(t, db, taker).Warnings; !slices.Contains(got, warning) {
		t.Errorf("the warnings are %q, want %q", got, warning)
	}
	if got := hsstest.Put(t, db, taker).Warnings; slices.Contains(got, warning) {
		t.Errorf("a number that was there before is warned of: %q", got)
	}
	deleted, err := p.Delete(t.Context(), hsstest.Actor, ref, nil)
	if err != nil || deleted.ID != "taker" {
		t.Errorf("deleted %+v (%v), want the subscription that has the number itself", deleted, err)
	}
}

func TestListFilters(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	p := env.Open(t).Provisioning
	for i, name := range []string{"a", "b", "c", "d", "e"} {
		node.Put(withNumber(name, fmt.Sprint("tel:+1555010", i)))
	}
	// The name of the first S-CSCF is the beginning of the second's.
	one := node.Dial(simulator.Config{Host: "one.example.org", Name: "sip:s.example.org:606"})
	two := node.Dial(simulator.Config{Host: "two.example.org", Name: "sip:s.example.org:6060"})
	one.Register("a", ims.SchemeDigest)
	two.Register("b", ims.SchemeDigest)
	two.Register("c", ims.SchemeDigest)
	one.Register("d", ims.SchemeDigest)
	disable := document.Amendment{Flat: document.Flat{Enabled: new(false)}}
	if _, err := p.Set(t.Context(), hsstest.Actor, p.Ref("e"), disable); err != nil {
		t.Fatal(err)
	}
	for filter, want := range map[store.Filter]string{
		{State: store.Disabled}:                     "e",
		{SCSCF: "SIP:S.example.org:606;lr"}:         "a d",
		{SCSCF: "TWO.example.org"}:                  "b c",
		{SCSCF: "two.example.org", Search: "01-02"}: "c",
		{SCSCF: "example.org"}:                      "",
		{Profile: ims.DefaultProfile}:               "a b c d e",
	} {
		if got := listed(t, p, filter); got != want {
			t.Errorf("%+v chooses %q, want %q", filter, got, want)
		}
	}
}
