package importer_test

import (
	"archive/zip"
	"io"
	"strings"
	"testing"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// packageOf packs parts, given by their names.
func packageOf(parts map[string]string) string {
	var packed strings.Builder
	archive := zip.NewWriter(&packed)
	for name, content := range parts {
		w, _ := archive.Create(name)
		_, _ = io.WriteString(w, content)
	}
	_ = archive.Close()
	return packed.String()
}

func TestTheWorkbookIsWhereThePackageSays(t *testing.T) {
	const officeDocument = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
	row := func(first, second string) string {
		return `<row><c t="str"><v>` + first + `</v></c><c t="str"><v>` + second + `</v></c></row>`
	}
	for _, c := range []struct{ target, book, relationships, sheet string }{
		{"xl/workbook2.xml", "xl/workbook2.xml", "xl/_rels/workbook2.xml.rels", "xl/s.xml"},
		{"/a/b/book.xml", "a/b/book.xml", "a/b/_rels/book.xml.rels", "a/b/s.xml"},
		{"./book.xml", "book.xml", "_rels/book.xml.rels", "s.xml"},
	} {
		m := parse(t, Options{}, packageOf(map[string]string{
			"_rels/.rels": `<Relationships><Relationship Type="x/thumbnail" Target="t.jpeg"/>` +
				`<Relationship Type="` + officeDocument + `" Target="` + c.target + `"/></Relationships>`,
			c.book:          `<workbook xmlns:r="r"><sheets><sheet name="SIMs" r:id="a"/></sheets></workbook>`,
			c.relationships: `<Relationships><Relationship Id="a" Target="s.xml"/></Relationships>`,
			c.sheet: "<worksheet><sheetData>" + row("impi", "password") + row("alice", "first-secret") +
				"</sheetData></worksheet>",
		}))
		if len(m.built) != 1 {
			t.Errorf("%s: built %d subscriptions; refused %s", c.target, len(m.built), m.refusals())
		}
	}
}

func TestAnotherOfficeDocumentIsNoWorkbook(t *testing.T) {
	m := parse(t, Options{}, packageOf(map[string]string{
		"_rels/.rels": `<Relationships><Relationship Type="x/officeDocument" Target="word/document.xml"/>` +
			`</Relationships>`,
		"word/document.xml":            `<document/>`,
		"word/_rels/document.xml.rels": `<Relationships/>`,
	}))
	if !strings.Contains(m.refusals(), "is no xlsx workbook") {
		t.Errorf("refused %s", m.refusals())
	}
}
