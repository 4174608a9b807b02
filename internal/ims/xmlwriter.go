package ims

import (
	"net/url"
	"strconv"
	"strings"
)

// xmlWriter builds the profile XML. Its methods leave out any element that would be empty, because some
// empty elements crash Kamailio. So a caller can write an optional element without testing for its value.
type xmlWriter []byte

var xmlEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")

// element writes an element around whatever content writes. If content writes nothing, the opening
// tag is removed again.
func (w *xmlWriter) element(name string, content func()) {
	start := len(*w)
	w.tag("<", name)
	opened := len(*w)
	content()
	if len(*w) == opened {
		*w = (*w)[:start]
		return
	}
	w.tag("</", name)
}

func (w *xmlWriter) tag(opening, name string) {
	*w = append(*w, opening...)
	*w = append(*w, name...)
	*w = append(*w, '>')
}

func (w *xmlWriter) extension(content func()) { w.element("Extension", content) }

func (w *xmlWriter) text(name, value string) {
	w.element(name, func() { *w = append(*w, xmlEscaper.Replace(value)...) })
}

// number writes an element with an integer, unless the integer is negative. Callers write an enumeration
// as its slices.Index in the list of values, which is -1 if the field is not set.
func (w *xmlWriter) number(name string, value int) {
	if value >= 0 {
		w.text(name, strconv.Itoa(value))
	}
}

func (w *xmlWriter) boolean(name string, value bool) {
	if value {
		w.number(name, 1)
	} else {
		w.number(name, 0)
	}
}

// isAnyURI reports whether a SIP or tel URI is valid as the XML Schema type anyURI, as libxml2 judges it.
// A CSCF that validates profiles with libxml2 rejects the whole profile if one URI is not.
func isAnyURI(uri string) bool {
	_, err := url.PathUnescape(uri)
	return err == nil && !strings.ContainsAny(uri, "[]#")
}
