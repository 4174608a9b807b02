package document

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// Secret is a password, or a key in hex, as it was written. It cannot be printed, and only those
// that an export made can be marshalled. The zero value means that none was given.
type Secret struct {
	text            authvec.Secret
	given, exported bool
}

// NewSecret wraps text that a user gave.
func NewSecret(text string) Secret {
	return Secret{text: authvec.NewSecret([]byte(text)), given: true}
}

func exportSecret(value authvec.Secret) Secret {
	secret := NewSecret(hex.EncodeToString(value.Reveal()))
	secret.given = !value.IsZero()
	secret.exported = true
	return secret
}

// IsZero reports whether no secret was given.
func (s Secret) IsZero() bool { return !s.given }

// Text returns the secret as it was written.
func (s Secret) Text() authvec.Secret { return s.text }

// Format hides the secret from package fmt.
func (s Secret) Format(f fmt.State, verb rune) { s.text.Format(f, verb) }

// UnmarshalText takes the text as it is.
func (s *Secret) UnmarshalText(text []byte) error {
	*s = NewSecret(string(text))
	return nil
}

// MarshalText fails unless the secret is being exported.
func (s Secret) MarshalText() ([]byte, error) {
	if !s.exported {
		return nil, errors.New("a secret cannot be written out")
	}
	return s.text.Reveal(), nil
}

// Key decodes hex digits. sizes are the lengths allowed, in bytes.
func (s Secret) Key(sizes ...int) (authvec.Secret, error) {
	key, err := authvec.ParseSecret(string(s.text.Reveal()))
	want := ""
	for _, size := range sizes {
		if err == nil && key.Len() == size {
			return key, nil
		}
		want += fmt.Sprintf(" or %d", 2*size)
	}
	want = strings.TrimPrefix(want, " or ")
	if err != nil {
		return key, fmt.Errorf("must be %s hex digits: %w", want, err)
	}
	return key, fmt.Errorf("must be %s hex digits, not %d", want, 2*key.Len())
}
