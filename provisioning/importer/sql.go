package importer

import (
	"bufio"
	"regexp"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/textfile"
)

var (
	sqlStart = regexp.MustCompile(
		`(?mi)^\s*((insert|replace)\s+(\w+\s+){0,2}into\s|create\s+table\s|lock\s+tables\s|copy\s.*from\s+stdin;|-- (mysql|mariadb|postgresql) .*dump)`)
	// standardSQL is how sqlite3 and pg_dump begin.
	standardSQL = regexp.MustCompile(`(?mi)^(pragma\s|begin transaction;|set standard_conforming_strings = on)`)

	// harmless are the statements that add no rows.
	harmless = strings.Fields(
		"alter analyze begin comment commit create drop end flush grant lock pragma revoke select set start truncate unlock use")
	constraints = strings.Fields("check constraint foreign fulltext index key primary spatial unique")

	copyEscapes = strings.NewReplacer(`\\`, `\`, `\b`, "\b", `\f`, "\f", `\n`, "\n", `\r`, "\r", `\t`, "\t", `\v`, "\v")
)

// isSQL looks at the bytes too, since binary keys may keep a dump from being text.
func isSQL(s *source) bool { return sqlStart.MatchString(s.head) || sqlStart.MatchString(s.rawHead) }

// dump parses as much of SQL as it takes to find the rows.
type dump struct {
	*source
	lexer sqlLexer
	token token
	// columns are those of CREATE TABLE, for the tables that we read.
	columns map[string][]string
	// hasRows has the tables from which subscribers have been inserted.
	hasRows map[string]bool
}

// readSQL reads a dump of Kamailio, OpenSIPS, FHoSS, PyHSS, OsmoHLR or OpenAirInterface.
func readSQL(s *source) error {
	d := &dump{
		source:  s,
		lexer:   sqlLexer{cursor: cursor{in: s.raw, place: s.at(1, 0)}},
		columns: map[string][]string{},
		hasRows: map[string]bool{},
	}
	if s.encoding == textfile.UTF16LE || s.encoding == textfile.UTF16BE {
		d.lexer.in = bufio.NewReader(s.text)
	}
	if standardSQL.MatchString(s.head) {
		d.lexer.escaping = standardEscaping
	}
	before := s.found
	d.advance()
	for d.token.kind != endToken && s.ctx.Err() == nil {
		if err := d.statement(); err != nil {
			return err
		}
		d.advance()
	}
	if d.lexer.assumed {
		s.once(&s.report.Warnings, s.name,
			"does not show which database it is from: backslashes in strings were read as MySQL's escapes")
	}
	unknown := s.leftOut["tables"]
	if d.lexer.err == nil && s.found == before && len(unknown) > 0 {
		delete(s.leftOut, "tables") // The error names them.
		return unknownTables(unknown)
	}
	return d.lexer.err
}

func (d *dump) advance() { d.token = d.lexer.token() }

// accept passes over the current token if it is one of the words, and reports whether it was.
func (d *dump) accept(words ...string) bool {
	found := slices.ContainsFunc(words, d.token.is)
	if found {
		d.advance()
	}
	return found
}

func (d *dump) expected(what string) error {
	if d.token.kind == endToken {
		d.lexer.failAt(d.token.Place, "the SQL ends too early: is the file cut short?")
	}
	d.lexer.failAt(d.token.Place, "expected "+what+": correct the SQL, or dump the database again")
	return d.lexer.err
}

// statement reads up to the statement's semicolon.
func (d *dump) statement() error {
	start := d.token
	switch {
	case start.is(";"):
		return nil
	case start.is("delimiter"):
		d.lexer.restOfLine()
		return nil
	case d.accept("insert", "replace"):
		return d.insert()
	case d.accept("copy"):
		return d.copyRows()
	case d.accept("update", "delete"):
		d.accept("from")
		table := d.name()
		fault := start.remarkf("", "UPDATE and DELETE are not carried out: dump the database as it is now")
		if accessorySchema(table) != nil {
			accessorySchema(table).lose(d.reading, fault)
		} else if d.hasRows[table] || !isUnrelated(table, d.columns[table]) {
			return fault
		}
	case d.accept("create"):
		if d.accept("table") {
			d.createTable()
		}
	case !d.accept(harmless...):
		return d.expected("a statement such as INSERT")
	}
	for !d.token.is(";") && d.token.kind != endToken {
		if !d.accept("insert") {
			d.advance()
		} else if d.token.is("into") {
			return d.expected("a semicolon before this INSERT")
		}
	}
	return nil
}

// name reads a name, and drops its schema. It returns "" if there is none.
func (d *dump) name() (name string) {
	for d.token.kind == wordToken || d.token.kind == nameToken || d.token.kind == textToken {
		name = strings.ToLower(d.token.text[:min(len(d.token.text), maxStagedValue)])
		d.advance()
		if !d.accept(".") {
			break
		}
	}
	return name
}

// skipItem goes to the comma or bracket that ends an item of a list.
func (d *dump) skipItem() {
	depth := 0
	for d.token.kind != endToken && !d.token.is(";") {
		if depth <= 0 && (d.token.is(",") || d.token.is(")")) {
			return
		}
		if d.token.is("(") {
			depth++
		} else if d.token.is(")") {
			depth--
		}
		d.advance()
	}
}

// columnList reads the names in brackets, if there are any, and passes over their definitions.
func (d *dump) columnList() (names []string) {
	more := d.accept("(")
	for more && len(names) <= maxColumns {
		if !d.accept(constraints...) {
			names = append(names, d.name())
		}
		d.skipItem()
		more = d.accept(",")
	}
	d.accept(")")
	return names
}

func (d *dump) createTable() {
	for d.accept("if", "not", "exists") {
	}
	table := d.name()
	if isDumpTable(table) {
		d.columns[table] = d.columnList()
	}
}

// target reads the table and the columns that an INSERT or COPY names. If it names no columns, those
// of the table's CREATE TABLE apply.
func (d *dump) target() *sqlTarget {
	t := &sqlTarget{source: d.source, table: d.name()}
	t.columns = d.columnList()
	if t.columns == nil {
		t.columns = d.columns[t.table]
	}
	return t
}

func (d *dump) insert() error {
	for d.accept("ignore", "delayed", "low_priority", "or", "replace", "into") {
	}
	target := d.target()
	if !d.accept("values", "value") {
		return d.expected("VALUES")
	}
	more := true
	for more && d.ctx.Err() == nil {
		place := d.token.Place
		values, err := d.tuple()
		if err != nil {
			return err
		}
		if err := target.addRow(place, values); err != nil {
			return err
		}
		more = d.accept(",")
	}
	if target.schema != nil {
		d.hasRows[target.table] = true
	}
	if d.accept("on") { // ON CONFLICT and ON DUPLICATE KEY add no rows.
		d.skipItem()
		for d.accept(",") {
			d.skipItem()
		}
	}
	if !d.token.is(";") {
		return d.expected("a comma or a semicolon")
	}
	return nil
}

// tuple reads one row of an INSERT, with its brackets.
func (d *dump) tuple() (values []sqlValue, err error) {
	if !d.accept("(") {
		return nil, d.expected("a row in brackets")
	}
	size := 0
	more := true
	for more && len(values) <= maxColumns {
		var value sqlValue
		if d.accept("-") {
			value.text = "-"
		}
		quoted := d.token.kind == textToken
		first := d.token
		switch {
		case first.is("null"):
			d.advance()
		case first.kind != signToken && first.kind != endToken:
			value.text += first.text
			value.inHex = first.inHex
			value.unreadable = first.cut || first.is("default")
			d.advance()
		case first.is(",") || first.is(")"):
			return nil, d.expected("a value")
		}
		if d.token.kind != signToken && d.token.kind != endToken && quoted {
			return nil, d.expected("a comma, or a quote within the value to be escaped")
		}
		size += len(value.text)
		if size > 4*maxLine || !d.token.is(",") && !d.token.is(")") {
			value = sqlValue{unreadable: true}
			d.skipItem()
		}
		values = append(values, value)
		more = d.accept(",")
	}
	if !d.accept(")") {
		return nil, d.expected("a closing bracket")
	}
	return values, nil
}

// copyRows reads the rows that follow pg_dump's COPY.
func (d *dump) copyRows() error {
	target := d.target()
	if !d.accept("from") || !d.accept("stdin") || !d.token.is(";") {
		return d.expected("FROM stdin;")
	}
	d.lexer.restOfLine()
	for d.ctx.Err() == nil {
		place := d.at(d.lexer.place.Line, 0)
		line, ok := d.lexer.restOfLine()
		if !ok {
			d.lexer.failAt(place, `the rows of COPY do not end with \.: is the file cut short?`)
		}
		if !ok || trim(line) == `\.` {
			break
		}
		var values []sqlValue
		for text := range strings.SplitSeq(line, "\t") {
			if text == `\N` {
				text = ""
			}
			values = append(values, sqlValue{text: copyEscapes.Replace(text), unreadable: len(line) > maxLine})
		}
		if err := target.addRow(place, values); err != nil {
			return err
		}
	}
	return d.lexer.err
}
