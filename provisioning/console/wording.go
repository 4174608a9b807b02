package console

import (
	"fmt"
	"html/template"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// wording is what the templates may call.
var wording = template.FuncMap{
	"number":          number,
	"count":           func(n int) string { return number(int64(n)) },
	"referenceName":   sh.ReferenceName,
	"rate":            rate,
	"since":           since,
	"moment":          moment,
	"words":           words,
	"credentials":     credentials,
	"summary":         summarise,
	"defaultIdentity": document.DefaultIdentity,
	"condition":       condition,
	"isEnabled":       func(doc *document.Document) bool { return *doc.Enabled },
}

// sentence gives an error's text a full stop, and a capital letter unless it begins with an identity.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	if strings.Contains(word, "@") {
		return strings.TrimSuffix(text, ".") + "."
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

// words spells out a name such as not_registered.
func words(name any) string { return strings.ReplaceAll(fmt.Sprint(name), "_", " ") }

func number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func rate(perSecond float64) string {
	if perSecond >= 10 {
		return number(int64(perSecond + 0.5))
	}
	return strconv.FormatFloat(perSecond, 'g', 2, 64)
}

// since says roughly how long ago something was.
func since(t time.Time) string {
	const day = 24 * time.Hour
	d := max(time.Since(t), 0)
	switch {
	case d < time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 2*day:
		return fmt.Sprintf("%d h", d/time.Hour)
	default:
		return fmt.Sprintf("%d days", d/day)
	}
}

// moment gives a time in UTC, with its date unless that is today.
func moment(t time.Time) string {
	t = t.UTC()
	if t.Format(time.DateOnly) == time.Now().UTC().Format(time.DateOnly) {
		return t.Format(time.TimeOnly)
	}
	return t.Format(time.DateTime)
}

// credentials names the ways in which a subscriber may authenticate.
func credentials(privates []document.PrivateIdentity) string {
	found := map[string]bool{}
	for _, p := range privates {
		kinds := map[string]bool{
			"Password":     p.Digest != nil,
			"SIM":          p.AKA != nil,
			"Line":         p.NBA != nil,
			"Address":      p.GIBA != nil,
			"Trusted node": p.TrustedNode,
		}
		for name, has := range kinds {
			if has {
				found[name] = true
			}
		}
	}
	return strings.Join(slices.Sorted(maps.Keys(found)), ", ")
}
