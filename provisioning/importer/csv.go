package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const usualDelimiters = ",;\t|"

// separatorLine is how a file tells Excel its delimiter.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([ -~\t])`)

// findHeader finds the line and the delimiter that give the most known column names. The line is 0 if
// there is no header. The header of a keyed table counts only if there is no other.
func (s *source) findHeader() (line int, d dialect) {
	line, d = s.bestHeader(false)
	if line == 0 {
		return s.bestHeader(true)
	}
	return line, d
}

func (s *source) bestHeader(keyed bool) (line int, d dialect) {
	delimiters := usualDelimiters
	stated := separatorLine.FindStringSubmatch(s.head)
	if stated != nil {
		delimiters = stated[1] + delimiters
	}
	best := 0
	rows := strings.SplitN(s.head, "\n", maxTitleLines+1)
	for i, row := range rows[:min(len(rows), maxTitleLines)] {
		for _, delimiter := range []byte(delimiters) {
			cells, _ := dialect{delimiter: delimiter}.split(row)
			score := s.headerScore(cells, keyed)
			if score > best {
				best = score
				line = i + 1
				d = dialect{delimiter: delimiter, padded: isPadded(cells)}
			}
		}
		if best > 1 {
			break
		}
	}
	return line, d
}

// isPadded reports whether a space follows every delimiter of a row.
func isPadded(cells []cell) bool {
	lacksSpace := func(c cell) bool { return !strings.HasPrefix(c.text, " ") }
	return len(cells) > 1 && !slices.ContainsFunc(cells[1:], lacksSpace)
}

func isCSV(s *source) bool {
	line, _ := s.findHeader()
	return line > 0
}

// readCSV reads a table with a header, whatever its delimiter.
func readCSV(s *source) error {
	headerLine, d := s.findHeader()
	if headerLine == 0 {
		return fmt.Errorf(
			"has no header with impi, imsi, username, id or msisdn in its first %d lines: add one, or give --column NAME=FIELD",
			maxTitleLines)
	}
	l := s.lines()
	var titles [][]cell
	for l.next() && l.number < headerLine {
		var cells []cell
		if !separatorLine.MatchString(l.Text()) && !isComment(l.Text()) {
			cells, _ = d.split(l.Text()) // A title need not be valid CSV.
		}
		titles = append(titles, cells)
	}
	if l.number < headerLine {
		return l.err()
	}
	header, err := d.readRow(l)
	if err != nil {
		return err
	}
	t, err := s.newTable(l.place(), namesOf(header))
	if err != nil {
		return err
	}
	for i, cells := range titles {
		t.aboveHeader(i+1, cells)
	}
	return t.readRows(l, d)
}

func isComment(line string) bool { return strings.HasPrefix(strings.TrimLeft(line, "\" \t"), "#") }

// readRows adds the remaining lines. A row with too few or too many values may have them in the
// wrong columns, so it is refused.
func (t *table) readRows(l *lines, d dialect) error {
	named := len(t.names)
	for named > 0 && t.names[named-1] == "" {
		named--
	}
	// A value such as a password may begin with #, but an identity does not. Unless the first column is
	// an identity, a line is therefore a comment only if it is also too short for a row.
	hasComments := slices.Contains(identityFields, t.fields[0]) || t.fields[0] == "msisdn" && t.keyField() == "msisdn"
	for l.next() {
		place := l.place()
		comment := isComment(l.Text())
		if comment && (hasComments || strings.Count(l.Text(), string(d.delimiter)) < named-1) {
			t.once(&t.report.NotCarried, t.file, "lines that begin with #")
			continue
		}
		cells, err := d.readRow(l)
		switch {
		case err != nil:
			t.refuse(place, err)
		case isBlank(cells):
		case len(cells) < named || !isBlank(cells[min(len(cells), len(t.names)):]):
			t.refuse(place, fmt.Errorf(
				"has %d values, not %d: give one for each column, and put any with %q in double quotes",
				len(cells), named, d.delimiter))
		default:
			if err := t.addRow(place.Line, cells); err != nil {
				return err
			}
		}
	}
	return l.err()
}

// headerless returns the dialect in which one of the first lines fits a file without a header.
func (s *source) headerless(fits func(values []string) bool) (dialect, bool) {
	rows := strings.SplitN(s.head, "\n", 2*maxTitleLines)
	isCutShort := len(rows) == 2*maxTitleLines || len(s.rawHead) == headSize
	if isCutShort { // The last item is not one whole line.
		rows = rows[:max(1, len(rows)-1)]
	}
	for _, row := range rows {
		for _, delimiter := range []byte(usualDelimiters) {
			d := dialect{delimiter: delimiter}
			cells, _ := d.split(row)
			if !isComment(row) && fits(namesOf(cells)) {
				return d, true
			}
		}
	}
	return dialect{delimiter: ','}, false
}
