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
	r, v := jsonReader{data: data}, reflect.ValueOf(target)
	if err := r.value(shapeOf(v.Type()), v); err != nil {
		return err
	}
	if r.peek(); r.at < len(data) {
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
		problem = "the JSON ends too early"
	} else if rest := r.data[r.at:]; bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*")) {
		problem = "JSON cannot have comments"
	}
	return errorAt(r.data, min(r.at, len(r.data)), problem)
}

// peek skips white space and returns the next byte, or 0 at the end.
func (r *jsonReader) peek() byte {
	for ; r.at < len(r.data); r.at++ {
		if c := r.data[r.at]; c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

// take skips token if it comes next.
func (r *jsonReader) take(token string) bool {
	if r.peek() != token[0] || !bytes.HasPrefix(r.data[r.at:], []byte(token)) {
		return false
	}
	r.at += len(token)
	return true
}

func (r *jsonReader) value(s *shape, v reflect.Value) *Error {
	v = allocate(v)
	first := r.peek()
	start, problem := r.at, ""
	switch {
	case s.kind == object && r.take("{"):
		return r.object(s, v)
	case s.kind == list && r.take("["):
		return r.list(s, v)
	case s.kind == boolean && (r.take("true") || r.take("false")):
		v.SetBool(first == 't')
	case s.kind == integer && (first == '-' || isDigit(first)):
		problem = r.integer(v)
	case s.kind == text && r.take(`"`):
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
	for !r.take("}") {
		if seen != 0 && !r.take(",") {
			return r.fail("expected , or }")
		}
		if !r.take(`"`) {
			return r.fail("expected a field's name, in double quotes; no comma follows the last field")
		}
		start := r.at - 1
		name, err := r.text()
		if err != nil {
			return err
		}
		if !r.take(":") {
			return r.fail("expected : after a field's name")
		}
		f, _, err := s.claim(name, &seen)
		if err != nil {
			return errorAt(r.data, start, err.Problem).inField(err.Field)
		}
		if r.take("null") {
			continue
		}
		if err := r.value(f.shape, f.of(v)); err != nil {
			return err.inField(f.name)
		}
	}
	return nil
}

func (r *jsonReader) list(s *shape, v reflect.Value) *Error {
	for i := 0; !r.take("]"); i++ {
		if i > 0 && !r.take(",") {
			return r.fail("expected , or ]")
		}
		if i == maxItems {
			return r.fail(tooManyItems)
		}
		v.Grow(1)
		v.SetLen(i + 1)
		if err := r.value(s.item, v.Index(i)); err != nil {
			return err.inItem(i)
		}
	}
	if v.IsNil() { // an empty list is not an absent one
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	}
	return nil
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (r *jsonReader) integer(v reflect.Value) string {
	start := r.at
	for r.at < len(r.data) && (isDigit(r.data[r.at]) || bytes.IndexByte([]byte("+-.eE"), r.data[r.at]) >= 0) {
		r.at++
	}
	number := r.data[start:r.at]
	if digits := bytes.TrimPrefix(number, []byte("-")); len(digits) > 1 && digits[0] == '0' && isDigit(digits[1]) {
		return "must not begin with 0 in JSON"
	}
	return setInteger(v, string(number), 10)
}

// text reads what follows an opening quote. The result may be a part of r.data.
func (r *jsonReader) text() ([]byte, *Error) {
	var unescaped []byte
	for start := r.at; r.at < len(r.data); {
		switch c := r.data[r.at]; {
		case c == '"':
			rest := r.data[start:r.at]
			if r.at++; unescaped == nil {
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
	if i := bytes.IndexByte([]byte(`"\/bfnrt`), data[1]); i >= 0 {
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
	} else if !utf16.IsSurrogate(first) {
		return first, unitSize
	}
	second, _ := unit(data[unitSize:])
	if char = utf16.DecodeRune(first, second); char == utf8.RuneError {
		return 0, 0
	}
	return char, 2 * unitSize
}
