package decode

import (
	"bytes"
	"reflect"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// JSON decodes the one value that data holds, and keeps no reference to data. It fails with an [*Error].
//
// encoding/json will not do: it takes repeated fields and any letter case, replaces invalid text,
// and gives no position for an unknown field.
func JSON(data []byte, target any) error {
	data = bytes.TrimPrefix(data, []byte(byteOrderMark))
	if err := checkInput(data); err != nil {
		return err
	}
	r := jsonReader{data: data}
	v := reflect.ValueOf(target)
	if err := r.value(shapeOf(v.Type()), v); err != nil {
		return err
	}
	r.skipSpace()
	if r.at < len(data) {
		return r.fail("more follows the end of the JSON value")
	}
	return nil
}

type jsonReader struct {
	data []byte
	at   int
}

func (r *jsonReader) fail(problem string) *Error {
	if r.at >= len(r.data) {
		return errorAt(r.data, len(r.data), "the JSON ends too early")
	}
	rest := r.data[r.at:]
	if bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*")) {
		problem = "JSON cannot have comments"
	}
	return errorAt(r.data, r.at, problem)
}

func (r *jsonReader) skipSpace() {
	for r.at < len(r.data) && isSpace(r.data[r.at]) {
		r.at++
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// peek returns the next byte, or 0 at the end.
func (r *jsonReader) peek() byte {
	if r.at == len(r.data) {
		return 0
	}
	return r.data[r.at]
}

func (r *jsonReader) nextIs(word string) bool {
	return r.peek() == word[0] && bytes.HasPrefix(r.data[r.at:], []byte(word))
}

// expect reads white space and then the punctuation mark c. If c is not there, it fails with problem.
func (r *jsonReader) expect(c byte, problem string) *Error {
	r.skipSpace()
	if r.peek() != c {
		return r.fail(problem)
	}
	r.at++
	return nil
}

func (r *jsonReader) value(s *shape, v reflect.Value) *Error {
	v = allocate(v)
	r.skipSpace()
	first := r.peek()
	start := r.at
	var problem string
	switch {
	case s.kind == object && first == '{':
		return r.object(s, v)
	case s.kind == table && first == '{':
		return r.table(s, v)
	case s.kind == list && first == '[':
		return r.list(s, v)
	case s.kind == boolean && r.nextIs("true"):
		r.at += len("true")
		v.SetBool(true)
	case s.kind == boolean && r.nextIs("false"):
		r.at += len("false")
		v.SetBool(false)
	case s.kind == integer && (first == '-' || isDigit(first)):
		problem = r.integer(v)
	case s.kind == text && first == '"':
		r.at++
		value, err := r.text()
		if err != nil {
			return err
		}
		problem = s.setText(v, value)
	case s.kind == text:
		problem = "must be text, in double quotes"
	case first == '"' && (s.kind == integer || s.kind == boolean):
		problem = s.wrongType() + ", without quotes"
	default:
		problem = s.wrongType()
	}
	if problem != "" {
		r.at = start
		return r.fail(problem)
	}
	return nil
}

func (r *jsonReader) object(s *shape, v reflect.Value) *Error {
	var seen fieldSet
	return r.members(func(name []byte, start int) *Error {
		f, _, err := s.claim(name, &seen)
		if err != nil {
			return errorAt(r.data, start, err.Problem).inField(err.Field)
		}
		if r.nextIs("null") {
			r.at += len("null")
		} else if err := r.value(f.shape, f.of(v)); err != nil {
			return err.inField(f.name)
		}
		return nil
	})
}

func (r *jsonReader) table(s *shape, v reflect.Value) *Error {
	v.Set(reflect.MakeMap(v.Type()))
	return r.members(func(name []byte, start int) *Error {
		err := addEntry(v, string(name), func(value reflect.Value) *Error { return r.value(s.item, value) })
		if err != nil && err.Line == 0 {
			return errorAt(r.data, start, err.Problem).inField(err.Field)
		}
		return err
	})
}

// members reads a JSON object. readValue is called after each name, with the offset of that name.
func (r *jsonReader) members(readValue func(name []byte, start int) *Error) *Error {
	r.at++ // past {
	r.skipSpace()
	for first := true; r.peek() != '}'; first = false {
		if !first {
			if err := r.expect(',', "expected , or }"); err != nil {
				return err
			}
		}
		err := r.expect('"', "expected a field's name, in double quotes; no comma follows the last field")
		if err != nil {
			return err
		}
		start := r.at - 1
		name, err := r.text()
		if err != nil {
			return err
		}
		if err := r.expect(':', "expected : after a field's name"); err != nil {
			return err
		}
		r.skipSpace()
		if err := readValue(name, start); err != nil {
			return err
		}
		r.skipSpace()
	}
	r.at++ // past }
	return nil
}

func (r *jsonReader) list(s *shape, v reflect.Value) *Error {
	r.at++ // past [
	r.skipSpace()
	for i := 0; r.peek() != ']'; i++ {
		if i > 0 {
			if err := r.expect(',', "expected , or ]"); err != nil {
				return err
			}
		}
		if i == maxItems {
			return r.fail(tooManyItems)
		}
		v.Grow(1)
		v.SetLen(i + 1)
		if err := r.value(s.item, v.Index(i)); err != nil {
			return err.inItem(i)
		}
		r.skipSpace()
	}
	r.at++ // past ]

	if v.IsNil() { // an empty list is not an absent one
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	}
	return nil
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isInNumber(c byte) bool { return isDigit(c) || bytes.IndexByte([]byte("+-.eE"), c) >= 0 }

func (r *jsonReader) integer(v reflect.Value) string {
	start := r.at
	for r.at < len(r.data) && isInNumber(r.data[r.at]) {
		r.at++
	}
	number := r.data[start:r.at]
	digits := bytes.TrimPrefix(number, []byte("-"))
	if len(digits) > 1 && digits[0] == '0' && isDigit(digits[1]) {
		return "must not begin with 0 in JSON"
	}
	return setInteger(v, string(number), 10)
}

// text reads what follows an opening quote. The result may be a part of r.data.
func (r *jsonReader) text() ([]byte, *Error) {
	var unescaped []byte
	start := r.at
	for r.at < len(r.data) {
		c := r.data[r.at]
		switch {
		case c == '"':
			rest := r.data[start:r.at]
			r.at++
			if unescaped == nil {
				return rest, nil
			}
			return append(unescaped, rest...), nil
		case c == '\\':
			unescaped = append(unescaped, r.data[start:r.at]...)
			char, size := unescape(r.data[r.at:])
			if size == 0 {
				return nil, r.fail(`has an invalid escape; a backslash is written \\`)
			}
			unescaped = utf8.AppendRune(unescaped, char)
			r.at += size
			start = r.at
		case c < ' ':
			return nil, r.fail("has a line break or control character; is a closing quote missing?")
		default:
			r.at++
		}
	}
	return nil, r.fail("lacks its closing quote")
}

// unescape reads one escape of RFC 8259 section 7. Its size is 0 if it is invalid or half a character.
func unescape(data []byte) (char rune, size int) {
	const unitSize = len(`\u0000`)
	if len(data) < 2 {
		return 0, 0
	}
	i := bytes.IndexByte([]byte(`"\/bfnrt`), data[1])
	if i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), 2
	}
	unit := func(data []byte) (rune, bool) {
		if len(data) < unitSize || data[0] != '\\' || data[1] != 'u' {
			return 0, false
		}
		n, err := strconv.ParseUint(string(data[2:unitSize]), 16, 16)
		return rune(n), err == nil
	}
	first, ok := unit(data)
	if !ok {
		return 0, 0
	}
	if !utf16.IsSurrogate(first) {
		return first, unitSize
	}
	second, _ := unit(data[unitSize:])
	char = utf16.DecodeRune(first, second)
	if char == utf8.RuneError {
		return 0, 0
	}
	return char, 2 * unitSize
}
