package decode

import (
	"cmp"
	"encoding"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// kind is the sort of value that a Go type is decoded from. Its text finishes the sentence "must be ...".
type kind string

const (
	text    kind = "text"
	boolean kind = "true or false"
	integer kind = "a whole number"
	list    kind = "a list"
	object  kind = "an object with named fields"
	table   kind = "an object with a value for each name"
)

// shape is what decoding needs to know of a Go type, behind any pointers.
type shape struct {
	kind      kind
	unmarshal bool   // the type is an encoding.TextUnmarshaler
	item      *shape // of a list or a table
	fields    []field
}

type field struct {
	name  string
	index []int
	*shape
}

// fieldSet has a bit for each field of an object.
type fieldSet uint64

const maxFields = 64

var shapes sync.Map // reflect.Type to *shape

func shapeOf(t reflect.Type) *shape {
	known, ok := shapes.Load(t)
	if !ok {
		known, _ = shapes.LoadOrStore(t, newShape(t))
	}
	return known.(*shape)
}

// newShape works out the shape of t, which must not be recursive. Decoding follows the shape, so a
// document cannot make it nest deeper than t does.
func newShape(t reflect.Type) *shape {
	zero := reflect.Zero(t)
	switch {
	case t.Kind() == reflect.Pointer:
		return newShape(t.Elem())
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return &shape{kind: text, unmarshal: true}
	case t.Kind() == reflect.String:
		return &shape{kind: text}
	case t.Kind() == reflect.Bool:
		return &shape{kind: boolean}
	case zero.CanInt() || zero.CanUint():
		return &shape{kind: integer}
	case t.Kind() == reflect.Slice:
		return &shape{kind: list, item: newShape(t.Elem())}
	case t.Kind() == reflect.Map && t.Key().Kind() == reflect.String:
		return &shape{kind: table, item: newShape(t.Elem())}
	case t.Kind() == reflect.Struct && len(reflect.VisibleFields(t)) <= maxFields:
		s := &shape{kind: object}
		for _, f := range reflect.VisibleFields(t) {
			name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
			if f.IsExported() && !f.Anonymous && name != "-" {
				s.fields = append(s.fields, field{cmp.Or(name, f.Name), f.Index, newShape(f.Type)})
			}
		}
		return s
	}
	panic("cannot decode into " + t.String())
}

func (s *shape) wrongType() string { return "must be " + string(s.kind) }

// fieldName matches the unknown names that an error may repeat. A misplaced secret could be read as
// a name, so the pattern is too short for a key in hex.
var fieldName = regexp.MustCompile(`^[A-Za-z_$][A-Za-z0-9_ -]{0,29}$`)

// claim finds a field by name, adds its bit to seen, and returns both. An unknown or repeated field
// is an error, to which the caller must add the position.
func (s *shape) claim(name []byte, seen *fieldSet) (*field, fieldSet, *Error) {
	i := slices.IndexFunc(s.fields, func(f field) bool { return f.name == string(name) })
	if i < 0 {
		return nil, 0, s.unknown(string(name))
	}
	bit := fieldSet(1) << i
	if *seen&bit != 0 {
		return nil, 0, &Error{Field: string(name), Problem: "is given twice"}
	}
	*seen |= bit
	return &s.fields[i], bit, nil
}

func (s *shape) unknown(name string) *Error {
	var known []string
	for _, f := range s.fields {
		known = append(known, f.name)
	}
	if !fieldName.MatchString(name) {
		return &Error{Problem: "has an unknown field; the fields here are " + strings.Join(known, ", ")}
	}
	return &Error{Field: name, Problem: "is an unknown field; the fields here are " + strings.Join(known, ", ")}
}

// of returns this field of the struct v, allocating any embedded pointers on the way.
func (f *field) of(v reflect.Value) reflect.Value {
	for _, i := range f.index {
		v = allocate(v).Field(i)
	}
	return v
}

// allocate follows pointers to the value behind them, and allocates those that are nil.
func allocate(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	return v
}

// setText stores value in v. It returns what is wrong with the value, or "".
func (s *shape) setText(v reflect.Value, value []byte) string {
	if !s.unmarshal {
		v.SetString(string(value))
		return ""
	}
	target := v.Addr().Interface().(encoding.TextUnmarshaler)
	if target.UnmarshalText(value) == nil {
		return ""
	}
	// The error is not shown. It may repeat the value, which may be a secret.
	if described, ok := target.(interface{ Form() string }); ok {
		return described.Form()
	}
	return "is not valid"
}

// addEntry adds an entry to the map v. read fills in its value.
func addEntry(v reflect.Value, name string, read func(reflect.Value) *Error) *Error {
	key := reflect.ValueOf(name).Convert(v.Type().Key())
	value := reflect.New(v.Type().Elem()).Elem()
	var err *Error
	switch {
	case v.Len() == maxItems:
		return &Error{Problem: tooManyItems}
	case v.MapIndex(key).IsValid():
		err = &Error{Problem: "is given twice"}
	default:
		err = read(value)
	}
	if err == nil {
		v.SetMapIndex(key, value)
		return nil
	}
	if !fieldName.MatchString(name) {
		name = "(an entry)"
	}
	return err.inField(name)
}

// setInteger stores a number in v. It returns what is wrong with the number, or "".
func setInteger(v reflect.Value, digits string, base int) string {
	// Programs that hold every number as a float write 7 as 7.0.
	whole, fraction, _ := strings.Cut(digits, ".")
	zeroFraction := fraction != "" && strings.Trim(fraction, "0") == ""
	if base == 10 && zeroFraction {
		digits = whole
	}
	bits := v.Type().Bits()
	if v.CanInt() {
		n, err := strconv.ParseInt(digits, base, bits)
		if err != nil {
			return fmt.Sprintf("must be a whole number of at most %d bits", bits)
		}
		v.SetInt(n)
		return ""
	}
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return fmt.Sprintf("must be a whole number from 0 to %d", uint64(math.MaxUint64)>>(64-bits))
	}
	v.SetUint(n)
	return ""
}
