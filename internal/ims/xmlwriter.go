package ims

import (
	"net/url"
	"strconv"
	"strings"
)

// xmlWriter never writes an empty element: some of them crash Kamailio.
type xmlWriter []byte

var xmlEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")

func (w *xmlWriter) element(name string, content func()) {
	start := len(*w)
	*w = append(append(append(*w, '<'), name...), '>')
	opened := len(*w)
	if content(); len(*w) == opened {
		*w = (*w)[:start]
		return
	}
	*w = append(append(append(*w, "</"...), name...), '>')
}

func (w *xmlWriter) extension(content func()) { w.element("Extension", content) }

func (w *xmlWriter) text(name, value string) {
	w.element(name, func() { *w = append(*w, xmlEscaper.Replace(value)...) })
}

// number leaves out a negative value, which is what an absent enumeration's index is.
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

// isAnyURI reports whether a SIP or tel URI passes libxml2's check of the schema's anyURI type.
func isAnyURI(uri string) bool {
	_, err := url.PathUnescape(uri)
	return err == nil && !strings.ContainsAny(uri, "[]#")
}
