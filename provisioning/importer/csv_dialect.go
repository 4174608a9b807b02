package importer

import (
	"errors"
	"strings"
)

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
	more := true
	for more {
		var c cell
		unpadded := strings.TrimLeft(row, padding)
		if d.padded {
			row = unpadded
		}
		if quoted, ok := strings.CutPrefix(unpadded, `"`); ok {
			var closed bool
			c.text, row, closed = unquote(quoted)
			if !closed {
				return cells, errOpenQuote
			}
			var rest string
			rest, row, more = strings.Cut(row, string(d.delimiter))
			if trim(rest) != "" {
				return cells, errors.New(
					"more follows a closing quote: put the whole value in double quotes, and double any quote within it")
			}
		} else {
			c.kind = bareCell
			c.text, row, more = strings.Cut(row, string(d.delimiter))
		}
		cells = append(cells, c)
	}
	return cells, nil
}

// unquote reads the text after an opening quote. It returns the value, and what follows its closing quote.
func unquote(text string) (value, rest string, closed bool) {
	at := 0
	for {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			return "", "", false
		}
		at += next
		if !strings.HasPrefix(text[at:], `""`) {
			return strings.ReplaceAll(text[:at], `""`, `"`), text[at+1:], true
		}
		at += len(`""`)
	}
}

// readRow splits the current line, and those that a quoted value runs on into.
func (d dialect) readRow(l *lines) ([]cell, error) {
	const maxRowLines = 100
	row := l.Text()
	start := l.place()
	cells, err := d.split(row)
	for errors.Is(err, errOpenQuote) && len(row) < maxLine && l.number < start.Line+maxRowLines {
		if !l.next() {
			break
		}
		row += "\n" + l.Text()
		cells, err = d.split(row)
	}
	if err != nil {
		start.Column = len(cells) + 1
		return nil, start.remarkf("", "%v", err)
	}
	return cells, nil
}
