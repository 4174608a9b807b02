package importer

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// jsonGap takes comments too, so that they are refused as such and not as faults in YAML.
const jsonGap = `(\s|//.*\n|/\*([^*]|\*+[^*/])*\*+/)*`

var jsonStart = regexp.MustCompile(`^` + jsonGap + `(\[` + jsonGap + `)?(\{` + jsonGap + `["}]|\])`)

func isJSON(s *source) bool { return jsonStart.MatchString(s.head) }

// readJSON reads our own documents.
func readJSON(s *source) error {
	return s.eachObject(func(place Place, object []byte) error {
		row := Row{Place: place, Size: len(object), Guessed: s.guessed()}
		if err := decode.JSON(object, &row.Entry); err != nil {
			s.refuse(place, within(place, err))
			return nil
		}
		row.Column = 0 // a later fault is in one of its fields
		return s.add(row)
	})
}

// within gives a fault in a part of a file, which begins at start, its place in the whole.
func within(start Place, err error) error {
	fault, ok := errors.AsType[*decode.Error](err)
	if !ok {
		return err
	}
	place := start
	if fault.Line > 0 {
		place.Line, place.Column = start.Line+fault.Line-1, fault.Column
	}
	if fault.Line == 1 && fault.Column > 0 {
		place.Column += max(start.Column-1, 0)
	}
	return place.Remarkf(fault.Field, "%s", fault.Problem)
}

// eachObject visits the objects of JSON Lines, of objects that follow one another, or of arrays of
// them. It only finds where each ends: visit must check it, and must not keep it.
func (s *source) eachObject(visit func(Place, []byte) error) error {
	j := jsonSplitter{cursor: cursor{in: bufio.NewReader(s.text), place: s.at(1, 0)}}
	inArray := false
	for last := byte(0); ; {
		c, err := j.next()
		switch {
		case errors.Is(err, io.EOF) && inArray:
			return j.place.Remarkf("", "the array lacks its closing ]: is the file cut short?")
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
			return j.place.Remarkf("", "JSON cannot have comments")
		default:
			return j.place.Remarkf("", "expected {, which begins a subscriber in JSON")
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
	for depth, last := 1, byte('{'); depth > 0; {
		c, err := j.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if c == '\n' || c == '\r' {
			if next, _ := j.in.Peek(1); string(next) == "{" && (quoted || strings.IndexByte("[,:", last) < 0) {
				return nil
			}
		}
		if j.object = append(j.object, c); len(j.object) > decode.MaxSize {
			return start.Remarkf("", "the document is larger than the limit of %d bytes: give each subscriber an object of its own", decode.MaxSize)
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
