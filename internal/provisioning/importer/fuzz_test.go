package importer

import (
	"strings"
	"testing"
)

// fuzz checks that no input makes a format panic or hang, or is passed over in silence.
func fuzz(f *testing.F, format string, seeds ...string) {
	for _, seed := range seeds {
		if !strings.ContainsAny(seed, "\n,") {
			seed = sample(f, seed)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		m := parse(t, Options{Format: format}, content)
		if len(m.rows) > 0 {
			t.Errorf("%d rows were neither joined nor reported", len(m.rows))
		}
		if ours := format == "" || format == "json" || format == "yaml"; !ours && len(m.built)+m.report.Refused.Count+m.report.Skipped.Count == 0 {
			t.Error("nothing was read, and nothing reported")
		}
	})
}

func FuzzRecognise(f *testing.F) {
	fuzz(f, "", someJSON, someYAML, "sysmocom.csv", "users.htdigest", "pyhss.sql")
}
func FuzzJSON(f *testing.F) { fuzz(f, "json", someJSON, "["+someJSON+","+someJSON+"]") }
func FuzzYAML(f *testing.F) { fuzz(f, "yaml", someYAML, "---\n- &a {id: a}\n- {<<: *a}\n---\n") }
func FuzzCSV(f *testing.F) {
	fuzz(f, "csv", "sysmocom.csv", "pysim-encrypted.csv", "sep=;\nimpi;password\na;\"b\"\n")
}
func FuzzPySim(f *testing.F)   { fuzz(f, "pysim", "n,1,001,01,001010000000201,00,"+someKey+","+someKey) }
func FuzzSRSRAN(f *testing.F)  { fuzz(f, "srsran", "srsran-user_db.csv") }
func FuzzOpen5GS(f *testing.F) { fuzz(f, "open5gs", "open5gs-mongoexport.json") }
func FuzzPyHSS(f *testing.F) {
	fuzz(f, "pyhss", "pyhss-auc-list.json", "pyhss-ims_subscriber-list.json")
}
func FuzzHtdigest(f *testing.F) { fuzz(f, "htdigest", "users.htdigest") }

func FuzzVendor(f *testing.F) {
	fuzz(f, "vendor", "vendor-plain.out", strings.Replace(sample(f, "vendor-aes.out"), "07", "", 1))
}

func FuzzSQL(f *testing.F) {
	fuzz(f, "sql", "fhoss-userdata.sql", "osmo-hlr.sql", "pyhss.sql", "kamailio-subscriber.sql", "COPY subscriber (username, password) FROM stdin;\na\tb\n\\.\n")
}

// FuzzXLSX changes a sheet's XML: changes to the packed file would only break its checksums.
func FuzzXLSX(f *testing.F) {
	f.Add(`<c r="A2" t="str"><v>a</v></c><c r="B2" t="s"><v>0</v></c><c><f>1</f><v>1E3</v></c></row><mergeCell ref="A2:A3"/><row>`)
	f.Fuzz(func(t *testing.T, cells string) {
		m := parse(t, Options{}, workbookOf([]string{"impi", "password", "msisdn"}, []string{cells}))
		if len(m.built)+m.report.Refused.Count == 0 {
			t.Error("nothing was read, and nothing reported")
		}
	})
}
