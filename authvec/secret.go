package authvec

import (
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"unicode"
)

const placeholder = "[secret]"

// Secret is an immutable string of bytes that cannot be printed by accident:
// fmt, log/slog and the JSON, YAML and text encoders all show "[secret]".
// The zero value holds no bytes and means "none". Compare with [Secret.Equal].
type Secret struct {
	// Comparing two Secrets with == would compare their pointers and not their bytes. A field that
	// cannot be compared makes that a compile error.
	_ [0]func()

	// When a Secret is in an unexported field of another struct, fmt cannot call its Format method, and
	// prints its fields instead. fmt may follow a pointer to a slice, an array or a struct, but it prints
	// only the address of a string. So the bytes are kept behind a pointer to a string.
	value *string
}

// NewSecret returns a Secret that holds a copy of b.
func NewSecret(b []byte) Secret {
	if len(b) == 0 {
		return Secret{}
	}
	value := string(b)
	return Secret{value: &value}
}

// ParseSecret decodes hexadecimal digits of either case, ignoring white space.
// Text with no digits gives the zero Secret. An error never quotes the text.
func ParseSecret(hexText string) (Secret, error) {
	digits := make([]byte, 0, len(hexText))
	position := 0
	for _, r := range hexText {
		position++
		switch {
		case unicode.IsSpace(r):
		case strings.ContainsRune("0123456789abcdefABCDEF", r):
			digits = append(digits, byte(r))
		default:
			return Secret{}, fmt.Errorf("character %d is not a hexadecimal digit (0-9, a-f)", position)
		}
	}
	b, err := hex.AppendDecode(nil, digits)
	if err != nil {
		return Secret{}, fmt.Errorf("odd number of hexadecimal digits (%d): each byte takes two", len(digits))
	}
	return NewSecret(b), nil
}

// Reveal returns a copy of the bytes, or nil for the zero Secret.
func (s Secret) Reveal() []byte { return s.AppendTo(nil) }

// AppendTo appends the bytes to dst and returns the extended slice.
func (s Secret) AppendTo(dst []byte) []byte { return append(dst, s.raw()...) }

// Len returns the number of bytes.
func (s Secret) Len() int { return len(s.raw()) }

// IsZero reports whether s holds no bytes.
func (s Secret) IsZero() bool { return s.value == nil }

// Equal reports whether both hold the same bytes, in a time that depends only
// on their lengths.
func (s Secret) Equal(other Secret) bool {
	return subtle.ConstantTimeCompare([]byte(s.raw()), []byte(other.raw())) == 1
}

// Format implements [fmt.Formatter]: every verb prints "[secret]".
func (Secret) Format(f fmt.State, verb rune) { unprintable{}.Format(f, verb) }

// MarshalText implements [encoding.TextMarshaler] and returns "[secret]".
// Nothing reads that back: to store a Secret, use [Secret.Reveal].
func (Secret) MarshalText() ([]byte, error) { return unprintable{}.MarshalText() }

func (s Secret) raw() string {
	if s.value == nil {
		return ""
	}
	return *s.value
}

// unprintable makes fmt and the encoders show "[secret]" for a struct that embeds it. Each Algorithm
// embeds it, because its fields hold keys.
type unprintable struct{}

func (unprintable) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, placeholder) }

func (unprintable) MarshalText() ([]byte, error) { return []byte(placeholder), nil }
