package importer

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// jsonGap matches white space and comments. A JSON file with comments would otherwise be taken for
// YAML, and get a misleading error.
const jsonGap = `(\s|//.*\n|/\*([^*]|\*+[^*/])*\*+/)*`

var jsonStart = regexp.MustCompile(`^` + jsonGap + `(\[` + jsonGap + `)?(\{` + jsonGap + `["}]|\])`)

func isJSON(s *source) bool { return jsonStart.MatchString(s.head) }

// readJSON reads our own documents.
func readJSON(s *source) error {
	return s.eachObject(func(place Place, object []byte) error {
		row := inputRow{Place: place, Size: len(object), Guessed: s.guessed()}
		if err := decode.JSON(object, &row.Entry); err != nil {
			s.refuse(place, within(place, err))
			return nil
		}
		row.Column = 0 // A later fault is in one of the fields, not at the opening brace.
		return s.add(row)
	})
}

// within corrects the place of a decoding error. The decoder saw only the part of the file that
// begins at start, so it counted lines and columns from there.
func within(start Place, err error) error {
	fault, ok := errors.AsType[*decode.Error](err)
	if !ok {
		return err
	}
	place := start
	if fault.Line > 0 {
		place.Line = start.Line + fault.Line - 1
		place.Column = fault.Column
	}
	if fault.Line == 1 && fault.Column > 0 {
		place.Column += max(start.Column-1, 0)
	}
	return place.remarkf(fault.Field, "%s", fault.Problem)
}

// eachObject visits the objects of JSON Lines, of objects that follow one another, or of arrays of
// objects. It only finds where each object ends, so visit must check the syntax. The bytes are reused
// after visit returns.
func (s *source) eachObject(visit func(Place, []byte) error) error {
	j := jsonSplitter{cursor: cursor{in: bufio.NewReader(s.text), place: s.at(1, 0)}}
	inArray := false
	var last byte
	for {
		c, err := j.next()
		switch {
		case errors.Is(err, io.EOF) && inArray:
			return j.place.remarkf("", "the array lacks its closing ]: is the file cut short?")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case isJSONSpace(c):
			continue
		case c == '[' && !inArray, c == ']' && inArray:
			inArray = !inArray
		case c == ',' && last == '{':
		case c == '{':
			place := j.place
			if err := j.readObject(); err != nil {
				return err
			}
			if err := visit(place, j.object); err != nil {
				return err
			}
		case c == '/':
			return j.place.remarkf("", "JSON cannot have comments")
		default:
			return j.place.remarkf("", "expected {, which begins a subscriber in JSON")
		}
		last = c
	}
}

func isJSONSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

type jsonSplitter struct {
	cursor
	object []byte
}

// readObject reads what follows an opening brace. A broken object ends where the next one begins a
// line, so that the faults of later lines are found too.
func (j *jsonSplitter) readObject() error {
	start := j.place
	j.object = append(j.object[:0], '{')
	var quoted, escaped bool
	depth := 1
	last := byte('{') // the last byte that is not white space
	for depth > 0 {
		c, err := j.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if c == '\n' || c == '\r' {
			next, _ := j.in.Peek(1)
			expectsValue := !quoted && strings.IndexByte("[,:", last) >= 0
			if string(next) == "{" && !expectsValue {
				return nil
			}
		}
		j.object = append(j.object, c)
		if len(j.object) > decode.MaxSize {
			return start.remarkf("",
				"the document is larger than the limit of %d bytes: give each subscriber an object of its own",
				decode.MaxSize)
		}
		switch {
		case escaped:
			escaped = false
		case c == '"':
			quoted = !quoted
		case quoted:
			escaped = c == '\\'
		case c == '{':
			depth++
		case c == '}':
			depth--
		}
		if !isJSONSpace(c) {
			last = c
		}
	}
	return nil
}
