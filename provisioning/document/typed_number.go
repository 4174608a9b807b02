package document

import (
	"regexp"
	"strings"
	"unicode"
)

var typedNumberForm = regexp.MustCompile(`^\+?[0-9]{1,34}$`)

// TypedNumber reads a telephone number as people type or paste it, and returns its digits, with the plus if it has
// one. ok is false if the text is no number. It serves look-ups, and so takes more than a new number may have.
func TypedNumber(text string) (number string, ok bool) {
	// In "+44 (0)20 7946 0000" the zero is dialled only from within the country.
	country, rest, hasTrunkPrefix := strings.Cut(text, "(0)")
	if hasTrunkPrefix && strings.ContainsFunc(country, unicode.IsDigit) {
		text = country + rest
	}
	number = strings.Map(func(r rune) rune {
		// Phones and mail programs put invisible direction marks, of the category Cf, around a number.
		if unicode.In(r, unicode.White_Space, unicode.Pd, unicode.Cf) || strings.ContainsRune("()./", r) {
			return -1
		}
		return r
	}, text)
	return number, typedNumberForm.MatchString(number)
}

// NumberReadings lists the identities that a typed number may stand for, the likeliest first. A number without
// a plus is first taken as written, since it may be an extension, and then as an international one.
func (b Builder) NumberReadings(text string) (identities []string) {
	number, ok := TypedNumber(text)
	if !ok {
		return nil
	}
	numbers := []string{number}
	if number[0] != '+' {
		numbers = append(numbers, "+"+strings.TrimPrefix(number, "00"))
	}
	for _, n := range numbers {
		for _, uri := range []string{"tel:" + n, "sip:" + n} {
			if impu, err := b.ParseIMPU(uri); err == nil {
				identities = append(identities, string(impu))
			}
		}
		if impi, err := b.ParseIMPI(n); err == nil {
			identities = append(identities, string(impi))
		}
	}
	return identities
}

// withoutNumberSpacing turns "tel:+1 415 555 0177" into a URI, which can have no spaces. It changes no other identity.
func withoutNumberSpacing(identity string) string {
	number, ok := TypedNumber(strings.TrimPrefix(identity, "tel:"))
	if ok && number[0] == '+' {
		return "tel:" + number
	}
	return identity
}
