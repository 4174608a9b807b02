package document

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/internal/ims"
)

const maxPasswordLength = 1024 // bytes

// GeneratePassword returns capital letters and digits, with at least 128 bits of randomness.
func (b Builder) GeneratePassword() string {
	password := rand.Text()
	for len(password) < b.MinPasswordLength {
		password += rand.Text()
	}
	return password
}

// CheckPassword says why a new password may not be used.
func (b Builder) CheckPassword(password Secret) error {
	text := password.text.Reveal()
	switch {
	case len(text) == 0:
		return errors.New("must not be empty")
	case len(text) > maxPasswordLength:
		return fmt.Errorf("is longer than %d bytes", maxPasswordLength)
	case utf8.RuneCount(text) < b.MinPasswordLength:
		return fmt.Errorf("must have at least %d characters", b.MinPasswordLength)
	}
	return nil
}

// PasswordWarnings says why a phone may fail with a password that is allowed.
func PasswordWarnings(impi ims.IMPI, password Secret) (warnings []string) {
	text := password.text.Reveal()
	if slices.ContainsFunc(text, func(c byte) bool { return c >= utf8.RuneSelf }) {
		warnings = append(warnings, fmt.Sprintf(
			"the password of %s is not ASCII: it is hashed as UTF-8, which old phones may not do (RFC 7616 4)", impi))
	}
	if bytes.ContainsFunc(text, unicode.IsControl) {
		warnings = append(warnings, fmt.Sprintf(
			"the password of %s has a line break, a tab or another control character, which nobody can type into a phone",
			impi))
	}
	if len(bytes.Trim(text, " \u00a0")) < len(text) {
		warnings = append(warnings, fmt.Sprintf(
			"the password of %s begins or ends with a space, which the phone must then have too", impi))
	}
	return warnings
}

// CheckEncoding refuses a password that a wrong text encoding may have garbled. Only its hash is
// kept, so nobody could see the mistake later. guessed says that the file's encoding was guessed.
func (d *Digest) CheckEncoding(guessed bool) error {
	if d == nil {
		return nil
	}
	text := d.Password.text.Reveal()
	switch {
	case bytes.Contains(text, []byte(string(utf8.RuneError))):
		return errors.New(
			"has a character that was lost in a change of encoding: save the original file again, as UTF-8")
	case guessed && utf8.RuneCount(text) != len(text):
		return errors.New("is not ASCII, and the file is not UTF-8: name its encoding, as in --encoding windows-1252")
	}
	return nil
}
