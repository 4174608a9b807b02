package importer

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// field names a value of a record. Most are as [document.FlatField] names them; the tables
// of dumps have others besides.
type field string

// record is a row's values as text. An empty value is one that the row does not have. Lists have
// an item on each line.
type record struct {
	Place
	Values  map[field]string
	Guessed bool

	additions additions
	key       rowKey
	// placeOf, if set, returns the place of one field, such as its column. Otherwise Place serves.
	placeOf func(field) Place
}

func (rec *record) where(f field) Place {
	if rec.placeOf == nil {
		return rec.Place
	}
	return rec.placeOf(f)
}

func (rec *record) fault(f field, format string, args ...any) error {
	return rec.where(f).remarkf(string(f), format, args...)
}

func (rec *record) has(f field) bool { return rec.Values[f] != "" }

func (rec *record) secret(f field) document.Secret {
	if !rec.has(f) {
		return document.Secret{}
	}
	return document.NewSecret(rec.Values[f])
}

func (rec *record) optional(f field) *string {
	if !rec.has(f) {
		return nil
	}
	return new(rec.Values[f])
}

// numberSeparators may stand between the phone numbers of one value.
const numberSeparators = ",;|"

// list splits a value at line ends and at the separators.
func (rec *record) list(f field, separators string) (items []string) {
	isSeparator := func(r rune) bool { return r == '\n' || strings.ContainsRune(separators, r) }
	for item := range strings.FieldsFuncSeq(rec.Values[f], isSeparator) {
		item = trim(item)
		if item != "" {
			items = append(items, item)
		}
	}
	return items
}

// addRecord checks a record and adds its subscriber, or refuses it. The steps run first, and turn a
// format's own fields into those that [record.flat] reads. Its error ends the import.
func (r *reading) addRecord(rec *record, steps ...func(*record) error) error {
	for _, step := range append(steps, checkNumbers, r.checkPhoneNumbers, r.completeKeys, r.readLabels) {
		if err := step(rec); err != nil {
			r.refuse(rec.Place, err)
			return nil
		}
	}
	flat, err := rec.flat()
	if err != nil {
		r.refuse(rec.Place, err)
		return nil
	}
	flat.MNCLength = cmp.Or(flat.MNCLength, r.mncLength)
	if flat.IMSI != "" && flat.MNCLength == r.mncLength {
		r.use(mncLengthOption)
	}
	flat.NumbersAsWritten = r.numbers == NumbersAsWritten
	size := 0
	for _, value := range rec.Values {
		size += len(value)
	}
	return r.add(inputRow{
		Place:     rec.Place,
		Flat:      flat,
		Key:       rec.key,
		Login:     r.loginFor(rec),
		Additions: rec.additions,
		Size:      size,
		Guessed:   rec.Guessed,
		PlaceOf:   func(name string) Place { return rec.where(field(name)) },
	})
}

var (
	scientific = regexp.MustCompile(`(?m)^[0-9]+([.,][0-9]+)?[Ee]\+[0-9]+$|^[0-9][.,][0-9]+[Ee][0-9]+$`)
	grouped    = regexp.MustCompile(`(?m)^[0-9]{1,3}(,[0-9]{3})+$|^[0-9]+[.,]00?$`)
)

// checkNumbers refuses what a spreadsheet has taken for a number, and so damaged.
func checkNumbers(rec *record) error {
	const remedy = "take it from the original file, and have the spreadsheet read the column as text"
	fields := []field{"id", "imsi", "msisdn", "impi", "impu", "username", "line_id", "k", "opc", "op", "amf", "sqn"}
	for _, f := range fields {
		text := rec.Values[f]
		if strings.ContainsAny(text, ".,+") && (scientific.MatchString(text) || grouped.MatchString(text)) {
			return rec.fault(f, "was rounded or rewritten as a number: "+remedy)
		}
	}
	const shortestIMSI = 14
	imsi := rec.Values["imsi"]
	if isDigits(imsi) && len(imsi) < shortestIMSI {
		return rec.fault("imsi", "has only %d digits, so has probably lost its leading zeros: "+remedy, len(imsi))
	}
	return nil
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// completeKeys gives --op to a SIM that has neither OP nor OPc, and moves a TUAK SIM's op and opc to
// top and topc. It warns if an OPc looks like an OP.
func (r *reading) completeKeys(rec *record) error {
	v := rec.Values
	v["algorithm"] = strings.ToLower(v["algorithm"])
	if !rec.has("algorithm") && (rec.has("topc") || rec.has("top")) {
		v["algorithm"] = string(ims.TUAK)
	}
	switch ims.AlgorithmName(v["algorithm"]) {
	case ims.TUAK:
		if !rec.has("topc") && !rec.has("top") {
			v["topc"] = v["opc"]
			v["top"] = v["op"]
			v["opc"] = ""
			v["op"] = ""
		}
	case ims.Milenage, "":
		if rec.has("k") && !rec.has("opc") && !rec.has("op") {
			v["op"] = hexOf(r.op)
			r.use(opOption)
		}
	}
	if rec.has("opc") && strings.EqualFold(v["opc"], r.lastOPc) && !strings.EqualFold(v["k"], r.lastK) {
		r.once(&r.report.Warnings, rec.File,
			"SIMs with different keys have the same OPc, which is then almost surely OP: in a table, give --column opc=op")
	}
	r.lastK = v["k"]
	r.lastOPc = v["opc"]
	return nil
}
