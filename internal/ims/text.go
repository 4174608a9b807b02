package ims

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxIdentityLength is the most bytes that an identity or a name may have.
const MaxIdentityLength = 255

const digits = "0123456789"

func madeOf(text, allowed string) bool {
	return text != "" && strings.Trim(text, allowed) == ""
}

// cutAtAny returns the text before the first of the separators, or all of it if it has none.
func cutAtAny(text, separators string) string {
	i := strings.IndexAny(text, separators)
	if i < 0 {
		return text
	}
	return text[:i]
}

// lowerASCII puts the letters A to Z in lower case, and changes nothing else. strings.ToLower would not
// do for identities: it turns some other letters into ASCII ones (the Kelvin sign into k), and makes
// others longer in UTF-8, which could take an identity over its limit.
func lowerASCII(text string) string {
	return strings.Map(func(c rune) rune {
		if 'A' <= c && c <= 'Z' {
			return c - 'A' + 'a'
		}
		return c
	}, text)
}

var errTooLong = fmt.Errorf("is longer than %d bytes", MaxIdentityLength)

// CheckText refuses what cannot be stored or put into XML: text that is empty, longer than limit
// bytes or not UTF-8, or that has control characters.
func CheckText(text string, limit int) error {
	switch {
	case text == "":
		return errors.New("is empty")
	case len(text) > limit:
		return fmt.Errorf("is longer than %d bytes", limit)
	case !utf8.ValidString(text):
		return errors.New("is not valid UTF-8")
	case strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) || c == 0xFFFE || c == 0xFFFF }):
		return errors.New("has a control character")
	}
	return nil
}

// checkWord is CheckText for an identity, which must also have no spaces or invisible characters.
func checkWord(text string) error {
	if err := CheckText(text, MaxIdentityLength); err != nil {
		return err
	}
	if strings.ContainsFunc(text, isSpaceOrInvisible) {
		return errors.New("has a space or an invisible character")
	}
	return nil
}

func isSpaceOrInvisible(c rune) bool {
	if c < utf8.RuneSelf {
		return c == ' '
	}
	return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c)
}

// Printable makes untrusted text safe to show and to store. It writes unprintable characters and invalid
// UTF-8 as Go escapes instead of dropping them, because such a character may be the reason why a request
// failed. A result longer than limit bytes is cut there, and "..." is added.
func Printable(text string, limit int) string {
	var b strings.Builder
	b.Grow(min(len(text), limit))
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		piece := text[:size]
		if !unicode.IsPrint(r) || r == utf8.RuneError && size == 1 {
			piece = strings.Trim(strconv.QuoteToASCII(piece), `"`)
		}
		if b.Len()+len(piece) > limit {
			return b.String() + "..."
		}
		b.WriteString(piece)
		text = text[size:]
	}
	return b.String()
}

// printableName prepares a name that a peer sent for use in an error message. The name may hold any bytes
// and be of any length, so it is escaped and cut to MaxIdentityLength.
func printableName(text string) string { return Printable(text, MaxIdentityLength) }
