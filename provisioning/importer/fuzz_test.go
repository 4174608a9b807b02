package importer_test

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// fuzz tries a format on text files. A seed without a comma or a line end names a sample.
func fuzz(f *testing.F, o Options, seeds ...string) {
	for _, seed := range seeds {
		if !strings.ContainsAny(seed, "\n,") {
			seed = sample(f, seed)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		m := parse(t, o, content)
		checkAccounted(t, m)
		checkPlaces(t, m, content)
		if len(m.built) > 0 {
			checkExport(t, m)
			checkSavedAgain(t, o, m, content)
		}
	})
}

// checkAccounted fails if a file or a staged row was passed over in silence.
func checkAccounted(t *testing.T, m *memory) {
	if len(m.rows) > 0 {
		t.Errorf("%d rows were neither joined nor reported", len(m.rows))
	}
	if len(m.built)+m.profiles+m.report.Refused.Count+m.report.Skipped.Count == 0 {
		t.Error("nothing was read, and nothing reported")
	}
}

// checkPlaces fails if a remark does not lead to a line of the file.
func checkPlaces(t *testing.T, m *memory, content string) {
	// YAML also counts NEL, LS and PS as line ends, and may blame the end of the file.
	lines := 2
	for _, end := range []string{"\n", "\r", "\x85", "\xe2\x80"} {
		lines += strings.Count(content, end)
	}
	for _, remarks := range []Remarks{m.report.Refused, m.report.Skipped, m.report.Warnings, m.report.NotCarried} {
		for _, r := range remarks.First {
			misplaced := r.File == "" || r.Line < 0 || r.Line > lines || r.Column < 0
			misformatted := strings.Contains(r.Text, "%!") && !strings.Contains(content, "%")
			if misplaced || misformatted || r.Text == "" {
				t.Errorf("got the remark %#v", r)
			}
		}
	}
}

// checkExport fails unless an export of what was accepted reads back as the same.
func checkExport(t *testing.T, m *memory) {
	sameResult(t, "exported", parse(t, Options{}, strings.Join(m.built, "\n")), m)
}

// checkSavedAgain fails if a file reads otherwise once Windows has saved it.
func checkSavedAgain(t *testing.T, o Options, m *memory, content string) {
	if !utf8.ValidString(content) || strings.ContainsAny(content, "\x00\r\uFEFF") || m.report.Refused.Count > 0 {
		return
	}
	if !SQLStart.MatchString(content) && o.Format != "sql" { // whose binary keys may hold a line feed
		content = strings.ReplaceAll(content, "\n", "\r\n")
	}
	content, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(content)
	again := parse(t, o, content)
	if again.report.Refused.Count > 0 || !slices.Equal(again.built, m.built) {
		t.Errorf("as UTF-16 with CRLF: got %s %s, want %s", again.refusals(), again.built, m.built)
	}
}

const (
	fullJSON = `{"id":"a","enabled":false,"private_identities":[{"impi":"a@b.org",` +
		`"aka":{"k":"` + someKey + `","op":"` + someKey + `","amf":"8000","sqn":64},` +
		`"giba":{"ip":"10.0.0.1"}},{"impi":"l","nba":{"line_ids":["x"]}}],"implicit_sets":[{"impis":["l"],"public_identities":[{"impu":"tel:+1555!.*!"},` +
		`{"impu":"sip:l@b.org","display_name":"L"}]},{"public_identities":[{"impu":"sip:a@b.org","barred":true}]}],"allowed_visited_networks":["v.net"],` +
		`"capabilities":{"mandatory":[1],"server_names":["sip:s"]},"charging":{"primary_ccf":"aaa://c.org"}}`
	fullCSV = "id,impi,impu,msisdn,password,display_name,enabled,line_id,giba_ip\n" +
		"a,a@b.org,sip:a@b.org; tel:+15550100,=\"15550101\",x,A,yes,,10.0.0.1\n" +
		"l,l,,,,,0,d 1,\n"
)

func FuzzRecognise(f *testing.F) {
	fuzz(f, Options{}, someJSON, someYAML,
		"sysmocom.csv", "users.htdigest", "pyhss.sql", "srsran-user_db.csv", "vendor-plain.out")
}

func FuzzJSON(f *testing.F) {
	fuzz(f, Options{Format: "json"}, someJSON, fullJSON,
		"["+someJSON+","+someJSON+"]", `{"service_profile":{"name":"a","ifcs":[]}}`)
}

func FuzzYAML(f *testing.F) {
	fullYAML := strings.ReplaceAll(strings.ReplaceAll(fullJSON, `":`, `": `), `"`, "")
	fuzz(f, Options{Format: "yaml"}, someYAML, fullYAML,
		"---\n- &a {id: a}\n- {<<: *a}\n---\n", "private_identities:\n")
}

func FuzzCSV(f *testing.F) {
	fuzz(f, Options{Format: "csv"}, "sysmocom.csv", "pysim-encrypted.csv", fullCSV, "sep=;\nimpi;password\na;\"b\"\n",
		"id,username,domain,password,ha1,ha1b\n1,a,b.org,,"+someKey+",\n")
}

func FuzzPySim(f *testing.F) {
	fuzz(f, Options{Format: "pysim"}, "n,1,001,01,001010000000201,00,"+someKey+","+someKey)
}

func FuzzSRSRAN(f *testing.F) { fuzz(f, Options{Format: "srsran"}, "srsran-user_db.csv") }

func FuzzOpen5GS(f *testing.F) {
	fuzz(f, Options{Format: "open5gs"}, "open5gs-mongoexport.json",
		`{"imsi":"001010000000001","msisdn":["15550100"],`+
			`"security":{"k":"`+someKey+`","opc":"`+someKey+`","sqn":{"$numberLong":"1"}}}`)
}

func FuzzPyHSS(f *testing.F) {
	fuzz(f, Options{Format: "pyhss"}, "pyhss-auc-list.json", "pyhss-ims_subscriber-list.json",
		`[{"auc_id":1,"ki":"`+someKey+`","opc":"`+someKey+`"},{"subscriber_id":1,"auc_id":1,"imsi":"001010000000001"},`+
			`{"ims_subscriber_id":1,"imsi":"001010000000001","msisdn":"15550100"}]`)
}

func FuzzHtdigest(f *testing.F) { fuzz(f, Options{Format: "htdigest"}, "users.htdigest") }

func FuzzVendor(f *testing.F) {
	fuzz(f, Options{Format: "vendor", OP: someKey}, "vendor-plain.out",
		strings.Replace(sample(f, "vendor-aes.out"), "07", "", 1),
		"Quantity: 1\nVar_Out:\nIMSI/KI\n001010000000101 "+someKey)
}

func FuzzSQL(f *testing.F) {
	fuzz(f, Options{Format: "sql"}, "fhoss-userdata.sql", "osmo-hlr.sql", "pyhss.sql", "kamailio-subscriber.sql",
		"CREATE FUNCTION f() AS $_$;$_$;\nCOPY subscriber (username, password) FROM stdin;\na\tb\n\\.\n")
}

// FuzzXLSX changes the XML of a workbook: changes to the packed file would only break its checksums.
func FuzzXLSX(f *testing.F) {
	f.Add(
		`<c r="A2" t="str"><v>a</v></c><c r="B2" t="s"><v>0</v></c><c s="1"><f>1</f><v>1.55501E7</v></c></row><mergeCell ref="A2:A3"/><row>`,
		someStrings, someStyles)
	f.Fuzz(func(t *testing.T, cells, shared, styles string) {
		m := parse(t, Options{}, workbookWith(shared, styles, []string{"impi", "password", "msisdn"}, []string{cells}))
		checkAccounted(t, m)
		if len(m.built) > 0 {
			checkExport(t, m)
		}
	})
}
