package api_test

import (
	"crypto/md5"
	"fmt"
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const (
	annsIMSI = "001010000000001"
	annsIMPI = annsIMSI + "@ims.mnc001.mcc001.3gppnetwork.org"
	patchAnn = "PATCH /v1/subscriptions/ann"
)

var annWithSIM = fmt.Sprintf(`{"id": "ann", "imsi": %q, "mnc_length": 2, "msisdn": ["+15550100"], "k": %q, "opc": %q}`,
	annsIMSI, hsstest.K, hsstest.OPc)

func TestAddFromIMSIAndNumber(t *testing.T) {
	t.Parallel()
	c := start(t)
	added := c.want(201, "POST /v1/subscriptions", annWithSIM).
		has(`"impu":"sip:`+annsIMPI+`","barred":true`, `"impu":"tel:+15550100"`).lacks(hsstest.K, "warnings")
	read := c.want(200, "GET "+added.header.Get("Location"), "")
	if read.body != added.body || read.etag() != added.etag() {
		t.Errorf("POST gave %s %s, but GET gives %s %s", added.etag(), added.body, read.etag(), read.body)
	}
	c.want(409, "POST /v1/subscriptions", annWithSIM)
	c.want(409, "POST /v1/subscriptions", `{"impi": "bob", "password": "x", "msisdn": ["15550100"]}`).has("ann")
	for body, field := range map[string]string{
		`{}`: "impi",
		`{"imsi": "001010000000002", "password": "hunter2"}`:            "mnc_length",
		`{"impi": "bob", "mnc_length": 2, "password": "hunter2"}`:       "mnc_length",
		`{"impi": "bob", "k": "hunter2"}`:                               "k",
		`{"impi": "bob", "password": "hunter2", "msisdn": "+15550101"}`: "msisdn",
		`{"impi": "bob", "password": "hunter2", "profile": "none"}`:     "profile",
		`{"impi": "bob", "password": "hunter2", "range": ["+155501"]}`:  "range",
		`{"impi": "bob", "password": "hunter2", "bar": ["bob"]}`:        "bar",
	} {
		c.want(422, "POST /v1/subscriptions", body).has(`"field":"` + field + `"`).lacks("hunter2")
	}
	c.want(404, "GET /v1/identities/bob", "")
}

func TestPatchChangesAllOfItsFieldsOrNone(t *testing.T) {
	t.Parallel()
	c := start(t)
	before := c.want(201, "POST /v1/subscriptions", annWithSIM)
	support := c.as(access.Support)
	for _, body := range []string{`{"reference": ""}`, `{"password": "x"}`, `{"enabled": true, "bar": []}`} {
		support.want(403, patchAnn, body)
	}
	for body, field := range map[string]string{
		`{"display_name": "Ann", "add_msisdn": ["x"]}`:                        "add_msisdn",
		`{"display_name": "Ann", "remove_range": ["+15550120..29"]}`:          "remove_range",
		`{"add_range": ["+15550120..29"], "remove_range": ["+15550129..30"]}`: "remove_range",
		`{"remove_impi": ["` + annsIMPI + `"]}`:                               "remove_impi",
		`{"add_impi": "` + annsIMPI + `", "password": "x"}`:                   "add_impi",
		`{"iccid": "89"}`: "iccid",
	} {
		c.want(422, patchAnn, body).has(`"field":"` + field + `"`)
	}
	c.want(422, patchAnn, `{"add_impi": "desk"}`).has("needs a credential")
	c.want(304, "GET /v1/subscriptions/ann", "", "If-None-Match: "+before.etag())

	c.as(access.Provisioner).want(200, "PATCH /v1/identities/"+annsIMSI, `{
		"add_msisdn": ["+15550101"], "remove_msisdn": ["+15550100"], "iccid": "8900101000000000018", "reference": "4711"
	}`).has(`"msisdns":["+15550101"]`, `"iccid":"8900101000000000018"`, `"reference":"4711"`)
}

func TestRangeOfAPBX(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "POST /v1/subscriptions", `{"id": "pbx", "impi": "pbx", "password": "x", "range": ["+15550120..169"]}`).
		has(`"ranges":["+15550120..+15550169"]`)
	c.want(201, "POST /v1/subscriptions", `{"impi": "next", "password": "x", "range": ["+15550170..179"]}`)
	c.want(409, "PATCH /v1/subscriptions/pbx", `{"add_range": ["+15550165..170"]}`)
	changed := c.want(200, "PATCH /v1/subscriptions/pbx", `{"remove_range": ["+15550135..141"]}`).
		has(`"ranges":["+15550120..+15550134","+15550142..+15550169"]`)
	for number, status := range map[string]int{"19": 404, "20": 200, "34": 200, "35": 404, "41": 404, "42": 200} {
		c.want(status, "GET /v1/identities/+155501"+number, "")
		c.want(status, "GET /v1/identities/sip:+155501"+number+"@ims.example.org", "")
	}
	if c.want(200, "PUT /v1/subscriptions/pbx", changed.body).etag() != changed.etag() {
		t.Error("writing the document back changed it")
	}
	c.want(200, "PATCH /v1/subscriptions/pbx", `{"remove_range": ["+15550120..134", "+15550142..169"]}`).lacks("!")
}

func TestASecondIMPIComesAndGoes(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "PUT /v1/subscriptions/office", `{"private_identities": [
		{"impi": "desk1", "digest": {"password": "x"}}, {"impi": "desk2", "digest": {"password": "x"}}],
		"implicit_sets": [{"public_identities": [{"impu": "desk1"}]},
			{"impis": ["desk2"], "public_identities": [{"impu": "desk2"}, {"impu": "+15550102"}]}]}`)
	c.want(200, "PATCH /v1/identities/+15550102", `{"add_impi": "soft", "password": "second"}`).lacks("warnings")
	scscf := c.node.Dial(simulator.Config{})
	mar := simulator.MAR{IMPI: hsstest.IMPI("soft"), IMPU: "tel:+15550102", Scheme: ims.SchemeDigest}
	want := md5.Sum([]byte("soft@ims.example.org:ims.example.org:second")) // RFC 2617 3.2.2.2
	if !slices.Equal(scscf.Expect(ims.Success, mar).Digest.MD5.Reveal(), want[:]) {
		t.Error("the new IMPI does not have the password")
	}
	mar.IMPU = hsstest.IMPU("desk1")
	scscf.Expect(ims.IdentitiesDontMatch, mar)

	const patch = "PATCH /v1/subscriptions/office"
	c.want(422, patch, `{"remove_impi": ["soft", "desk2"]}`).has("no other private identity may use")
	c.want(200, patch, `{"remove_impi": ["soft"]}`).lacks("soft")
	c.want(200, patch, `{"remove_impi": ["desk2"], "remove_impu": ["+15550102"]}`).lacks("desk2")

	// A SIM brings its temporary identity, and takes it away again.
	sim := fmt.Sprintf(`{"add_impi": %q, "k": %q, "opc": %q, "sqn": 64}`, annsIMPI, hsstest.K, hsstest.OPc)
	c.want(200, "PATCH /v1/identities/desk1", sim).has(`"impu":"sip:`+annsIMPI+`","barred":true`, `"sqn":64`)
	c.want(200, patch, `{"remove_impi": ["`+annsIMPI+`"]}`).lacks(annsIMSI)
}

func TestASIMWithoutItsTemporaryIdentityGetsAWarning(t *testing.T) {
	t.Parallel()
	c := start(t)
	const warning = "a USIM registers as sip:" + annsIMPI
	c.want(201, "POST /v1/subscriptions", annWithSIM).lacks(warning)
	c.want(200, patchAnn, `{"remove_impu": ["sip:`+annsIMPI+`"]}`).has(warning)
	c.want(200, patchAnn, `{"enabled": false}`).lacks(warning)
	document := `{"private_identities": [{"impi": "` + annsIMPI + `", "aka": {}}]`
	c.want(200, "PUT /v1/subscriptions/ann", document+`}`).lacks(warning)
	c.want(200, "PUT /v1/subscriptions/ann",
		document+`, "implicit_sets": [{"public_identities": [{"impu": "+15550100"}]}]}`).has(warning)
}

func TestListOfSCSCFs(t *testing.T) {
	t.Parallel()
	start(t).want(200, "GET /v1/scscfs", "").has(`"items":[]`)
	c, _ := registered(t, hsstest.NewEnv(t), nil)
	c.want(200, "GET /v1/scscfs", "").has(`"registered":1`)
}

func TestACardKeepsItsNumbersWhileAnyOfItsIMPIsIsLeft(t *testing.T) {
	t.Parallel()
	c := start(t)
	const iccid = "8900101000000000018"
	c.want(201, "POST /v1/subscriptions", annWithSIM)
	c.want(200, patchAnn, `{"add_impi": "soft", "password": "x"}`)
	c.want(200, patchAnn, `{"iccid": "`+iccid+`", "reference": "4711"}`)
	c.want(200, "PATCH /v1/identities/"+iccid, `{"sqn": 640}`)
	card := fmt.Sprintf(`"k": %q, "opc": %q`, hsstest.K, hsstest.OPc)
	c.want(200, patchAnn, `{"add_impi": "isim", `+card+`, "remove_impi": ["`+annsIMPI+`"]}`)
	c.want(200, patchAnn, `{"add_impi": "isim2", `+card+`}`)
	c.want(200, patchAnn, `{"remove_impi": ["isim"]}`)
	c.want(200, "GET /v1/identities/"+annsIMSI, "").has(`"iccid":"`+iccid, `"sqn":640`).lacks(annsIMPI)

	// A client that knows none of the new fields erases none of them.
	c.want(200, "PUT /v1/subscriptions/ann", `{"private_identities": [{"impi": "isim2", "aka": {}}]}`).
		has(`"imsi":"`+annsIMSI, `"iccid":"`+iccid, `"reference":"4711"`, `"sqn":640`)
}
