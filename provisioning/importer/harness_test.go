package importer_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

// memory takes the place of the database, for the tests that read many files.
type memory struct {
	report Report
	built  []string // as an export has them
	rows   []stagedRow
	// profiles counts the service profiles.
	profiles int
}

type stagedRow struct {
	table, key string
	row        []byte
}

func (m *memory) Report() *Report { return &m.report }

func (m *memory) Add(_ context.Context, row InputRow) (err error) {
	builder := document.Builder{Realm: hsstest.Realm}
	doc := row.Document
	catalog, _ := ims.NewCatalog([]ims.ServiceProfile{{Name: ims.DefaultProfile}})
	if row.ServiceProfile != nil {
		m.profiles++
		return nil
	} else if row.Flat != nil {
		doc, err = builder.Compose(*row.Flat)
	} else if doc == nil { // every field was null
		doc = &document.Document{}
	}
	var sub *ims.Subscription
	if err == nil {
		sub, _, err = builder.Build(doc, nil, catalog)
	}
	if err != nil {
		m.report.Refuse(row.Place, err)
	} else {
		line, _ := json.Marshal(document.DescribeWithSecrets(sub))
		m.built = append(m.built, string(line))
	}
	return nil
}

func (m *memory) Put(_ context.Context, table, key string, row []byte) error {
	m.rows = append(m.rows, stagedRow{table, key, row})
	return nil
}

func (m *memory) NextKeys(_ context.Context, table string, limit int) (keys []string, _ error) {
	for _, r := range m.rows {
		if r.table == table && len(keys) < limit {
			keys = append(keys, r.key)
		}
	}
	return keys, nil
}

func (m *memory) Take(_ context.Context, table string, keys []string, visit func(string, []byte) error) (err error) {
	m.rows = slices.DeleteFunc(m.rows, func(r stagedRow) bool {
		taken := err == nil && r.table == table && slices.Contains(keys, r.key)
		if taken {
			err = visit(r.key, r.row)
		}
		return taken
	})
	return err
}

func (m *memory) refusals() string { return fmt.Sprint(texts(m.report.Refused)) }

func texts(remarks Remarks) (all []string) {
	for _, remark := range remarks.First {
		all = append(all, remark.Error())
	}
	return all
}

func reader(t testing.TB, o Options, contents []string) (r *Reader, files []File) {
	t.Helper()
	r, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	r.SetMNCLength(2) // As an option, it would cause a warning for each file without IMSIs.
	for i, content := range contents {
		open := func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil }
		files = append(files, File{Name: fmt.Sprint("f", i), Open: open})
	}
	return r, files
}

func parse(t testing.TB, o Options, contents ...string) *memory {
	t.Helper()
	m := &memory{}
	r, files := reader(t, o, contents)
	if err := r.ReadInto(context.Background(), m, m, files); err != nil {
		t.Fatal(err)
	}
	return m
}

func mustImport(t *testing.T, db *server.Database, o Options, contents ...string) *Report {
	t.Helper()
	r, files := reader(t, o, contents)
	job := Job{Store: db.Store, Builder: db.Provisioning.Builder, Actor: hsstest.Actor}
	report, err := r.Import(t.Context(), job, files)
	if err != nil {
		t.Fatal(err)
	} else if !report.Stored {
		t.Fatal(texts(report.Refused))
	}
	return report
}

func sample(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile("testdata/samples/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

const (
	someStrings = `<si><r><t>007</t></r><r><t>_x0031_00</t></r><rPh><t>no</t></rPh></si>`
	// someStyles shows a number as it is, with seven digits, as two kinds of date, and with a unit.
	someStyles = `<numFmts><numFmt numFmtId="164" formatCode="0000000"/>` +
		`<numFmt numFmtId="165" formatCode="[$-409]d/m"/>` +
		`<numFmt numFmtId="166" formatCode="[Red]#,##0\ \m &quot;days&quot;"/></numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>` +
		`<cellXfs><xf/><xf numFmtId="164"/><xf numFmtId="16"/><xf numFmtId="165"/><xf numFmtId="166"/></cellXfs>`
)

// workbookOf makes a workbook of one sheet. A value that begins with < is a cell's XML.
func workbookOf(rows ...[]string) string {
	return workbookWith(someStrings, someStyles, rows...)
}

// workbookWith is workbookOf with the XML of its shared strings and its styles.
func workbookWith(shared, styles string, rows ...[]string) string {
	sheet := ""
	for _, row := range rows {
		sheet += "<row>"
		for _, value := range row {
			if !strings.HasPrefix(value, "<") {
				value = `<c t="inlineStr"><is><t>` + html.EscapeString(value) + `</t></is></c>`
			}
			sheet += value
		}
		sheet += "</row>"
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, part := range [][2]string{
		{"xl/workbook.xml", `<workbook xmlns:r="r"><sheets><sheet name="SIMs" r:id="a"/></sheets>` +
			`<calcPr fullCalcOnLoad="1"/></workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="a" Target="s.xml"/>` +
			`<Relationship Id="b" Type="x/sharedStrings" Target="/xl/t.xml"/>` +
			`<Relationship Id="c" Type="x/styles" Target="f.xml"/></Relationships>`},
		{"xl/f.xml", "<styleSheet>" + styles + "</styleSheet>"},
		{"xl/t.xml", "<sst>" + shared + "</sst>"},
		{"xl/s.xml", "<worksheet><sheetData>" + sheet + "</sheetData></worksheet>"},
	} {
		header := &zip.FileHeader{Name: part[0]}
		if len(part[1]) > MaxLine { // deflating every part would slow fuzzing
			header.Method = zip.Deflate
		}
		w, _ := archive.CreateHeader(header)
		_, _ = io.WriteString(w, part[1])
	}
	_ = archive.Close()
	return packed.String()
}
