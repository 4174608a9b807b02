package document

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
)

func builderFor(realm string) Builder { return Builder{Realm: cmp.Or(realm, "example.org")} }

// outline writes a document's sets on one line: ! marks a barred identity, = its alias group and
// / its profile.
func outline(doc *Document) string {
	var words []string
	for _, set := range doc.ImplicitSets {
		for _, p := range set.PublicIdentities {
			word := strings.TrimSuffix(p.IMPU+"="+p.AliasGroup, "=")
			word = strings.TrimSuffix(word+"/"+string(p.ServiceProfile), "/")
			if p.Barred {
				word = "!" + word
			}
			words = append(words, word)
		}
		words = append(words, "|")
	}
	return strings.Join(words[:len(words)-1], " ")
}

// outcome is the outline, or else the short name of the field at fault.
func outcome(doc *Document, err error) string {
	if fault, ok := errors.AsType[*ims.FieldError](err); ok {
		return "bad " + FlatField(fault.Field)
	} else if err != nil {
		return err.Error()
	}
	return doc.PrivateIdentities[0].IMPI + ": " + outline(doc)
}

func TestCompose(t *testing.T) {
	// The example of TS 23.003 13.3.
	const imsi, domain = "234150999999999", "ims.mnc015.mcc234.3gppnetwork.org"
	const sim = imsi + "@" + domain
	const longer = imsi + "@ims.mnc150.mcc234.3gppnetwork.org"
	for _, c := range []struct {
		realm  string
		simple Flat
		want   string
	}{
		{"", Flat{IMPI: "alice"}, "alice@example.org: sip:alice@example.org"},
		{"", Flat{IMPI: "alice@A.org", IMPUs: []string{"+1", "b", "tel:+1"}}, "alice@a.org: tel:+1 sip:b@example.org"},
		{"", Flat{IMPI: "a@a.org", MSISDNs: []string{"1 (555) 01-00"}, Profile: "p"},
			"a@a.org: sip:a@a.org/p sip:+15550100@a.org=numbers/p tel:+15550100=numbers/p"},
		{"", Flat{IMSI: imsi, MNCLength: 2}, sim + ": sip:" + sim},
		{"", Flat{IMSI: imsi, MNCLength: 2, MSISDNs: []string{"44", "+45"}},
			sim + ": !sip:" + sim + " sip:+44@" + domain + "=numbers tel:+44=numbers" +
				" sip:+45@" + domain + "=numbers tel:+45=numbers"},
		{"", Flat{IMSI: imsi, MNCLength: 2, IMPUs: []string{"tel:1001"}}, sim + ": !sip:" + sim + " tel:1001"},
		{"", Flat{IMPI: sim, MSISDNs: []string{"44"}},
			sim + ": !sip:" + sim + " sip:+44@" + domain + "=numbers tel:+44=numbers"},
		{"", Flat{IMPI: sim, IMPUs: []string{sim, "+44"}}, sim + ": sip:" + sim + " tel:+44"},
		{"", Flat{IMPI: sim, IMSI: imsi}, sim + ": sip:" + sim},
		{domain, Flat{IMSI: imsi}, sim + ": sip:" + sim},
		{"IMS.MNC150.MCC234.3gppnetwork.org", Flat{IMSI: imsi}, longer + ": sip:" + longer},
		{domain, Flat{IMSI: imsi, MNCLength: 3}, longer + ": sip:" + longer},
		{"", Flat{IMSI: imsi}, "bad mnc_length"},
		{"ims.mnc015.mcc235.3gppnetwork.org", Flat{IMSI: imsi}, "bad mnc_length"},
		{"", Flat{IMSI: imsi, MNCLength: 4}, "bad mnc_length"},
		{"", Flat{IMSI: "1.01E+12", MNCLength: 2}, "bad imsi"},
		{"", Flat{IMSI: "1010000000101", MNCLength: 2}, "bad imsi"},
		{"", Flat{IMPI: "a", MSISDNs: []string{"1.55501E+10"}}, "bad msisdn"},
		{"", Flat{IMPI: "a", MSISDNs: []string{"+44 (0)20 7946"}}, "bad msisdn"},
		{"", Flat{IMPI: "a", IMPUs: []string{"mailto:a@b"}}, "bad impu"},
		{"", Flat{}, "bad impi"},
	} {
		got := outcome(builderFor(c.realm).Compose(c.simple))
		if got != c.want {
			t.Errorf("%+v in %q:\n got %s\nwant %s", c.simple, c.realm, got, c.want)
		}
	}
}

func TestAmendKeepsToWhatIsNamed(t *testing.T) {
	const family = `{"id": "family", "private_identities": [{"impi": "a@x"}, {"impi": "b@x"}], "implicit_sets": [
		{"impis": ["a@x"], "public_identities": [{"impu": "sip:a@x"},
			{"impu": "sip:+1@x", "alias_group": "numbers", "service_profile": "p"},
			{"impu": "tel:+1", "alias_group": "numbers", "service_profile": "p"}]},
		{"impis": ["b@x"], "public_identities": [{"impu": "sip:b@x", "service_profile": "q"}]}]}`
	const first, second = "a@x: sip:a@x sip:+1@x=numbers/p tel:+1=numbers/p", " | sip:b@x/q"
	two := []string{"+2"}
	for _, c := range []struct {
		identity  string
		amendment Amendment
		want      string
	}{
		{"", Amendment{}, first + second},
		{"a@x", Amendment{Flat: Flat{MSISDNs: two}}, first + " sip:+2@x=numbers/p tel:+2=numbers/p" + second},
		{"sip:b@x", Amendment{Flat: Flat{MSISDNs: two}}, first + second + " sip:+2@x=numbers2/q tel:+2=numbers2/q"},
		{"tel:+1", Amendment{Flat: Flat{Profile: "r"}}, "a@x: sip:a@x sip:+1@x=numbers/r tel:+1=numbers/r" + second},
		{"b@x", Amendment{Flat: Flat{Profile: "r"}}, first + " | sip:b@x/r"},
		{"", Amendment{RemoveMSISDNs: []string{"1"}, Bar: []string{"b@x"}}, "a@x: sip:a@x | !sip:b@x/q"},
		{"b@x", Amendment{Flat: Flat{IMPUs: two}, RemoveIMPUs: []string{"b@x"}}, first + " | tel:+2/q"},
		{"", Amendment{Flat: Flat{MSISDNs: two}}, "bad identity"},
		{"", Amendment{Flat: Flat{LineIDs: two}}, "bad identity"},
		{"a@x", Amendment{Flat: Flat{IMPUs: []string{"+1"}}, RemoveIMPUs: []string{"+1"}}, "bad remove_impu"},
		{"", Amendment{RemoveIMPUs: []string{"b@x"}}, "bad remove_impu"},
		{"", Amendment{Bar: two}, "bad bar"},
		{"", Amendment{Bar: []string{"+1"}, Unbar: []string{"tel:+1"}}, "bad unbar"},
		{"a@x", Amendment{RemoveCredentials: []string{"aka"}}, "bad remove_credential"},
	} {
		var doc Document
		if err := json.Unmarshal([]byte(family), &doc); err != nil {
			t.Fatal(err)
		}
		got := outcome(&doc, builderFor("").amend(&doc, nil, c.identity, c.amendment))
		if got != c.want {
			t.Errorf("%q %+v:\n got %s\nwant %s", c.identity, c.amendment, got, c.want)
		}
	}
}

func TestFlatField(t *testing.T) {
	for path, want := range map[string]string{
		"id":                                                    "id",
		"implicit_sets":                                         "",
		"private_identities[0]":                                 "",
		"private_identities[0].aka":                             "",
		"private_identities[0].aka.k":                           "k",
		"private_identities[0].digest.realm":                    "digest_realm",
		"private_identities[0].nba.line_ids[2]":                 "line_id",
		"implicit_sets[0].public_identities[1].impu":            "impu",
		"implicit_sets[0].public_identities[1].service_profile": "profile",
	} {
		got := FlatField(path)
		if got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestParseIdentity(t *testing.T) {
	for typed, want := range map[string]string{
		"alice":                      "alice@example.org",
		"alice@X.org":                "alice@x.org",
		"+1@x":                       "+1@x",
		"+1-555":                     "tel:+1555",
		"TEL:1001":                   "tel:1001",
		"sip:alice":                  "sip:alice@example.org",
		"sip:a@X;user=phone":         "sip:a@x",
		"sip:conference.example.org": "sip:conference.example.org",
		"":                           "",
		"two words":                  "",
		"sip:":                       "",
	} {
		got := builderFor("").ParseIdentity(typed)
		if got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}
