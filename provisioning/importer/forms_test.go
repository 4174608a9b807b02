package importer_test

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

const (
	someKey  = "465b5ce8b199b49faa5f0a2ee238a6bc"
	someJSON = `{"private_identities":[{"impi":"a@b.org","digest":{"password":"007100"}}]}` + "\n"
	someYAML = "- private_identities:\n  - impi: a@b.org\n    digest: {password: 007100}\n"
)

func sameResult(t *testing.T, what string, got, want *memory) {
	t.Helper()
	if len(want.built) == 0 || got.report.Refused.Count > 0 || !slices.Equal(got.built, want.built) {
		t.Errorf("%s: got %s %s, want %s", what, got.refusals(), got.built, want.built)
	}
}

func TestSavedForms(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			text, _ = unicode.UTF16(order, mark).NewEncoder().String(text)
			return text
		}
	}
	forms := map[string]func(string) string{
		"byte-order mark": func(text string) string { return "\uFEFF" + text },
		"UTF-16LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"bare UTF-16BE":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
		"blank lines":     func(text string) string { return "\n" + strings.ReplaceAll(text, "\n", "\n\n") },
		"trailing spaces": strings.NewReplacer("\n", "  \n").Replace,
		"no last newline": strings.TrimSpace,
	}
	tableForms := map[string]func(string) string{
		"semicolons": strings.NewReplacer(",", ";").Replace,
		"tabs":       strings.NewReplacer(",", "\t").Replace,
		"padding":    strings.NewReplacer(",", ", ").Replace,
		"sep=":       func(text string) string { return "sep=;\n" + strings.ReplaceAll(text, ",", ";") + ";;;\n" },
	}
	try := func(name string, o Options, files ...string) {
		want := parse(t, o, files...)
		clean := LineEnds.Replace(files[0])
		for _, set := range []map[string]func(string) string{forms, tableForms} {
			for form, save := range set {
				sameResult(t, name+", "+form, parse(t, o, append([]string{save(clean)}, files[1:]...)...), want)
			}
			if !strings.HasSuffix(name, ".csv") {
				break
			}
		}
	}
	for name, e := range expectations(t) {
		try(name, e.options(), sampleFiles(t, name)...)
	}
	try("json", Options{}, someJSON)
	try("yaml", Options{}, someYAML)
}

func TestSpellings(t *testing.T) {
	card := `{"private_identities":[{"impi":"a@b.org",` +
		`"aka":{"k":"` + someKey + `","opc":"` + someKey + `","sqn":4660}}]}`
	password := func(text string) string { return strings.Replace(someJSON, "007100", text, 1) }
	for _, c := range []struct {
		file, want string
		options    Options
	}{
		{file: someYAML, want: someJSON},
		{file: "[\n" + someJSON + "]", want: someJSON},
		{file: "Our users, May\n\n,Password,IMPI\n1,007100,a@b.org\n", want: someJSON},
		{
			file: workbookOf(
				[]string{"Title"},
				[]string{"impi", "password"},
				[]string{"a@b.org", `<c t="s"><v>0</v></c>`},
			),
			want: someJSON,
		},
		{
			file: workbookOf(
				[]string{"impi", "password", `<c r="XFD1" s="1"/>`},
				[]string{`<c s="1"><v>101</v></c>`, "x"},
				[]string{`<c s="4"><v>102</v></c>`, "x"},
			),
			want: "impi,password\n0000101,x\n102,x",
		},
		{
			file: workbookOf(
				[]string{"impi", "password"},
				[]string{`<c t="str"><f>"a"&amp;"@b.org"</f><v>a@b.org</v></c>`, "007100"},
			),
			want: someJSON,
		},
		{file: "/* a */\nINSERT INTO subscriber VALUES (1,'a','b.org','*/ {}','','');", want: password("*/ {}")},
		{
			file: "CREATE FUNCTION public.concat(text, text) RETURNS text\n AS $_$SELECT $1 || $2;$_$;\nINSERT INTO subscriber VALUES (1,'a','b.org','007100','','');",
			want: someJSON,
		},
		{file: "impi,password\na@b.org,\" x,\"\"y\"\n", want: password(` x,\"y`)},
		{
			file:    "impi;password\na@b.org;gr\xfc\xdf\n",
			want:    password("grüß"),
			options: Options{Encoding: "windows-1252"},
		},
		{file: "impi;password\na@b.org;\xe4\xe0\n", want: password("да"), options: Options{Encoding: "cp1251"}},
		{
			file:    "impi,Key,opc,sqn\na@b.org,465B5CE8 B199B49F AA5F0A2E E238A6BC," + someKey + ",000000001234\n",
			want:    card,
			options: Options{Columns: []string{"key=k", "sqn=sqn_hex"}},
		},
		{file: "id,username,domain,password,ha1,ha1b\n1,a,b.org,007100,,\n", want: someJSON},
		{file: "INSERT INTO `subscriber` VALUES (1,'a','b.org','x\\\\''),(;','','');", want: password(`x\\'),(;`)},
		{
			file: "PRAGMA foreign_keys=OFF;\nINSERT INTO subscriber VALUES(1,'a','b.org','x\\','','');",
			want: password(`x\\`),
		},
		{
			file: "COPY public.subscriber (id, username, domain, password, ha1) FROM stdin;\n1\ta\tb.org\tx\\\\\t\\N\n\\.\n",
			want: password(`x\\`),
		},
		{
			file: "n,8900101000000002015,001,01,001010000000201,00," + someKey + "," + someKey,
			want: "imsi,k,opc\n001010000000201," + someKey + "," + someKey,
		},
	} {
		sameResult(t, c.file, parse(t, c.options, c.file), parse(t, Options{}, c.want))
	}
}

func TestLongFilesStream(t *testing.T) {
	const count = 3000
	padding := strings.Repeat(" ", 2000)
	for _, file := range []string{
		strings.Repeat(someYAML+"#"+padding+"\n", count),
		"[" + strings.Repeat(strings.TrimSpace(someJSON)+padding+",", count-1) + someJSON + "]",
	} {
		m := parse(t, Options{}, file)
		if len(m.built) != count {
			t.Errorf("got %d subscribers: %s", len(m.built), m.refusals())
		}
	}
}

func TestRefusals(t *testing.T) {
	keys := "," + someKey + "," + someKey + "\n"
	long := strings.Repeat("x", MaxLine+1)
	card := "001010000000101" + strings.ReplaceAll(keys, ",", " ")
	book := workbookOf([]string{"impi", "password"})
	size := strings.LastIndex(book, "PK\x01\x02") + 24 // the last part's unpacked size
	for want, file := range map[string]string{
		"line 2, column 1: imsi: was rounded":        "imsi,k,opc\n1.01E+12" + keys,
		"line 2, column 1: imsi: has only 13 digits": "imsi,k,opc\n1010000000101" + keys,
		"line 2, column 2: msisdn: was rounded":      "impi;msisdn;password\na;15,550,100,211;x",
		"line 2, column 2: sqn: must be a decimal":   "impi,sqn,k,opc\na,000000001234" + keys,
		"line 2: has 3 values, not 2":                "impi,password\na,x," + someKey,
		"line 2, column 2: password: begins or ends": "impi,password\na," + someKey + " \n",
		"line 2, column 2: a double quote is never":  "impi,password\na,\"" + someKey,
		"line 1: looks like a subscriber":            "a@b.org,x\nimpi,password\nb,y",
		"line 1, column 3: k: is in column 2 too":    "imsi,k,ki",
		"no column has a key":                        "iccid,imsi,pin_adm\n1,2,3",
		"the keys are encrypted":                     "imsi,eki,opc\n001010000000101" + keys,
		"line 9: the header names a transport key":   sample(t, "vendor-aes.out"),
		"give the batch's OP":                        sample(t, "vendor-plain.out"),
		"line 1: the quantity is 2, but 1 cards":     "Quantity: 2\nVar_Out: IMSI/KI/OPC\n" + card,
		"htpasswd":                                   "bob:$apr1$" + someKey,
		"mongoexport":                                `{ "_id" : ObjectId("1") }`,
		"enable_insecure_auc":                        `[{"auc_id": 1}]`,
		"sqlite3":                                    "SQLite format 3\x00",
		"line 2, column 2: pasword: is an unknown":   someJSON + `{"pasword":"` + someKey + `"}`,
		"line 1, column 1: JSON cannot have":         "// May\n" + someJSON,
		"line 2, column 1: JSON cannot have":         "[\n/* May **/ {\"auc_id\": 1}]",
		"line 1, column 2: JSON cannot have":         "{// May\n" + someJSON[1:],
		"is a block of Markdown":                     "```json\n" + someJSON + "```",
		"enabled: is an error, or a formula": workbookOf(
			[]string{"impi", "password", "enabled"},
			[]string{"a", "x", "<c><f>1=1</f><v>0</v></c>"},
		),
		"lacks its closing ]":                   "[" + someJSON,
		"this quote is never closed":            "INSERT INTO subscriber VALUES (1,'" + someKey,
		"line 2, column 1: expected a comma or": "INSERT INTO x VALUES (1)\nINSERT INTO x VALUES (2);",
		"password: is stored as a number": workbookOf(
			[]string{"impi", "password"},
			[]string{"a", "<c><v>7100</v></c>"},
		),
		"column 1: line_id: is stored as a date": workbookOf(
			[]string{"line_id", "impi"},
			[]string{`<c s="2"><v>45358</v></c>`, "a"},
		),
		"column 2: line_id: is stored as a date": workbookOf(
			[]string{"impi", "line_id"},
			[]string{"a", `<c s="3"><v>45358</v></c>`},
		),
		"line 2, column 1: id: was rounded": "id,impi,password\n8.90E+18,a,x",
		"line 1, column 24: this quote is never": "CREATE FUNCTION f() AS $$\n" +
			"INSERT INTO subscriber VALUES (1,'a','b','x','','');\ncreate table x;",
		"line 3: looks like a card":                "Var_Out: IMSI/KI/OPC\nBox: 2\n" + card + "Var_Out: IMSI/KI/OPC\n",
		"line 3, column 2: pasword: is an unknown": strings.ReplaceAll(someJSON, "\n", "\r\r") + `{"pasword":1}`,
		"more than the limit of 16384 columns":     "impi,password" + strings.Repeat(",", MaxColumns),
		"line 2: is longer than the limit":         "impi,password\n" + long,
		"password: must be a plain value of at most": "INSERT INTO subscriber VALUES (1,'a','b','" +
			long + "','','');",
		"the document is larger than the limit":       `{"id":"` + strings.Repeat(long, 4),
		"an entry is larger than the limit":           someYAML + strings.Repeat("#"+long[:MaxLine/2]+"\n", 5),
		"the aliases up to here":                      "private_identities: &a [*a]",
		"a row is larger than the limit":              workbookOf([]string{long}),
		"the workbook is larger than the limit":       book + strings.Repeat(long, MaxWorkbook/MaxLine),
		"unpacked workbook is larger than the limit ": book[:size] + "\x00\x00\x00\x40" + book[size+4:],
	} {
		got := parse(t, Options{}, file).refusals()
		if !strings.Contains(got, want) || strings.Contains(got, someKey[:8]) {
			t.Errorf("got %.300s, want %s", got, want)
		}
	}
}

func TestUTF8IsNotReadAsACodePage(t *testing.T) {
	for _, shift := range []string{"", "x"} { // so that the head once ends within a character
		file := "impi,password\n#" + shift + strings.Repeat("é", HeadSize) + "\na,é"
		got := parse(t, Options{Encoding: "windows-1252"}, file).refusals()
		if !strings.Contains(got, "looks like UTF-8") {
			t.Errorf("got %s", got)
		}
	}
}

func TestSharedStringsHaveALimit(t *testing.T) {
	const size = MaxLine / 2
	item := "<si><t>" + strings.Repeat("x", size) + "</t></si>"
	book := func(items int) string {
		shared := strings.Repeat(item, items)
		return workbookWith(shared, "", []string{"impi", "password"}, []string{"a@b.org", "007100"})
	}
	sameResult(t, "below the limit", parse(t, Options{}, book(MaxSharedStrings/size-1)), parse(t, Options{}, someJSON))
	got := parse(t, Options{}, book(MaxSharedStrings/size+1)).refusals()
	if !strings.Contains(got, "the workbook's text is larger than the limit") {
		t.Errorf("above the limit: got %.300s", got)
	}
}
