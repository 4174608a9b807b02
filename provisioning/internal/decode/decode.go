// Package decode reads JSON and YAML strictly into structs with JSON tags. An unknown or repeated
// field and a wrong type are errors that say where they are. No error repeats a value, since it may
// be a secret.
//
// A target is a pointer to a zero value made of structs, pointers, slices, maps with text keys, strings,
// booleans, integers and [encoding.TextUnmarshaler]s. A null field counts as left out.
package decode

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// MaxSize bounds one document in bytes, with its YAML aliases written out.
const MaxSize = 4 << 20

// maxItems bounds a list. An item can be as short as "{}," in the input and far larger in memory,
// so MaxSize alone would not bound the memory that a document takes.
const maxItems = 10_000

var tooManyItems = fmt.Sprintf("has more than the limit of %d entries", maxItems)

const byteOrderMark = "\uFEFF"

// Error is a fault in a document.
type Error struct {
	// Line and Column count from 1, in characters. They are 0 where unknown.
	Line, Column int
	// Field is a path such as private_identities[0].aka.k, or "" for the whole document.
	Field   string
	Problem string
}

func (e *Error) Error() string {
	text := e.Problem
	if e.Field != "" {
		text = e.Field + ": " + text
	}
	switch {
	case e.Column > 0:
		return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, text)
	case e.Line > 0:
		return fmt.Sprintf("line %d: %s", e.Line, text)
	}
	return text
}

// inField puts a field's name in front of the error's path. Each level of the decoder calls it as the
// error is returned, so a valid document costs no work on paths.
func (e *Error) inField(name string) *Error {
	if e.Field != "" && e.Field[0] != '[' && name != "" {
		name += "."
	}
	e.Field = name + e.Field
	return e
}

func (e *Error) inItem(i int) *Error { return e.inField("[" + strconv.Itoa(i) + "]") }

func errorAt(data []byte, offset int, problem string) *Error {
	before := string(data[:offset])
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return &Error{Line: 1 + strings.Count(before, "\n"), Column: 1 + utf8.RuneCountInString(line), Problem: problem}
}

func checkInput(data []byte) *Error {
	if len(data) > MaxSize {
		return &Error{Problem: fmt.Sprintf("the document is larger than the limit of %d bytes", MaxSize)}
	}
	if utf8.Valid(data) {
		return nil
	}
	for at := 0; ; {
		r, size := utf8.DecodeRune(data[at:])
		if r == utf8.RuneError && size == 1 {
			return errorAt(data, at, "the text is not valid UTF-8")
		}
		at += size
	}
}
