package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const usualDelimiters = ",;\t|"

// separatorLine is how a file tells Excel its delimiter.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([ -~\t])`)

// dialect is how a file separates its values.
type dialect struct {
	delimiter byte
	// padded says that spaces follow the delimiter, as they do in the header.
	padded bool
}

var errOpenQuote = errors.New("a double quote is never closed: close it, and double any quote within the value")

// split splits a row as RFC 4180 does. Unlike encoding/csv it tells which values were quoted, on
// which a password's spaces depend, and takes a quote within a bare value as it is.
func (d dialect) split(row string) (cells []cell, err error) {
	padding := strings.ReplaceAll(" \t", string(d.delimiter), "")
	for more := true; more; {
		var c cell
		unpadded := strings.TrimLeft(row, padding)
		if d.padded {
			row = unpadded
		}
		if quoted, ok := strings.CutPrefix(unpadded, `"`); ok {
			if c.text, row, ok = unquote(quoted); !ok {
				return cells, errOpenQuote
			}
			var rest string
			if rest, row, more = strings.Cut(row, string(d.delimiter)); trim(rest) != "" {
				return cells, errors.New("more follows a closing quote: put the whole value in double quotes, and double any quote within it")
			}
		} else {
			c.kind = bareCell
			c.text, row, more = strings.Cut(row, string(d.delimiter))
		}
		cells = append(cells, c)
	}
	return cells, nil
}

// unquote reads what follows an opening quote.
func unquote(text string) (value, rest string, closed bool) {
	for at := 0; ; at += len(`""`) {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			return "", "", false
		}
		if at += next; !strings.HasPrefix(text[at:], `""`) {
			return strings.ReplaceAll(text[:at], `""`, `"`), text[at+1:], true
		}
	}
}

// readRow splits the current line, and those that a quoted value runs on into.
func (d dialect) readRow(l *lines) ([]cell, error) {
	const maxRowLines = 100
	row, start := l.Text(), l.place()
	cells, err := d.split(row)
	for errors.Is(err, errOpenQuote) && len(row) < maxLine && l.number < start.Line+maxRowLines && l.next() {
		row += "\n" + l.Text()
		cells, err = d.split(row)
	}
	if err != nil {
		start.Column = len(cells) + 1
		return nil, start.Remarkf("", "%v", err)
	}
	return cells, nil
}

// findHeader returns the number of the header's line, or 0.
func (s *source) findHeader() (line int, d dialect) {
	delimiters := usualDelimiters
	if stated := separatorLine.FindStringSubmatch(s.head); stated != nil {
		delimiters = stated[1] + delimiters
	}
	best := 0
	rows := strings.SplitN(s.head, "\n", maxTitleLines+1)
	for i, row := range rows[:min(len(rows), maxTitleLines)] {
		for _, delimiter := range []byte(delimiters) {
			cells, _ := dialect{delimiter: delimiter}.split(row)
			if score := s.headerScore(cells); score > best {
				padded := len(cells) > 1 && !slices.ContainsFunc(cells[1:], func(c cell) bool { return !strings.HasPrefix(c.text, " ") })
				best, line, d = score, i+1, dialect{delimiter, padded}
			}
		}
		if best > 1 {
			break
		}
	}
	return line, d
}

func isCSV(s *source) bool {
	line, _ := s.findHeader()
	return line > 0
}

// readCSV reads a table with a header, whatever its delimiter.
func readCSV(s *source) error {
	headerLine, d := s.findHeader()
	if headerLine == 0 {
		return fmt.Errorf("has no header with impi, imsi or username in its first %d lines: add one, or give --column NAME=FIELD", maxTitleLines)
	}
	l := s.lines()
	var titles [][]cell
	for l.next() && l.number < headerLine {
		var cells []cell
		if !separatorLine.MatchString(l.Text()) && !isComment(l.Text()) {
			cells, _ = d.split(l.Text()) // a title may be anything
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
// wrong columns.
func (t *table) readRows(l *lines, d dialect) error {
	named := len(t.names)
	for named > 0 && t.names[named-1] == "" {
		named--
	}
	// In other first columns, a value may begin with #.
	hasComments := slices.Contains(identityFields, t.fields[0])
	for l.next() {
		place, comment := l.place(), isComment(l.Text())
		if comment && (hasComments || strings.Count(l.Text(), string(d.delimiter)) < named-1) {
			t.once(&t.report.NotCarried, t.file, "lines that begin with #")
			continue
		}
		switch cells, err := d.readRow(l); {
		case err != nil:
			t.refuse(place, err)
		case isBlank(cells):
		case len(cells) < named || !isBlank(cells[min(len(cells), len(t.names)):]):
			t.refuse(place, fmt.Errorf("has %d values, not %d: give one for each column, and put any with %q in double quotes", len(cells), named, d.delimiter))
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
	for _, row := range rows[:max(1, len(rows)-1)] {
		for _, delimiter := range []byte(usualDelimiters) {
			if cells, _ := (dialect{delimiter: delimiter}).split(row); !isComment(row) && fits(namesOf(cells)) {
				return dialect{delimiter: delimiter}, true
			}
		}
	}
	return dialect{delimiter: ','}, false
}
