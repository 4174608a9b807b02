package profilexml

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

const maxWarnings = 20

// reader keeps the first fault that it finds. Its methods take a nil element as an absent one.
type reader struct {
	realm    string
	err      error
	warnings []string
}

func (r *reader) fail(e *element, format string, args ...any) {
	if r.err == nil {
		r.err = &decode.Error{Line: e.line, Field: fmt.Sprintf("%.60s", e.name), Problem: fmt.Sprintf(format, args...)}
	}
}

func (r *reader) warn(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	switch {
	case len(r.warnings) > maxWarnings || slices.Contains(r.warnings, warning):
	case len(r.warnings) == maxWarnings:
		r.warnings = append(r.warnings, "further warnings are left out")
	default:
		r.warnings = append(r.warnings, warning)
	}
}

func (r *reader) optional(parent *element, name string) *element {
	found := parent.all(name)
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 {
		r.fail(found[1], "is given twice in one %s", parent.name)
	}
	return found[0]
}

func (r *reader) required(parent *element, name string) *element {
	r.some(parent, name)
	return r.optional(parent, name)
}

func (r *reader) some(parent *element, name string) []*element {
	found := parent.all(name)
	if len(found) == 0 {
		r.fail(parent, "lacks the element %s", name)
	}
	return found
}

// finish is called when all known children of e have been read. Stray text or an unknown child is an
// error, but an unknown child inside an Extension is only a warning.
func (r *reader) finish(e *element) {
	if e.textLine != 0 {
		stray := &element{name: e.name, line: e.textLine}
		r.fail(stray, "there is text between the elements; if this is a template, render it first")
	}
	for _, child := range e.children {
		if !child.used && child.extension {
			r.warn("line %d: the extension %.60s is not carried over", child.line, child.name)
		} else if !child.used {
			r.fail(child, "is no element of TS 29.228 annex E at this place")
		}
	}
}

// optionalText is for an element that says the same when empty as when absent.
func (r *reader) optionalText(e *element) string {
	if e == nil {
		return ""
	}
	if len(e.children) > 0 {
		r.fail(e, "must hold text, not elements; write < as &lt;")
	}
	return r.fill(e, strings.TrimSpace(string(e.text)))
}

func (r *reader) text(e *element) string {
	text := r.optionalText(e)
	if e != nil && text == "" {
		r.fail(e, "is empty, which says nothing and crashes some S-CSCFs; give it a value")
	}
	return text
}

func (r *reader) number(e *element) int32 {
	n, err := strconv.ParseInt(r.text(e), 10, 32)
	if e != nil && (err != nil || n < 0) {
		r.fail(e, "must be a whole number from 0 to 2147483647")
		return 0
	}
	return int32(n)
}

func (r *reader) boolean(e *element) bool {
	text := strings.ToLower(r.text(e))
	if e != nil && !slices.Contains([]string{"0", "1", "false", "true"}, text) {
		r.fail(e, "must be 0, 1, false or true")
	}
	return text == "1" || text == "true"
}

// flag reads an element that means yes by being there.
func (r *reader) flag(e *element) bool {
	text := r.optionalText(e)
	if text == "" {
		return e != nil
	}
	saysYes := r.boolean(e)
	if !saysYes {
		r.fail(e, "means yes by being there, whatever it holds; empty it or delete it")
	}
	return true
}

func enumeration[T ~string](r *reader, e *element, values []T) (value T) {
	n := int(r.number(e))
	if n >= len(values) {
		r.fail(e, "must be a number from 0 to %d", len(values)-1)
	} else if e != nil {
		value = values[n]
	}
	return value
}

var (
	// placeholder matches the placeholders of Jinja and of the shell. A profile may hold regular
	// expressions, so a lone { or $ does not match.
	placeholder = regexp.MustCompile(`\{\{.*?\}\}|\{%.*?%\}|\$\{\w+\}|\$[A-Za-z_]\w+`)
	pyhssCode   = regexp.MustCompile(`^\{\{\s*iFC_vars\[['"](mnc|mcc)['"]\]\s*\}\}$`)
	// homeDomain matches the home network domain of TS 23.003 13.2.
	homeDomain = regexp.MustCompile(`(?i)(?:^|\.)mnc(?P<mnc>\d{3})\.mcc(?P<mcc>\d{3})\.3gppnetwork\.org$`)
)

// fill replaces the placeholders whose values follow from the realm: PyHSS's network codes, and
// Clearwater's %s for the home domain. Any other would reach the S-CSCF unfilled, so it is an error.
func (r *reader) fill(e *element, text string) string {
	if e.name == "ServerName" && strings.Contains(text, "%s") {
		r.warn("%%s was replaced by the realm, %s", r.realm)
		text = strings.ReplaceAll(text, "%s", r.realm)
	}
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		code := pyhssCode.FindStringSubmatch(found)
		codes := homeDomain.FindStringSubmatch(r.realm)
		switch {
		case code == nil && found[0] == '$' && e.name == "ServiceInfo": // may be meant for the application server
			r.warn("line %d: %.60s in ServiceInfo is sent as it is", e.line, found)
		case code == nil:
			r.fail(e, "has the placeholder %.60s; write its value there, "+
				"since a profile is the same for all its users", found)
		case codes == nil:
			r.fail(e, "has the placeholder %.60s; write its value there, "+
				"or set a realm such as ims.mnc001.mcc001.3gppnetwork.org", found)
		default:
			found = codes[homeDomain.SubexpIndex(code[1])]
			r.warn("the placeholder for %s was replaced by %s, from the realm", code[1], found)
		}
		return found
	})
}
