package ims

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxIdentityLength bounds, in bytes, every identity and name.
const MaxIdentityLength = 255

const digits = "0123456789"

func madeOf(text, allowed string) bool {
	return text != "" && strings.Trim(text, allowed) == ""
}

// lowerASCII leaves other letters alone: Unicode lowers some of them to ASCII, and lengthens others.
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

func checkWord(text string) error {
	if err := CheckText(text, MaxIdentityLength); err != nil {
		return err
	}
	if strings.ContainsFunc(text, func(c rune) bool {
		return c == ' ' || c >= utf8.RuneSelf && (unicode.IsSpace(c) || unicode.Is(unicode.Cf, c))
	}) {
		return errors.New("has a space or an invisible character")
	}
	return nil
}

// Printable spells out what cannot be seen or stored, since that may be the very fault, and cuts
// the text after limit bytes.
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

// clip keeps a peer's text, which may be any bytes, from spoiling or swelling an answer or the log.
func printableName(text string) string { return Printable(text, MaxIdentityLength) }
