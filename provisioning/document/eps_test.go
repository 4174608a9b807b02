package document_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// lteCatalog has the default EPS profile, and "narrow", whose only APN has no IPv6.
func lteCatalog(t *testing.T) *ims.Catalog {
	catalog, err := ims.NewCatalog([]ims.ServiceProfile{{Name: ims.DefaultProfile}, {Name: otherProfile}})
	if err != nil {
		t.Fatal(err)
	}
	narrow := ims.EPSProfile{Name: "narrow", APNs: []ims.APN{{Name: "Internet", Type: ims.IPv4}}}
	return catalog.WithEPS(ims.EPSChange{Put: []ims.EPSProfile{ims.InitialEPSProfile(), narrow}})
}

// buildSIM builds a subscriber with one SIM, whose document has these further fields.
func buildSIM(t *testing.T, fields string, old *ims.Subscription) (*ims.Subscription, []string, error) {
	const sim = `"private_identities": [{"impi": "sim",
		"aka": {"imsi": "001010000000001", "algorithm": "xor", "k": "000102030405060708090a0b0c0d0e0f"}}]`
	var doc document.Document
	if err := decode.JSON([]byte("{"+sim+fields+"}"), &doc); err != nil {
		return nil, nil, err
	}
	return builder.Build(&doc, old, lteCatalog(t))
}

func mustBuildSIM(t *testing.T, fields string, old *ims.Subscription) *ims.Subscription {
	t.Helper()
	sub, _, err := buildSIM(t, fields, old)
	if err != nil {
		t.Fatal(err)
	}
	return sub
}

func asJSON(t *testing.T, value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestDefaultLTEServiceIsShownButNotStored(t *testing.T) {
	const defaults = `{"enabled":true,"profile":"default","static_addresses":{},"roaming":["any"],` +
		`"access_restrictions":[]}`
	for _, fields := range []string{"", `, "ims_enabled": true, "eps": ` + defaults} {
		sub := mustBuildSIM(t, fields, nil)
		if stored := asJSON(t, sub); strings.Contains(stored, "eps") || strings.Contains(stored, "ims_") {
			t.Errorf("stored as %s", stored)
		}
		if got := asJSON(t, document.Describe(sub).EPS); got != defaults {
			t.Errorf("described as %s", got)
		}
	}
	withoutSIM := &ims.Subscription{Privates: []ims.PrivateIdentity{{IMPI: "a@example.org"}}}
	if doc := document.Describe(withoutSIM); doc.EPS != nil || doc.IMSEnabled != nil {
		t.Errorf("a subscriber without a SIM is described as %s", asJSON(t, doc))
	}
}

func TestWriteKeepsTheLTEFieldsThatItLeavesOut(t *testing.T) {
	const all = `, "ims_enabled": false, "eps": {"profile": "narrow", "static_addresses": {"INTERNET": ["10.45.0.7"]},
		"roaming": ["310410", "001/02"], "access_restrictions": ["geran", "utran"]}`
	const kept = `{"enabled":true,"profile":"narrow","static_addresses":{"internet":["10.45.0.7"]},` +
		`"roaming":["001-02","310-410"],"access_restrictions":["utran","geran"]}`
	for fields, want := range map[string]string{
		``:                                kept,
		`, "eps": {}`:                     kept,
		`, "eps": {"enabled": false}`:     strings.Replace(kept, "true", "false", 1),
		`, "eps": {"profile": "default"}`: strings.Replace(kept, "narrow", "default", 1),
		`, "eps": {"static_addresses": {}, "roaming": [], "access_restrictions": []}`: `{"enabled":true,` +
			`"profile":"narrow","static_addresses":{},"roaming":[],"access_restrictions":[]}`,
	} {
		doc := document.Describe(mustBuildSIM(t, fields, mustBuildSIM(t, all, nil)))
		if got := asJSON(t, doc.EPS); got != want || *doc.IMSEnabled {
			t.Errorf("%s: got %s and ims_enabled %v", fields, got, *doc.IMSEnabled)
		}
	}
}

func TestTS29272_7_3_35_FaultyLTEServiceIsRefused(t *testing.T) {
	for eps, want := range map[string]string{
		`"profile": "gold"`:            `eps.profile: there is no EPS profile "gold"`,
		`"roaming": ["1-1"]`:           "eps.roaming: each entry must be an MCC",
		`"roaming": ["any", "001-02"]`: "or the only one must be any",
		`"access_restrictions": ["5g"]`: "eps.access_restrictions: " +
			"must be among utran",
		`"static_addresses": {"mms": ["10.0.0.1"]}`:                      "has no APN mms",
		`"static_addresses": {"*": ["10.0.0.1"]}`:                        "is not the name of an APN",
		`"static_addresses": {"ims": ["0.0.0.0"]}`:                       "must be an IPv4 address",
		`"static_addresses": {"ims": ["10.0.0.1/64"]}`:                   "must be an IPv4 address",
		`"static_addresses": {"ims": ["fe80::1"]}`:                       "must be an IPv4 address",
		`"static_addresses": {"ims": "10.0.0.1"}`:                        "eps.static_addresses.ims: must be a list",
		`"static_addresses": {"ims": [], "ims": []}`:                     "eps.static_addresses.ims: is given twice",
		`"static_addresses": {"ims": ["10.0.0.1"], "IMS": ["10.0.0.2"]}`: "not two of a kind",

		`"profile": "narrow", "static_addresses": {"internet": ["2001:db8::/64"]}`: "does not fit the APN internet",
	} {
		_, _, err := buildSIM(t, `, "eps": {`+eps+`}`, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", eps, err, want)
		}
	}
	old := mustBuildSIM(t, `, "eps": {"static_addresses": {"ims": ["10.0.0.1"]}}`, nil)
	if _, _, err := buildSIM(t, `, "eps": {"profile": "narrow"}`, old); err == nil {
		t.Error("a profile that lacks the APN of a static address was accepted")
	}
}

func TestLTEWarningsComeOnlyWithAChange(t *testing.T) {
	for fields, want := range map[string]string{
		`, "eps": {"access_restrictions": ["geran", "nb_iot"]}`: "crash on the access restriction nb_iot",
		`, "ims_enabled": false, "eps": {"enabled": false}`:     "has neither IMS nor LTE service",
	} {
		sub, warnings, err := buildSIM(t, fields, nil)
		if err != nil || len(warnings) != 1 || !strings.HasSuffix(warnings[0], want) {
			t.Fatalf("%s: got %q, %v", fields, warnings, err)
		}
		if _, warnings, _ = buildSIM(t, fields, sub); len(warnings) > 0 {
			t.Errorf("%s, again: %q", fields, warnings)
		}
	}
}

func TestStaticAddressesAreReadFromYAML(t *testing.T) {
	var eps document.EPS
	if err := decode.YAML([]byte("static_addresses:\n  internet: [10.45.0.7, '2001:db8::/64']\n"), &eps); err != nil {
		t.Fatal(err)
	}
	want := document.StaticAddresses{"internet": {"10.45.0.7", "2001:db8::/64"}}
	if diff := cmp.Diff(want, eps.StaticAddresses); diff != "" {
		t.Error(diff)
	}
	err := decode.YAML([]byte("static_addresses:\n  ims: []\n  ims: []\n"), &document.EPS{})
	if err == nil || err.Error() != "line 3, column 3: static_addresses.ims: is given twice" {
		t.Errorf("got %v", err)
	}
}

func TestDescribeShowsTheSIMThatIsAttached(t *testing.T) {
	sub := mustBuildSIM(t, "", nil)
	purged := ims.Attachment{MME: ims.MME{Host: "old"}, AttachedAt: 90, Purged: true, IMEI: "35000000000001"}
	attached := ims.Attachment{MME: ims.MME{Host: "mme"}, AttachedAt: 60, IMEI: "35000000000002"}
	for want, attachments := range map[string][]ims.Attachment{
		`"mme":"mme","attached_at":"1970-01-01T00:01:00Z","imei":"35000000000002"}`: {purged, attached, purged},
		`[],"imei":"35000000000001"}`: {purged},
	} {
		sub.State.Attachments = attachments
		if got := asJSON(t, document.Describe(sub).EPS); !strings.HasSuffix(got, want) {
			t.Errorf("got %s, want it to end in %s", got, want)
		}
	}
}
