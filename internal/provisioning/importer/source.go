package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/textfile"
)

const (
	// headSize is how much of a file decides its format.
	headSize = 64 << 10
	// maxLine bounds, in bytes, a line or a row of a table, and a value in SQL.
	maxLine = 1 << 20
	// maxLeftOut bounds the names in a remark about what is not carried over.
	maxLeftOut = 60
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// source is one file that is being read, either from raw or from text.
type source struct {
	*reading
	name string
	raw  *bufio.Reader
	text *textfile.Reader

	// rawHead is the start of the file, and head as much of that as is text, with plain line ends.
	rawHead, head string
	headErr       error
	encoding      textfile.Encoding // of the head
	// recoded says that the code page of the settings applies.
	recoded bool
	// leftOut has the names of what is not carried over, by their kind.
	leftOut map[string][]string
}

func (r *reading) readFile(file File) error {
	content, err := file.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	s := &source{reading: r, name: file.Name, raw: bufio.NewReaderSize(content, headSize), leftOut: map[string][]string{}}
	if err := s.readHead(); err != nil {
		return err
	}
	format, err := s.recognise()
	if err != nil {
		return err
	}
	if s.transport.k != nil && !format.tabular {
		return fmt.Errorf("has the format %s, whose keys are never under a transport key: import it without --transport-key", format.name)
	}
	before := r.found
	if err = format.read(s); err == nil && r.found == before {
		return errors.New("has no subscribers")
	}
	s.reportLeftOut()
	if s.guessed() {
		s.warnOfGuess()
	}
	return err
}

func (s *source) readHead() error {
	raw, err := s.raw.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	decoder := textfile.NewReader(bytes.NewReader(raw))
	head, headErr := io.ReadAll(decoder)
	s.rawHead, s.head, s.headErr, s.encoding = string(raw), lineEnds.Replace(string(head)), headErr, decoder.Encoding()
	s.text = textfile.NewReader(s.raw)
	if s.codePage == nil || isXLSX(s) || s.encoding != textfile.UTF8 && s.encoding != textfile.Windows1252 {
		return nil
	}
	if utf8.Valid(raw) && utf8.RuneCount(raw) != len(raw) {
		return errors.New("looks like UTF-8: import it without --encoding, or save it as UTF-8 if it is not")
	}
	head, _ = s.codePage.NewDecoder().Bytes(raw) // a code page's decoder cannot fail
	s.head, s.text, s.recoded = lineEnds.Replace(string(head)), textfile.NewReader(s.codePage.NewDecoder().Reader(s.raw)), true
	return nil
}

func (s *source) at(line, column int) provisioning.Place {
	return provisioning.Place{File: s.name, Line: line, Column: column}
}

// guessed reports whether the encoding of the text so far is a guess.
func (s *source) guessed() bool { return s.text.Encoding() == textfile.Windows1252 }

func (s *source) warnOfGuess() {
	s.once(&s.report.Warnings, s.name, "is not UTF-8, and was read as Windows-1252; --encoding names the right code page")
}

// showable matches a name that may be repeated. A key in hex is too long for it.
var showable = regexp.MustCompile(`^[\pL_$][\pL\pN_ ./()-]{0,29}$`)

// leaveOut notes a column, field or table that is not carried over.
func (s *source) leaveOut(kind, name string) {
	names := s.leftOut[kind]
	if slices.Contains(names, name) || len(names) > maxLeftOut {
		return
	}
	if len(names) == maxLeftOut {
		name = "and more"
	} else if !showable.MatchString(name) {
		name = "(unnamed)"
	}
	if !slices.Contains(names, name) {
		s.leftOut[kind] = append(names, name)
	}
}

func (s *source) reportLeftOut() {
	for _, kind := range slices.Sorted(maps.Keys(s.leftOut)) {
		s.report.NotCarried.Add(s.at(0, 0).Remarkf("", "%s: %s", kind, strings.Join(s.leftOut[kind], ", ")))
	}
}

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
		switch end := bytes.IndexAny(data, "\r\n"); {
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
	if l.source.ctx.Err() != nil || !l.Scan() {
		return false
	}
	l.number++
	return true
}

func (l *lines) place() provisioning.Place { return l.source.at(l.number, 0) }

func (l *lines) err() error {
	if errors.Is(l.Err(), bufio.ErrTooLong) {
		return l.source.at(l.number+1, 0).Remarkf("", "is longer than the limit of %d bytes: give each subscriber a line", maxLine)
	}
	return l.Err()
}

// trim removes white space and invisible marks from the ends of a value.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r) })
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
