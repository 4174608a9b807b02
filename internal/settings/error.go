package settings

import (
	"fmt"
	"regexp"
)

// source is where a value came from; a later one takes precedence.
type source int

const (
	fromDefault source = iota
	fromFile
	fromVariable
	fromFlag
)

type origin struct {
	source source
	file   string
	line   int
}

// describe names a setting as its user wrote it.
func (o origin) describe(name string) string {
	switch o.source {
	case fromFlag:
		return "--" + name
	case fromVariable:
		return Variable(name)
	case fromFile:
		return fmt.Sprintf("%s in %s, line %d", name, o.file, o.line)
	default:
		return fmt.Sprintf("--%s or %s (not set)", name, Variable(name))
	}
}

// Error is a fault in one setting. Its text names the setting and where its value came from.
type Error struct {
	name   string
	origin origin
	cause  error
}

// Invalid reports err against the setting of this name, for faults that show only once the value
// is used. err should end with the remedy.
func (s *Settings) Invalid(name string, err error) error {
	return &Error{name, s.origins[name], err}
}

// The mistake may be that a secret was given to the wrong setting. So every error hides whatever looks
// like a key or a password.
var (
	likeKey         = regexp.MustCompile(`[[:xdigit:]]{48,}`)
	likeURLPassword = regexp.MustCompile(`(://[^:/@\s]*:)\S*@`)
	likePassword    = regexp.MustCompile(`(password=)[^\s&"]+`)
)

func (e *Error) Error() string {
	text := likeKey.ReplaceAllString(e.cause.Error(), "[hidden]")
	text = likeURLPassword.ReplaceAllString(text, "$1[hidden]@")
	text = likePassword.ReplaceAllString(text, "$1[hidden]")
	return e.origin.describe(e.name) + ": " + text
}

func (e *Error) Unwrap() error { return e.cause }

// OnCommandLine reports whether the faulty value was a flag's.
func (e *Error) OnCommandLine() bool { return e.origin.source == fromFlag }
