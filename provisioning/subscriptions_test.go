package provisioning_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

// The example of RFC 2617 3.5.
const mufasaHA1 = "939e7578ed9e3c518a452acee763bce9"

// everything uses each part of the document.
var everything = strings.NewReplacer("$K", hsstest.K, "$OP", hsstest.OP).Replace(`{
	"id": "all", "enabled": false, "loose_route": true,
	"private_identities": [
		{"impi": "a", "digest": {"username": "Mufasa", "realm": "testrealm@host.com", "password": "Circle Of Life"},
			"privileged_sender": true},
		{"impi": "b", "aka": {"k": "$K", "op": "$OP", "amf": "B9B9", "sqn": 64}, "giba": {"ip": "192.0.2.1"}},
		{"impi": "c", "aka": {"k": "$K", "opc": "$K", "res_length": 4, "ind_bits": 4,
			"constants": {"r": [1, 2, 3, 4, 5], "c": ["$K", "$OP", "$K", "$OP", "$K"]}}},
		{"impi": "d", "aka": {"algorithm": "tuak", "k": "$K$K", "top": "$OP$OP", "iterations": 2},
			"nba": {"line_ids": ["l"]}, "trusted_node": true}],
	"implicit_sets": [
		{"public_identities": [{"impu": "a", "display_name": "A", "unregistered_services": false},
			{"impu": "tel:+1!.*!"}]},
		{"impis": ["b"], "public_identities": [{"impu": "b", "barred": true}, {"impu": "+2", "alias_group": "g"}]},
		{"public_identities": [{"impu": "sip:conf.example.org",
			"psi": {"application_server": "sip:as.example.org"}}]}],
	"allowed_visited_networks": [], "capabilities": {"mandatory": [1]},
	"charging": {"primary_ccf": "aaa://ccf.example.org"},
	"webrtc": {"wafs": ["w"]}, "reference_location": {"access_type": "ADSL"}}`)

func described(t *testing.T, db *server.Database, describe func(*ims.Subscription) *document.Document) string {
	t.Helper()
	record, err := db.Store.Get(t.Context(), store.Ref{ID: "all"})
	if err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(describe(record.Subscription))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestWhatWasReadCanBeWrittenBack(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	hsstest.Put(t, db, everything)
	shown := described(t, db, document.Describe)
	exported := described(t, db, document.DescribeWithSecrets)
	for _, secret := range []string{hsstest.K, hsstest.OPc, mufasaHA1} {
		if strings.Contains(shown, secret) || !strings.Contains(exported, secret) {
			t.Errorf("%s must be in the export alone:\n%s\n%s", secret, shown, exported)
		}
	}
	for _, document := range []string{everything, shown, exported} {
		result := hsstest.Put(t, db, document)
		if result.Effect != store.Unchanged {
			t.Errorf("%s by %s", result.Effect, document)
		}
	}
	other := hsstest.NewEnv(t).Open(t)
	hsstest.Put(t, other, exported)
	got := described(t, other, document.DescribeWithSecrets)
	if got != exported {
		t.Errorf("another database has\n%s\nwant\n%s", got, exported)
	}
}

func TestPutNamesTheFieldAtFault(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	hsstest.Put(t, db, hsstest.DigestUser("old", "secret"))
	for private, field := range map[string]string{
		`"impi": "old", "digest": {"realm": "other"}`:                          "digest.password",
		`"impi": "a", "digest": {}`:                                            "digest.password",
		`"impi": "a", "digest": {"ha1_md5": "00"}`:                             "digest.ha1_md5",
		`"impi": "a", "digest": {"ha1_sha256": "$K$K"}`:                        "digest.ha1_md5",
		`"impi": "a", "aka": {"opc": "$K"}`:                                    "aka.k",
		`"impi": "a", "aka": {"k": "$K$K", "opc": "$K"}`:                       "aka.k",
		`"impi": "a", "aka": {"k": "$K", "opc": "$K", "op": "$K"}`:             "aka.op",
		`"impi": "a", "aka": {"k": "$K", "opc": "$K", "algorithm": "comp128"}`: "aka.algorithm",
		`"impi": "a", "aka": {"k": "$K", "opc": "$K", "amf": " "}`:             "aka.amf",
		`"impi": "a", "aka": {"k": "$K", "opc": "$K", "iterations": 2}`:        "aka.iterations",
		`"impi": "a", "aka": {"k": "$K", "opc": "$K", "constants": {}}`:        "aka.constants",
		`"impi": "a", "aka": {"k": "$K", "algorithm": "tuak"}`:                 "aka.topc",
		`"impi": "a", "nba": {}`:                                               "nba.line_ids",
		`"impi": "a", "giba": {"ip": "::/0"}`:                                  "giba.ip",
		`"impi": "a", "giba": {"ip": "0.0.0.0"}`:                               "giba.ip",
		`"impi": "a", "giba": {"ip": "::"}`:                                    "giba.ip",
		`"impi": "a", "giba": {"ip": "::ffff:0.0.0.0"}`:                        "giba.ip",
		`"impi": "a", "giba": {"ip": "255.255.255.254"}`:                       "giba.ip",
		`"impi": "a", "giba": {"ip": "255.255.255.255"}`:                       "giba.ip",
		`"impi": "a", "giba": {"ip": "ff02::/64"}`:                             "giba.ip",
		`"impi": "", "trusted_node": true`:                                     "impi",
	} {
		var doc document.Document
		text := `{"private_identities": [{` + strings.ReplaceAll(private, "$K", hsstest.K) + `}]}`
		if err := json.Unmarshal([]byte(text), &doc); err != nil {
			t.Fatal(err)
		}
		_, err := db.Provisioning.Put(t.Context(), hsstest.Actor, &doc, nil)
		fault, ok := errors.AsType[*ims.FieldError](err)
		if !ok || fault.Field != "private_identities[0]."+field || strings.Contains(err.Error(), hsstest.K) {
			t.Errorf("%s: got %v, want a fault in %s", private, err, field)
		}
	}
}

func TestSetKeepsTheRestOfACard(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	hsstest.Put(t, db, everything)
	set := func(impi string, aka document.AKA) *provisioning.Result {
		t.Helper()
		amendment := document.Amendment{Flat: document.Flat{AKA: aka}}
		result, err := db.Provisioning.Set(t.Context(), hsstest.Actor, db.Provisioning.Ref(impi), amendment)
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	k, op := document.NewSecret(hsstest.K), document.NewSecret(hsstest.OP)
	for impi, same := range map[string]document.AKA{
		"b": {OP: op},
		"c": {K: k, OPc: k},
		"d": {TOP: document.NewSecret(hsstest.OP + hsstest.OP)},
	} {
		effect := set(impi, same).Effect
		if effect != store.Unchanged {
			t.Errorf("%s was %s by its own keys", impi, effect)
		}
	}
	aka := set("b", document.AKA{K: op, OPc: k}).Subscription.PrivateIdentities[1].AKA
	if *aka.SQN != 0 || aka.AMF != "b9b9" {
		t.Errorf("a new key has SQN %d and AMF %s, want 0 and b9b9", *aka.SQN, aka.AMF)
	}
	aka = set("b", document.AKA{K: k, OP: op}).Subscription.PrivateIdentities[1].AKA
	if *aka.SQN != 64 {
		t.Errorf("the first key came back with SQN %d, want 64", *aka.SQN)
	}
}

func TestOverlappingChangesLoseNothing(t *testing.T) {
	t.Parallel()
	const writers = 8
	p := hsstest.NewEnv(t).Open(t).Provisioning
	refusals := make(chan error, writers)
	var group sync.WaitGroup
	for i := range writers {
		group.Go(func() {
			doc, _ := p.Builder.Compose(document.Flat{IMPI: "a", TrustedNode: new(true)})
			_, err := p.Put(t.Context(), hsstest.Actor, doc, provisioning.MustBeNew)
			if errors.Is(err, provisioning.ErrExists) {
				refusals <- err
			} else if err != nil {
				t.Error(err)
			}
			amendment := document.Amendment{Flat: document.Flat{IMPUs: []string{fmt.Sprint("+", i)}}}
			if _, err := p.Set(t.Context(), hsstest.Actor, p.Ref("a"), amendment); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	page, err := p.List(t.Context(), store.Filter{})
	if err != nil || len(page.Documents) != 1 || page.Next != "" {
		t.Fatalf("listed %d, then %q: %v", len(page.Documents), page.Next, err)
	}
	got := len(page.Documents[0].ImplicitSets[0].PublicIdentities)
	if got != 1+writers || len(refusals) != writers-1 {
		t.Errorf("%d identities and %d refusals, want %d and %d", got, len(refusals), 1+writers, writers-1)
	}
}

func TestDeregisterEndsWhatIsNamed(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(`{"id": "a", "private_identities": [
		{"impi": "a", "digest": {"password": "p"}},
		{"impi": "b", "digest": {"password": "p"}}]}`)
	scscf := node.Dial(simulator.Config{})
	p := node.Provisioning
	for identity, want := range map[string]string{
		"a":               "not_registered not_registered",
		hsstest.IMPI("a"): "not_registered registered",
		hsstest.IMPU("b"): "registered not_registered",
	} {
		scscf.Register("a", ims.SchemeDigest)
		scscf.Register("b", ims.SchemeDigest)
		result, err := p.Deregister(t.Context(), hsstest.Actor, p.Ref(identity), "")
		if err != nil {
			t.Fatal(err)
		}
		sets := result.Subscription.ImplicitSets
		got := fmt.Sprintf("%s %s", sets[0].PublicIdentities[0].State, sets[1].PublicIdentities[0].State)
		delivery := p.Await(t.Context(), result, hsstest.Patience)
		if got != want || delivery.Outcome != store.Delivered {
			t.Errorf("%s: %s, %v; want %s, delivered", identity, got, delivery, want)
		}
	}
}

func TestASIPURIWithoutADomainIsFoundAsItWasProvisioned(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	p := db.Provisioning
	ctx := t.Context()
	const typed = "sip:alice.smith"
	hsstest.Put(t, db, `{"id": "user", "private_identities": [{"impi": "a", "trusted_node": true}],
		"implicit_sets": [{"public_identities": [{"impu": "sip:alice.smith"}, {"impu": "sip:other"}]}]}`)
	hsstest.Put(t, db, `{"id": "service", "private_identities": [{"impi": "b"}],
		"implicit_sets": [{"public_identities": [{"impu": "sip:alice.smith", "psi": {}}]}]}`)

	for _, want := range []string{"service", "user"} { // Each round deletes the subscription that it found.
		ref := p.Ref(typed)
		reached := func(result *provisioning.Result, err error) *provisioning.Result {
			t.Helper()
			if err != nil || result.ID != want {
				t.Fatalf("got %+v, %v; want %s", result, err, want)
			}
			return result
		}
		sub, err := p.Get(ctx, ref)
		if err != nil || sub.ID != want {
			t.Fatalf("got %+v, %v; want %s", sub, err, want)
		}
		amendment := document.Amendment{Flat: document.Flat{DisplayName: new("A")}}
		named := reached(p.Set(ctx, hsstest.Actor, ref, amendment))
		for i, public := range named.Subscription.ImplicitSets[0].PublicIdentities {
			if (public.DisplayName == "A") != (i == 0) {
				t.Errorf("%s is shown as %q", public.IMPU, public.DisplayName)
			}
		}
		reached(p.Push(ctx, hsstest.Actor, ref))
		reached(p.Deregister(ctx, hsstest.Actor, ref, ""))
		reached(p.Delete(ctx, hsstest.Actor, ref, nil))
	}

	hsstest.Put(t, db, hsstest.DigestUser("bob.jones", "secret"))
	for identity, want := range map[string]string{typed: "service", "sip:bob.jones": hsstest.IMPI("bob.jones")} {
		log, _, err := p.AuditLog(ctx, provisioning.AuditQuery{Identity: identity, Limit: 1})
		if err != nil || len(log) != 1 || log[0].Subject != want {
			t.Errorf("the audit log of %s is %+v, %v; want a record of %s", identity, log, err, want)
		}
	}
}

func TestSetOverridesABoundAddress(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	p := db.Provisioning
	hsstest.Put(t, db, `{"private_identities": [{"impi": "a", "giba": {"ip": "192.0.2.1"}}]}`)
	for _, c := range [][2]string{{"192.0.2.1", "192.0.2.1"}, {"", ""}, {"::ffff:192.0.2.3/128", "192.0.2.3"}} {
		if _, err := p.BindAddress(t.Context(), hsstest.Actor, "a", "192.0.2.2"); err != nil {
			t.Fatal(err)
		}
		amendment := document.Amendment{Flat: document.Flat{GIBAIP: &c[0]}}
		result, err := p.Set(t.Context(), hsstest.Actor, p.Ref("a"), amendment)
		if err != nil {
			t.Fatal(err)
		}
		got := result.Subscription.PrivateIdentities[0].GIBA
		if got.IP != c[1] || got.BoundIP != "" {
			t.Errorf("%q: got %+v, want the address %q", c[0], got, c[1])
		}
	}
}
