package profilexml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// maxDepth is twice that of the deepest element of TS 29.228 annex E.
const maxDepth = 16

// element is an XML element. The schema has no namespace but some tools add one, so name is the local name.
type element struct {
	name     string
	line     int
	text     []byte
	textLine int // where the first character that is not white space is
	children []*element
	// extension is set for what was in an Extension element, where vendors may add their own.
	extension bool
	used      bool
}

// parseTree returns a nameless element that holds the top-level ones. The schema wraps what each
// release added in an Extension element, which means nothing itself and is replaced by its content.
func parseTree(text []byte) (*element, error) {
	tokens := xml.NewDecoder(bytes.NewReader(text))
	tokens.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	open := []*element{{line: 1}}
	for {
		line, _ := tokens.InputPos()
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, &decode.Error{Line: syntax.Line, Problem: fmt.Sprintf("not valid XML: %.200s", syntax.Msg)}
		}
		if err != nil {
			return nil, &decode.Error{Line: line, Problem: fmt.Sprintf("not valid XML: %.200s", err)}
		}
		current := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if len(open) > maxDepth {
				problem := fmt.Sprintf("elements are nested deeper than the limit of %d", maxDepth)
				return nil, &decode.Error{Line: line, Problem: problem}
			}
			open = append(open, &element{name: token.Name.Local, line: line})
		case xml.EndElement:
			open = open[:len(open)-1]
			open[len(open)-1].adopt(current)
		case xml.CharData:
			current.addText(token, line)
		}
	}
}

func (e *element) addText(text []byte, line int) {
	rest := bytes.TrimLeft(text, " \t\r\n")
	if e.textLine == 0 && len(rest) > 0 {
		e.textLine = line + bytes.Count(text[:len(text)-len(rest)], []byte("\n"))
	}
	e.text = append(e.text, text...)
}

func (e *element) adopt(child *element) {
	if child.name != "Extension" {
		e.children = append(e.children, child)
		return
	}
	for _, inner := range child.children {
		inner.extension = true
	}
	e.children = append(e.children, child.children...)
	e.addText(bytes.TrimSpace(child.text), child.textLine)
}

// all returns the children of that name, and marks them as used.
func (e *element) all(name string) (found []*element) {
	for _, child := range e.children {
		if child.name == name {
			child.used = true
			found = append(found, child)
		}
	}
	return found
}
