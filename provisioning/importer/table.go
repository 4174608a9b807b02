package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/quintet-hss/quintet/provisioning/document"
)

// maxTitleLines is how far down a table's header may be.
const maxTitleLines = 50

// cell is one value of a table's row.
type cell struct {
	text string
	kind cellKind
}

type cellKind int

const (
	textCell   cellKind = iota // quoted, or a spreadsheet's text
	bareCell                   // not quoted, so white space around it may be padding
	numberCell                 // a spreadsheet's number, which is not always shown as it is stored
	dateCell                   // a spreadsheet's date, which is stored as a count of days
	brokenCell                 // an error, or a formula without its result
)

func isBlank(cells []cell) bool {
	return !slices.ContainsFunc(cells, func(c cell) bool { return trim(c.text) != "" || c.kind == brokenCell })
}

func namesOf(cells []cell) []string {
	names := make([]string, len(cells))
	for i, c := range cells {
		names[i] = trim(c.text)
	}
	return names
}

// table turns rows into subscribers, whatever kind of file they are in.
type table struct {
	*source
	file   string // the file's name, and the sheet's if there are several
	names  []string
	fields []field
	steps  []func(*record) error
}

func (s *source) newTable(header Place, names []string) (*table, error) {
	if len(names) > maxColumns {
		return nil, header.remarkf("",
			"has more than the limit of %d columns: remove those that are not needed",
			maxColumns)
	}
	t := &table{source: s, file: header.File, names: names}
	for i, name := range names {
		s.use(columnOption(name))
		f := s.fieldOf(name)
		first := slices.Index(t.fields, f)
		if first >= 0 && f != "" && !slices.Contains(listFields, f) {
			header.Column = i + 1
			return nil, header.remarkf(string(f),
				"is in column %d too: remove one, or leave it out with --column NAME=none",
				first+1)
		}
		t.fields = append(t.fields, f)
	}
	t.findSRSRANKey()
	t.steps = []func(*record) error{obeyOPType, s.decryptKeys, nameByUsername}
	switch {
	case t.keyField() != "":
		t.steps = []func(*record) error{t.takeKey, obeyOPType, s.decryptKeys}
		t.drop("domain", "ha1b", "algo_id_3g")
	case t.has("username") && t.has("domain", "ha1b") && !t.has("impi", "imsi"):
		t.steps = []func(*record) error{s.fromKamailio, s.decryptKeys}
		t.drop("id")
	case t.has("algo_id_3g"):
		t.steps = []func(*record) error{fromOsmoHLR, s.decryptKeys}
		t.drop("id", "domain", "ha1b")
	default:
		t.drop("domain", "ha1b")
	}
	for i, name := range names {
		if t.fields[i] == "" && name != "" {
			s.leaveOut("columns", name)
		}
	}
	if err := t.checkColumns(); err != nil {
		return nil, header.remarkf("", "%v", err)
	}
	return t, nil
}

func (t *table) has(fields ...field) bool {
	return slices.ContainsFunc(t.fields, func(f field) bool { return slices.Contains(fields, f) })
}

func (t *table) drop(fields ...field) {
	for i, f := range t.fields {
		if slices.Contains(fields, f) {
			t.fields[i] = ""
		}
	}
}

func (t *table) checkColumns() error {
	named := func(name string) bool {
		return slices.ContainsFunc(t.names, func(n string) bool { return plainName(n) == name && t.fieldOf(n) != "" })
	}
	labels := append([]field{"", "id", "mcc", "mnc", "mnc_length", "iccid", "reference"}, identityFields...)
	if t.keyField() != "" {
		labels = []field{"", t.keyField(), "mcc", "mnc", "mnc_length"}
	}
	changes := slices.ContainsFunc(t.fields, func(f field) bool { return !slices.Contains(labels, f) })
	switch {
	case t.keyField() != "" && !changes:
		return errors.New("no column says what to change: name one with --column NAME=FIELD")
	case !t.has(identityFields...) && t.keyField() == "":
		return errors.New("no column is impi, imsi or username: name it with --column NAME=FIELD")
	case !changes:
		return errors.New(
			"no column has a key (ki) or a password: ask for the file that has them, or name the column with --column NAME=FIELD")
	case (named("eki") || named("eopc")) && !t.transport.kStated:
		return fmt.Errorf("the keys are encrypted: %s", transportRemedy)
	case t.has("opc", "topc") && t.transport.k != nil && !t.transport.opcStated:
		return errors.New(
			"OPc may or may not be encrypted too: give --opc-transport-key with same, none or its own key")
	case t.has("op", "top") && t.transport.k != nil:
		return errors.New(
			"a transport key does not apply to OP: leave the column out with --column NAME=none, and give --op in the clear")
	case t.has("k") && !t.has("opc", "op", "topc", "top", "algorithm", "algo_id_3g") && t.op.IsZero():
		return errors.New("there is a key but neither OPc nor OP: give the batch's OP with --op")
	}
	return nil
}

const transportRemedy = "give --transport-key and --cipher, or --transport-key none if they are in the clear"

// nameByUsername takes the user name for the IMPI if a row has no other identity.
func nameByUsername(rec *record) error {
	if !rec.has("impi") && !rec.has("imsi") {
		rec.Values["impi"] = rec.Values["username"]
		rec.Values["username"] = ""
		rec.additions.login = loginOf(rec.Values["impi"])
	}
	return nil
}

var looksLikeIdentity = regexp.MustCompile(`^([0-9]{14,15}|\S+@\S+)$`)

// aboveHeader reports a row that came before the header. Such a row is usually a title, but sorting
// a sheet can move subscribers there, so a row that has an identity is refused.
func (t *table) aboveHeader(line int, cells []cell) {
	place := Place{File: t.file, Line: line}
	for i, f := range t.fields[:min(len(t.fields), len(cells))] {
		text := trim(cells[i].text)
		_, isNumber := document.TypedNumber(text)
		isKey := f != "" && f == t.keyField() && (isNumber && f == "msisdn" || looksLikeIdentity.MatchString(text))
		if isKey || slices.Contains(identityFields, f) && looksLikeIdentity.MatchString(text) {
			t.refuse(place, errors.New("looks like a subscriber, but is above the header: move the header to the top"))
			return
		}
	}
	if !isBlank(cells) {
		t.report.NotCarried.add(place.remarkf("", "is above the header, and was taken for a title"))
	}
}

// addRow adds the subscriber of a row, which has at least a cell for each known column.
func (t *table) addRow(line int, cells []cell) error {
	if isBlank(cells) || t.repeatsHeader(cells) {
		return nil
	}
	rec := &record{
		Place:   Place{File: t.file, Line: line},
		Values:  make(map[field]string, len(t.fields)),
		Guessed: t.guessed(),
	}
	rec.placeOf = func(f field) Place {
		place := rec.Place
		if f != "" {
			place.Column = slices.Index(t.fields, f) + 1
		}
		return place
	}
	for i, c := range cells {
		if i >= len(t.fields) || t.names[i] == "" {
			if trim(c.text) != "" {
				t.leaveOut("columns", fmt.Sprintf("number %d", i+1))
			}
		} else if t.fields[i] != "" {
			if err := t.set(rec, t.fields[i], c); err != nil {
				t.refuse(rec.Place, err)
				return nil
			}
		}
	}
	return t.addRecord(rec, t.steps...)
}

// repeatsHeader reports whether a row is the header again, as it is where files were concatenated.
func (t *table) repeatsHeader(cells []cell) bool {
	return slices.EqualFunc(cells, t.names, func(c cell, name string) bool { return trim(c.text) == name })
}

func (t *table) set(rec *record, f field, c cell) error {
	text := trim(c.text)
	isLabel := f == "iccid" || f == "reference"
	switch {
	case isLabel && (c.kind == brokenCell || c.kind == dateCell), f == "iccid" && c.kind == numberCell:
		// A spreadsheet keeps only 15 digits of a number, which is too few for an ICCID.
		t.leaveOutLabel(rec, f, errors.New("is not stored as text"))
	case c.kind == brokenCell:
		return rec.fault(f, "is an error, or a formula without its result: put the value in its place")
	case c.kind == dateCell:
		return rec.fault(f,
			"is stored as a date or a time, which is not what was typed: format the column as text, and enter it again")
	case text == "" && (f != "password" || c.kind == bareCell):
	case f == "password" && c.kind == numberCell:
		return rec.fault(f,
			"is stored as a number, which may not be what was typed: format the column as text, and enter it again")
	case f == "password" && c.kind == bareCell && text != c.text:
		return rec.fault(f,
			"begins or ends with white space: remove that, or put the password in double quotes to keep it")
	case f == "password":
		rec.Values[f] = c.text
		if text != c.text {
			t.report.Warnings.add(rec.where(f).remarkf(string(f), "begins or ends with white space, which is kept"))
		}
	case rec.has(f):
		rec.Values[f] += "\n" + unguard(text)
	default:
		rec.Values[f] = unguard(text)
	}
	return nil
}

var guarded = regexp.MustCompile(`^(?:="([^"]*)"|'([+0-9A-Fa-f ]+))$`)

// unguard removes what people add to keep a spreadsheet from taking text for a number.
func unguard(text string) string {
	if text[0] != '=' && text[0] != '\'' {
		return text
	}
	return guarded.ReplaceAllString(text, "$1$2")
}
