package importer

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// unneeded is the field of a column that only numbers the rows.
const unneeded field = "unneeded"

// sqlValue is empty for NULL.
type sqlValue struct {
	text string
	// unreadable says that the value is an expression, or is too long.
	unreadable bool
	// inHex says that the value was written as 0x40 is. MySQL reads that as bytes or as a number,
	// according to the column.
	inHex bool
}

// schema is a table of another system.
type schema struct {
	name string
	// hasCommonName says that unrelated databases have a table of this name too. Without the marks, such
	// a table is left out rather than refused.
	hasCommonName bool
	// marks are columns that tell the table from others of its name.
	marks []string
	// layouts are its columns in order, for a dump that does not name them.
	layouts [][]string
	fields  map[string]field
	// binary are the fields that hold bytes. A record has them in hex.
	binary []field
	add    func(*reading, *record) error
	// lose is set for a table that only adds to the subscribers, as aliases do. A row that cannot be read
	// then goes to lose, and does not fail the import.
	lose func(*reading, *Remark)
}

func staging(table dumpTable) func(*reading, *record) error {
	return func(r *reading, rec *record) error { return r.put(table, rec) }
}

var schemas = slices.Concat(fhossCriteriaSchemas(), pyHSSLTESchemas(), []schema{
	kamailioAliasSchema,
	{
		name:    "subscriber",
		marks:   []string{"username"},
		layouts: kamailioLayouts,
		fields:  kamailioColumns,
		add:     (*reading).putKamailioSubscriber,
	},
	{
		name:   "subscriber",
		marks:  []string{"auc_id", "imsi"},
		fields: pyHSSColumns[pyHSSSubscriber],
		add:    staging(pyHSSSubscriber),
	},
	{name: "auc", marks: []string{"auc_id", "ki"}, fields: pyHSSColumns[pyHSSAuC], add: staging(pyHSSAuC)},
	{name: "ims_subscriber", marks: []string{"imsi"}, fields: pyHSSColumns[pyHSSIMS], add: staging(pyHSSIMS)},
	{name: "subscriber", marks: []string{"id", "imsi"}, fields: osmoSubscriberColumns, add: staging(osmoSubscriber)},
	{
		name:    "auc_3g",
		marks:   []string{"subscriber_id"},
		layouts: [][]string{osmoAuCLayout},
		fields:  osmoAuCColumns,
		add:     staging(osmoAuC),
	},
	{
		name:    "impi",
		marks:   []string{"id", "identity"},
		layouts: fhossIMPILayouts,
		fields:  fhossIMPIColumns,
		binary:  fhossBinary,
		add:     (*reading).putFHoSSIMPI,
	},
	{
		name:    "impi_impu",
		marks:   []string{"id_impi", "id_impu"},
		layouts: [][]string{fhossLinkLayout},
		fields:  fhossLinkColumns,
		add:     staging(fhossLink),
	},
	{
		name:    "impu",
		marks:   []string{"id", "identity"},
		layouts: [][]string{fhossIMPULayout},
		fields:  fhossIMPUColumns,
		add:     staging(fhossIMPU),
	},
	{
		name:          "users",
		hasCommonName: true,
		marks:         []string{"imsi", "key"},
		layouts:       [][]string{oaiUsersLayout, oaiUsersLayout[:len(oaiUsersLayout)-1]}, // Early versions lack OPc.
		fields:        oaiUsersColumns,
		binary:        []field{"k", "opc"},
		add:           (*reading).addOAIUser,
	},
	{
		name:    "authenticationsubscription",
		marks:   []string{"ueid", "encpermanentkey"},
		layouts: [][]string{oaiAuthenticationLayout},
		fields:  oaiAuthenticationColumns,
		add:     (*reading).addOAIAuthentication,
	},
})

// accessorySchema returns the schema of a table that only adds to the subscribers, or nil for any other.
func accessorySchema(name string) *schema {
	i := slices.IndexFunc(schemas, func(s schema) bool { return s.name == name && s.lose != nil })
	if i < 0 {
		return nil
	}
	return &schemas[i]
}

func isDumpTable(name string) bool {
	return slices.ContainsFunc(schemas, func(s schema) bool { return s.name == name })
}

// isUnrelated reports whether a table holds no subscribers, as far as its name and its columns tell.
func isUnrelated(table string, columns []string) bool {
	return !slices.ContainsFunc(schemas, func(s schema) bool {
		return s.name == table && (!s.hasCommonName || s.hasMarks(columns))
	})
}

func (s *schema) hasMarks(columns []string) bool {
	isMissing := func(mark string) bool { return !slices.Contains(columns, mark) }
	return !slices.ContainsFunc(s.marks, isMissing)
}

// unknownTables is the error for a dump in which no table has subscribers.
func unknownTables(names []string) error {
	return fmt.Errorf(
		"has rows only in tables that are not known: %s; dump the subscribers of Kamailio, OpenSIPS, FHoSS, PyHSS, OsmoHLR or OpenAirInterface, or export these as CSV",
		strings.Join(names, ", "))
}

// sqlTarget is the table of one statement.
type sqlTarget struct {
	*source
	table   string
	columns []string // nil if the dump does not name them
	schema  *schema  // nil until the first row has been read
}

// identify finds the schema, and the columns if they were not named.
func (t *sqlTarget) identify(values []sqlValue) bool {
	for i, s := range schemas {
		if s.name != t.table {
			continue
		}
		columns := t.columns
		for _, layout := range s.layouts {
			if t.columns == nil && len(layout) == len(values) && isPlausible(layout, values) {
				columns = layout
			}
		}
		if s.hasMarks(columns) {
			t.schema = &schemas[i]
			t.columns = columns
			return true
		}
	}
	return false
}

// isPlausible tells Kamailio's subscriber table, and OpenAirInterface's users, from other tables of the
// same name and width.
func isPlausible(layout []string, values []sqlValue) bool {
	status := slices.Index(layout, "ms_ps_status")
	if status >= 0 {
		return strings.HasSuffix(values[status].text, "PURGED")
	}
	domain := slices.Index(layout, "domain")
	if domain >= 0 && isDigits(values[domain].text) {
		return false
	}
	i := slices.Index(layout, "email_address")
	return i < 0 || values[i].text == "" || strings.Contains(values[i].text, "@")
}

func (t *sqlTarget) addRow(place Place, values []sqlValue) error {
	switch {
	case t.schema != nil, t.identify(values):
	case isUnrelated(t.table, t.columns):
		t.leaveOut("tables", t.table)
		return nil
	case accessorySchema(t.table) != nil:
		t.leaveOut("tables", t.table)
		accessorySchema(t.table).lose(t.reading, place.remarkf("", "the columns of %s are not known", t.table))
		return nil
	default:
		return place.remarkf("",
			"the columns of %s are not those of a known system, or are not named: dump it with CREATE TABLE, or with mysqldump --complete-insert",
			t.table)
	}
	rec := &record{Place: place, Values: make(map[field]string, len(t.schema.fields))}
	err := t.fill(rec, values)
	switch {
	case err != nil && t.schema.lose != nil:
		t.schema.lose(t.reading, remarkAt(place, err))
		return nil
	case err != nil:
		t.refuse(place, err)
		return nil
	case t.schema.lose != nil:
		t.accessories++
	}
	return t.schema.add(t.reading, rec)
}

func (t *sqlTarget) fill(rec *record, values []sqlValue) error {
	if len(values) != len(t.columns) {
		return fmt.Errorf(
			"has %d values, but %s has %d columns: give one for each",
			len(values), t.table, len(t.columns))
	}
	for i, value := range values {
		f, err := t.dumpField(t.columns[i], t.schema.fields)
		switch {
		case err != nil:
		case f == unneeded, value == sqlValue{}:
		case f == "":
			t.leaveOut("columns of "+t.table, t.columns[i])
		case value.unreadable:
			return rec.fault(field(t.columns[i]),
				"must be a plain value of at most %d bytes, not an expression",
				maxLine)
		case slices.Contains(t.schema.binary, f):
			err = rec.fill(f, hex.EncodeToString([]byte(value.text)))
		case f == "sqn" && value.inHex:
			err = rec.fill(f, "0x"+hex.EncodeToString([]byte(value.text)))
		case f == "password":
			err = rec.fill(f, t.decode(rec, value.text))
		default:
			err = rec.fill(f, trim(t.decode(rec, value.text)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// decode turns a value into UTF-8.
func (t *sqlTarget) decode(rec *record, text string) string {
	page := t.codePage
	if !t.recoded {
		if utf8.ValidString(text) {
			return text
		}
		page = charmap.Windows1252
		rec.Guessed = true
		t.warnOfGuess()
	}
	text, _ = page.NewDecoder().String(text) // A code page's decoder cannot fail.
	return text
}
