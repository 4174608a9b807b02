package sh

import (
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// xmlWriter builds an Sh-Data document. Unlike in the profile of Cx, an empty element has a meaning here: the
// data is not available, or has been removed (annex C.1).
type xmlWriter []byte

var escape = strings.NewReplacer(
	"&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "\t", "&#9;", "\n", "&#10;", "\r", "&#13;").Replace

func (w *xmlWriter) raw(text string) { *w = append(*w, text...) }

func (w *xmlWriter) tag(opening, name string) {
	w.raw(opening)
	w.raw(name)
	w.raw(">")
}

// element writes an element around whatever content writes, even if that is nothing.
func (w *xmlWriter) element(name string, content func()) {
	w.tag("<", name)
	content()
	w.tag("</", name)
}

// ifFilled is element, except that it writes nothing at all if content writes nothing.
func (w *xmlWriter) ifFilled(name string, content func()) {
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

func (w *xmlWriter) text(name, value string) { w.element(name, func() { w.raw(escape(value)) }) }

func (w *xmlWriter) optionalText(name, value string) {
	if value != "" {
		w.text(name, value)
	}
}

func (w *xmlWriter) number(name string, value int) { w.text(name, strconv.Itoa(value)) }

// extensions writes content inside so many nested Extension elements, or nothing if content writes nothing. Each
// release of the schema has added its elements one level further in.
func (w *xmlWriter) extensions(depth int, content func()) {
	if depth == 0 {
		content()
		return
	}
	w.ifFilled("Extension", func() { w.extensions(depth-1, content) })
}

// shData writes a whole document.
func (w *xmlWriter) shData(content func()) {
	w.raw(`<?xml version="1.0" encoding="UTF-8"?>`)
	w.element("Sh-Data", content)
}

// repositoryData writes a document. data is nil for one that does not exist, or not any more.
func (w *xmlWriter) repositoryData(service ims.ServiceIndication, sequence uint16, data *string) {
	w.element("RepositoryData", func() {
		w.text("ServiceIndication", string(service))
		w.number("SequenceNumber", int(sequence))
		if data != nil {
			w.element("ServiceData", func() { w.raw(*data) })
		}
	})
}
