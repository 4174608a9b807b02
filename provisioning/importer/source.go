package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/internal/textfile"
)

const (
	// headSize is how much of a file decides its format.
	headSize = 64 << 10
	// maxLine bounds, in bytes, a line or a row of a table, and a value in SQL.
	maxLine = 1 << 20
	// maxColumns bounds a table, as in a spreadsheet.
	maxColumns = 16384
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
	s := &source{
		reading: r,
		name:    file.Name,
		raw:     bufio.NewReaderSize(content, headSize),
		leftOut: map[string][]string{},
	}
	if err := s.readHead(); err != nil {
		return err
	}
	format, err := s.recognise()
	if err != nil {
		return err
	}
	if s.transport.k != nil && !format.tabular {
		return fmt.Errorf(
			"has the format %s, whose keys are never under a transport key: import it without --transport-key",
			format.name)
	}
	before := r.found
	err = format.read(s)
	if err == nil && r.found == before {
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
	s.rawHead = string(raw)
	s.head = lineEnds.Replace(string(head))
	s.headErr = headErr
	s.encoding = decoder.Encoding()
	s.text = textfile.NewReader(s.raw)
	isUTF16 := s.encoding != textfile.UTF8 && s.encoding != textfile.Windows1252
	if s.codePage == nil || isXLSX(s) || isUTF16 {
		return nil
	}
	if isBeyondASCIIInUTF8(raw) {
		return errors.New("looks like UTF-8: import it without --encoding, or save it as UTF-8 if it is not")
	}
	head, _ = s.codePage.NewDecoder().Bytes(raw) // A code page's decoder cannot fail.
	s.head = lineEnds.Replace(string(head))
	s.text = textfile.NewReader(s.codePage.NewDecoder().Reader(s.raw))
	s.recoded = true
	s.use(encodingOption)
	return nil
}

// isBeyondASCIIInUTF8 reports whether head is valid UTF-8 and not all ASCII. A full head may end
// within a character, so its incomplete end is ignored.
func isBeyondASCIIInUTF8(head []byte) bool {
	if len(head) == headSize {
		head = bytes.TrimRightFunc(head, func(r rune) bool { return r == utf8.RuneError })
	}
	return utf8.Valid(head) && utf8.RuneCount(head) != len(head)
}

func (s *source) at(line, column int) Place {
	return Place{File: s.name, Line: line, Column: column}
}

// guessed reports whether the encoding of the text so far is a guess.
func (s *source) guessed() bool { return s.text.Encoding() == textfile.Windows1252 }

func (s *source) warnOfGuess() {
	s.once(&s.report.Warnings, s.name,
		"is not UTF-8, and was read as Windows-1252; --encoding names the right code page")
}
