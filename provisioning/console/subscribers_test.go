package console_test

import (
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestAddWithPassword(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	u.get("/subscribers").want(200, "no subscribers yet")
	add := func(pairs ...string) response {
		good := []string{
			"impi", " alice ", "password", " open sesame", "again", " open sesame", "msisdn", "+1 555 0100",
			"display_name", "Alice A",
		}
		return u.submit("/subscribers/add", append(good, pairs...)...).lacks("sesame")
	}
	add("again", "open sesame").blames("again", "The two passwords differ.").
		want(422, `value="alice"`, `value="Alice A"`, "Enter passwords and keys again")
	badValues := map[string]string{
		"impi":         "a b",
		"msisdn":       "0555",
		"impu":         "mailto:a",
		"display_name": "a\x00",
		"profile":      "none",
	}
	for field, value := range badValues {
		add(field, value).blames(field, "")
	}
	add("password", "", "again", "").blames("password", "Password must not be empty.")
	add().at(alicePage).want(200, "The subscriber is added.", "tel:+15550100", "Alice A")
	u.get(alicePage).lacks("is added")
	add("password", "other", "again", "other").blames("impi", "Subscription alice@ims.example.org already exists.")
	add("impi", "bob").blames("msisdn", "The identity")
	add("impi", "bob", "msisdn", "", "impu", "bob\r\nalice").
		blames("impu", "The identity sip:alice@ims.example.org already belongs")

	maa, _ := node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	wantPassword(t, maa.Digest, " open sesame")
}

func wantPassword(t *testing.T, digest *ims.Digest, password string) {
	t.Helper()
	want := md5.Sum([]byte("alice@ims.example.org:ims.example.org:" + password))
	if string(digest.MD5.Reveal()) != string(want[:]) {
		t.Errorf("the S-CSCF did not get the H(A1) of %q", password)
	}
}

func TestAddWithSIM(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	add := func(pairs ...string) response {
		good := []string{
			"imsi", "001010000000001", "mnc_length", "2", "k", hsstest.K, "operator_key", "op", "opc", hsstest.OP,
			"amf", "8000", "sqn", "64",
		}
		return u.submit("/subscribers/add-sim", append(good, pairs...)...).
			lacks(hsstest.K[:16], hsstest.OP[:16], hsstest.OPc)
	}
	badValues := map[string]string{
		"imsi":       "",
		"mnc_length": "",
		"k":          hsstest.K[:31],
		"opc":        hsstest.OP + "0",
		"amf":        "80",
		"sqn":        "-1",
	}
	for field, value := range badValues {
		add(field, value).blames(field, "").want(422, `value="op" selected`)
	}
	add("sqn", "000000001234").blames("sqn", "") // as other systems write it in hex
	const impi = "001010000000001@ims.mnc001.mcc001.3gppnetwork.org"
	add().want(200, "The subscriber is added.", impi, "milenage, AMF 8000, SQN 64").lacks("Change password")
	aka := must(node.Store.Get(t.Context(), store.Ref{ID: impi})).Privates[0].AKA
	if hex.EncodeToString(aka.K.Reveal()) != hsstest.K || hex.EncodeToString(aka.OPc.Reveal()) != hsstest.OPc {
		t.Error("other keys were stored")
	}
	add().blames("imsi", "Subscription "+impi+" already exists.")
	u.submit("/subscriber/password?impi="+impi, "password", "x", "again", "x").want(409, "no SIP Digest credential")
}

func TestPasswordChangeTellsOfThePush(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	u := logIn(t, node, access.Admin)
	change := func(password string, pairs ...string) response {
		return u.submit(alicePassword, append(pairs, "password", password, "again", password)...).at(alicePage).
			lacks(password)
	}
	change("swordfish").want(200, "The password is changed. No S-CSCF had to be told.", "token:admin")

	results := map[string]ims.Result{
		"accepted the new password (PPR).":                                              ims.Success,
		"refused the new password (PPR). Last try: scscf.ims.example.org answered 5012": ims.UnableToComply,
	}
	for want, result := range results {
		scscf := node.Dial(simulator.Config{
			Respond: func(*simulator.Push) simulator.Reply { return simulator.Reply{Result: result} },
		})
		scscf.Register("alice", ims.SchemeDigest)
		// On a slow machine the form may stop waiting before the S-CSCF answers, and then says so.
		// The password is changed again until a page reports the answer.
		var page response
		attempts := 0
		hsstest.Eventually(t, "a page that reports the S-CSCF's answer", func() bool {
			attempts++
			password := fmt.Sprintf("marlin-%d-%d", result.Code(), attempts)
			page = change(password)
			wantPassword(t, scscf.NextPush().Digest, password)
			return !strings.Contains(page.body, "has not answered yet")
		})
		page.want(200, want)
		scscf.Close()
	}
	change("sturgeon", "compromised", "on").want(200, "The de-registration (RTR) stays queued")
	if node.Dial(simulator.Config{}).NextPush().Cause == nil {
		t.Error("the S-CSCF got no RTR")
	}
}

func TestDeregisterAndDelete(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	u := logIn(t, node, access.Admin)
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	u.get(aliceLeave).want(200, "De-register this subscriber?")
	stale := u.get(aliceDelete).want(200, "cannot be undone").hidden()
	u.get(alicePage).want(200, "badge registered", "S-CSCF sip:scscf.ims.example.org")

	u.submit(aliceLeave, "reason", "a\x01").blames("reason", "")
	u.submit(aliceLeave, "reason", "Moved out").at(alicePage)
	cause := scscf.NextPush().Cause
	if cause == nil || cause.Info != "Moved out" {
		t.Errorf("the RTR has the cause %+v", cause)
	}
	node.Put(hsstest.DigestUser("alice", "second"))
	again := u.post(aliceDelete, stale...).want(409, "has changed since").hidden()
	u.get(alicePage).want(200)
	u.post(aliceDelete, again...).at("/subscribers").want(200, "alice@ims.example.org is deleted", "no subscribers yet")
}

func TestSearch(t *testing.T) {
	node := start(t)
	for i := range 27 {
		node.Put(hsstest.DigestUser(fmt.Sprintf("user%02d", i), "secret"))
	}
	node.Put(`{"id": "../a&b", "private_identities": [{"impi": "zoe", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "sip:zed@ims.example.org"}, {"impu": "tel:+15550100"}]}]}`)
	node.Dial(simulator.Config{}).Register("user07", ims.SchemeDigest)
	u := logIn(t, node, access.Viewer)

	const next = "/subscribers?after=user24%40ims.example.org&q=USER"
	u.get("/subscribers?q=USER").want(200, "user00", next).lacks("user25", "zed", "First page")
	u.get(next).want(200, "user25", "user26", "First page").lacks("user24", "Next page")
	u.get("/subscribers?state=registered").want(200, "user07").lacks("user06")
	queries := []string{
		"zoe",
		"zed",
		"555",
		"%2B1+(555)+01-00",
		"tel:%2B1-555-0100",
		"sip:zed@ims.example.org%3Btransport=tcp",
	}
	for _, q := range queries {
		u.get("/subscribers?q="+q).want(200, `"/subscriber?id=..%2fa%26b"`).lacks("user00")
	}
	u.get("/subscriber?id=..%2fa%26b").want(200, "zoe@ims.example.org")

	refusal := telemetry.Event{
		At:      time.Now(),
		Kind:    telemetry.RefusalEvent,
		Command: "UAR",
		IMPU:    "sip:ghost@ims.example.org",
		Reason:  "nobody has it",
	}
	if err := telemetry.New(node.Store).AddHistory(t.Context(), []telemetry.Event{refusal}); err != nil {
		t.Fatal(err)
	}
	u.get("/subscribers?q=ghost").want(200, "No subscriber matches.", "nobody has it")
}

func TestADamagedSubscriberIsNamedAndCanBeDeleted(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	node.Put(hsstest.DigestUser("bob", "first"))
	execSQL(t, node, `UPDATE subscription SET data = '[]' WHERE id LIKE 'alice%'`)
	u := logIn(t, node, access.Admin)
	u.get("/subscribers").want(200, "alice@ims.example.org</bdi> is damaged", aliceDelete, "sip:bob@")
	u.submit(aliceDelete).want(200, "is deleted", "sip:bob@").lacks("is damaged")
}
