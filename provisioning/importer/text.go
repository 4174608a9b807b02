package importer

import (
	"bufio"
	"bytes"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"
)

// lines reads text line by line, whichever way its lines end.
type lines struct {
	*bufio.Scanner
	source *source
	number int
}

func (s *source) lines() *lines {
	l := &lines{Scanner: bufio.NewScanner(s.text), source: s}
	l.Buffer(nil, maxLine)
	l.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexAny(data, "\r\n")
		switch {
		case end < 0 && atEOF && len(data) > 0:
			return len(data), bytes.TrimSuffix(data, []byte("\x1A")), nil // DOS ends a file with it
		case end < 0, end == len(data)-1 && data[end] == '\r' && !atEOF:
			return 0, nil, nil
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			return end + 2, data[:end], nil
		default:
			return end + 1, data[:end], nil
		}
	})
	return l
}

func (l *lines) next() bool {
	if l.source.ctx.Err() != nil {
		return false
	}
	scanned := l.Scan()
	if !scanned {
		return false
	}
	l.number++
	return true
}

func (l *lines) place() Place { return l.source.at(l.number, 0) }

func (l *lines) err() error {
	if errors.Is(l.Err(), bufio.ErrTooLong) {
		return l.source.at(l.number+1, 0).remarkf("",
			"is longer than the limit of %d bytes: give each subscriber a line",
			maxLine)
	}
	return l.Err()
}

// cursor reads text byte by byte, whichever way its lines end.
type cursor struct {
	in    *bufio.Reader
	place Place // of the last byte
	last  byte
}

func (r *cursor) next() (byte, error) {
	c, err := r.in.ReadByte()
	switch {
	case c == '\n' && r.last == '\r':
	case c == '\n' || c == '\r':
		r.place.Line++
		r.place.Column = 0
	case utf8.RuneStart(c):
		r.place.Column++
	}
	r.last = c
	return c, err
}

// trim removes white space and invisible marks from the ends of a value.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r)
	})
}

// plainName is a name in lower case, with nothing but its letters and digits.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}
