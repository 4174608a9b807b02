package importer_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	. "github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/store"
)

type expectation struct {
	Needs       map[string]string
	Skipped     []string
	Subscribers []expectedSubscriber
}

type expectedSubscriber struct {
	IMSI, IMPI, Algorithm, K, OPc, TOPc, AMF, SQN, Password, Realm, HA1 string
	MSISDN, IMPU, Barred                                                []string
}

func expectations(t testing.TB) map[string]expectation {
	var all struct{ Files map[string]expectation }
	if err := json.Unmarshal([]byte(sample(t, "expected.json")), &all); err != nil {
		t.Fatal(err)
	}
	return all.Files
}

func (e expectation) options() Options {
	o := Options{OP: e.Needs["op"], TransportKey: cmp.Or(e.Needs["transport_key"], e.Needs["ki_key"])}
	if o.TransportKey != "" {
		o.OPcTransportKey = cmp.Or(e.Needs["opc_key"], "same")
		ciphers := map[string]string{
			"AES-128 ECB":                           "aes-ecb",
			"two-key 3DES ECB":                      "3des-ecb",
			"AES-128 CBC, IV of sixteen 0x23 bytes": "aes-pysim",
		}
		o.Cipher = ciphers[e.Needs["cipher"]]
	}
	return o
}

func sampleFiles(t testing.TB, name string) []string {
	if name == "pyhss-ims_subscriber-list.json" {
		return []string{sample(t, name), sample(t, "pyhss-auc-list.json")}
	}
	return []string{sample(t, name)}
}

// Each sample is checked, then exported into a database with another master key and used there.
func TestSamples(t *testing.T) {
	for name, want := range expectations(t) {
		t.Run(name, func(t *testing.T) {
			db := hsstest.NewEnv(t).Open(t)
			files := sampleFiles(t, name)
			report := mustImport(t, db, want.options(), files...)
			if len(files) == 1 && report.Created != len(want.Subscribers) || report.Skipped.Count != len(want.Skipped) {
				t.Errorf("got %+v", report)
			}
			again := mustImport(t, db, want.options(), files...)
			if again.Counts != (Counts{Unchanged: report.Created}) {
				t.Errorf("the second time: %v", again.Counts)
			}
			var export strings.Builder
			write := func(e document.Entry) error { return json.NewEncoder(&export).Encode(e) }
			if err := db.Provisioning.Export(t.Context(), hsstest.Actor, true, write); err != nil {
				t.Fatal(err)
			}
			node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_MASTER_KEY", strings.Repeat("5a", 32)))
			mustImport(t, node.Database, Options{}, export.String())
			scscf := node.Dial(simulator.Config{})
			for _, s := range want.Subscribers {
				s.check(t, db.Store, scscf)
			}
		})
	}
}

func (s expectedSubscriber) check(t *testing.T, db *store.Store, scscf *hsstest.CSCF) {
	const domain = "@ims.mnc001.mcc001.3gppnetwork.org"
	impi := cmp.Or(s.IMPI, s.IMSI+domain)
	if !strings.Contains(impi, "@") {
		impi = hsstest.IMPI(impi)
	}
	record, err := db.Get(t.Context(), store.Ref{Identity: impi})
	if err != nil {
		t.Fatal(impi, err)
	}
	equal := func(what string, got, want any) {
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: %s is %v, want %v", impi, what, got, want)
		}
	}
	if s.IMPU == nil {
		s.IMPU = []string{"sip:" + impi}
	}
	for _, number := range s.MSISDN {
		s.IMPU = append(s.IMPU, "sip:+"+number+domain, "tel:+"+number)
		s.Barred = s.IMPU[:1]
	}
	var impus, barred []ims.IMPU
	for _, public := range record.Publics() {
		impus = append(impus, public.IMPU)
		if public.Barred {
			barred = append(barred, public.IMPU)
		}
	}
	equal("impu", impus, s.IMPU)
	equal("barred", barred, s.Barred)
	challenge := func(scheme ims.Scheme) *simulator.Answer {
		return scscf.Expect(ims.Success, simulator.MAR{IMPI: impi, IMPU: s.IMPU[0], Scheme: scheme})
	}
	private := record.Privates[0]
	equal("having a password", private.Digest != nil, s.Password+s.HA1 != "")
	if s.HA1 != "" {
		digest := challenge(ims.SchemeDigest).Digest
		got := []string{digest.Realm, HexOf(digest.MD5), private.Digest.Username}
		equal("digest", got, []string{s.Realm, s.HA1, s.IMPI})
	}
	if s.Password != "" {
		phone := simulator.DigestPhone{Username: impi, Password: authvec.NewSecret([]byte(s.Password))}
		equal("passing", phone.Passes(challenge(ims.SchemeDigest).Digest), true)
	}
	if s.K == "" {
		return
	}
	sqn := record.State.Private(private.IMPI).SQN
	equal("amf", fmt.Sprintf("%04x", uint16(private.AKA.AMF)), cmp.Or(s.AMF, "0000"))
	equal("sqn", fmt.Sprintf("%012x", uint64(sqn)), cmp.Or(s.SQN, "000000000000"))
	card := ims.AKA{Algorithm: cmp.Or(ims.AlgorithmName(s.Algorithm), ims.Milenage)}
	card.K, _ = authvec.ParseSecret(s.K)
	card.OPc, _ = authvec.ParseSecret(s.OPc + s.TOPc)
	functions, err := card.Functions()
	if err != nil {
		t.Fatal(err)
	}
	usim := simulator.NewUSIM(functions, authvec.Sequence{INDBits: 5}, sqn)
	resync, err := usim.Challenge(challenge(ims.SchemeAKA).Vectors[0])
	if resync != nil || err != nil {
		t.Errorf("%s does not authenticate: %v, %v", impi, resync, err)
	}
}

func TestImportingAgainDisturbsNobody(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	file := "impi,k,opc,sqn\nalice," + someKey + "," + someKey + ",64\n"
	mustImport(t, node.Database, Options{}, file)
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeAKA)
	state := func() string {
		record, err := node.Store.Get(t.Context(), store.Ref{ID: hsstest.IMPI("alice")})
		if err != nil {
			t.Fatal(err)
		}
		text, _ := json.Marshal(record.State)
		return record.Revision() + string(text)
	}
	before := state()
	report := mustImport(t, node.Database, Options{}, file)
	if report.Unchanged != 1 || state() != before {
		t.Errorf("%v; the state was %s and is %s", report.Counts, before, state())
	}
}

func TestJoinSpansPages(t *testing.T) {
	const count = 2*JoinPage + 7
	var rows []string
	for i := 1; i <= count; i++ {
		rows = append(rows, fmt.Sprintf("INSERT INTO auc_3g VALUES(%d,5,'%032d',NULL,'b%031[1]d',0,5);\n", i, count+i))
	}
	slices.Reverse(rows)
	for i := 1; i <= count; i++ {
		rows = append(rows, fmt.Sprintf("INSERT INTO subscriber (id,imsi) VALUES(%d,'00101%010[1]d');\n", i))
	}
	db := hsstest.NewEnv(t).Open(t)
	report := mustImport(t, db, Options{}, strings.Join(rows, ""))
	if report.Created != count || report.Skipped.Count != 0 {
		t.Fatalf("got %+v", report)
	}
	record, err := db.Store.Get(t.Context(), store.Ref{Identity: "001010000001500@ims.mnc001.mcc001.3gppnetwork.org"})
	if err != nil || HexOf(record.Privates[0].AKA.K) != fmt.Sprintf("%032d", count+1500) {
		t.Errorf("the keys went to another subscriber: %v", err)
	}
}

func TestAnImportLeavesAnAuditRecordAndOneForEachChange(t *testing.T) {
	t.Parallel()
	db := hsstest.NewEnv(t).Open(t)
	first := "impi,password\na,secret-a\nb,secret-b\n"
	second := "impi,password\nc,secret-c\n"
	mustImport(t, db, Options{}, first)
	mustImport(t, db, Options{}, first)
	mustImport(t, db, Options{}, first, second)

	log, _, err := db.Provisioning.AuditLog(t.Context(), provisioning.AuditQuery{Limit: 10})
	created := func(name, place string) string {
		return fmt.Sprintf("subscription.import %[1]s: created with %[1]s, sip:%[1]s; from %s", name+atRealm, place)
	}
	want := []string{
		`import : 1 created, 0 changed, 2 unchanged; from "f0, f1"`,
		created("c", `"f1", line 2`),
		`import : 2 created, 0 changed, 0 unchanged; from "f0"`,
		created("b", `"f0", line 3`),
		created("a", `"f0", line 2`),
	}
	if err != nil || len(log) != len(want) {
		t.Fatalf("got %+v, %v", log, err)
	}
	for i, record := range log {
		got := fmt.Sprintf("%s %s: %s", record.Action, record.Subject, record.Detail)
		if record.Actor != hsstest.Actor || got != want[i] {
			t.Errorf("got %+v, want %s", record, want[i])
		}
	}
}
