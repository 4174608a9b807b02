package sh

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The limits on XML from outside.
const (
	// maxDepth is how deeply the elements of a document may nest.
	maxDepth = 64
	// maxAttributes is the most attributes of one element.
	maxAttributes = 256
	// maxNamespace is the most bytes of a namespace that a prefix stands for. Each use of the prefix costs that much.
	maxNamespace = 1 << 10
	// maxInherited is the most bytes of declarations that a document may gain from the elements around it. A PUR
	// has them once, but each of its documents gets a copy.
	maxInherited = 8 << 10
)

// xmlReader reads XML that is well-formed, namespaces included, and has no DOCTYPE.
//
// A stored document goes out again byte for byte, to parsers that are stricter than encoding/xml. So the reader
// adds the checks that encoding/xml leaves out.
type xmlReader struct {
	text    string
	decoder *xml.Decoder
	// open has the elements that are not yet closed, the outermost first.
	open     []openElement
	maxDepth int
	// tokenStart and tokenEnd say where in text the last token is.
	tokenStart, tokenEnd int
}

type openElement struct {
	// name has the prefix in its Space.
	name xml.Name
	// namespaces has the prefixes that the element declares.
	namespaces map[string]string
}

var (
	// declaration matches a byte order mark and an XML declaration, both optional.
	declaration = regexp.MustCompile(`^\x{FEFF}?(<\?xml\s[^<>]*\?>\s*)?`)
	// startTag matches a tag whose attributes have space between them.
	startTag = regexp.MustCompile(`^<[^\s/>]+(\s+[^\s=]+\s*=\s*("[^"]*"|'[^']*'))*\s*/?>$`)
	// surrogate matches a reference to one of the characters from U+D800 to U+DFFF.
	surrogate = regexp.MustCompile(
		`&#(x0*[dD][89a-fA-F][0-9a-fA-F]{2}|0*(5529[6-9]|55[3-9]\d\d|56\d{3}|57[0-2]\d\d|573[0-3]\d|5734[0-3]));`)
)

// newXMLReader returns a reader of text, which is UTF-8 whatever its declaration says.
func newXMLReader(text string, maxDepth int) (*xmlReader, error) {
	if !utf8.ValidString(text) {
		return nil, errors.New("it is not UTF-8")
	}
	forbidden := func(c rune) bool { return c < ' ' && !isXMLSpace(c) || c == 0xFFFE || c == 0xFFFF }
	if strings.ContainsFunc(text, forbidden) {
		return nil, errors.New("it has a control character")
	}
	text = text[len(declaration.FindString(text)):]
	return &xmlReader{text: text, decoder: xml.NewDecoder(strings.NewReader(text)), maxDepth: maxDepth}, nil
}

func isXMLSpace(c rune) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' }

// errorf returns an error that names the line of the last token.
func (r *xmlReader) errorf(format string, args ...any) error {
	line := 1 + strings.Count(r.text[:r.tokenStart], "\n")
	return fmt.Errorf("line %d: %s", line, printable(fmt.Sprintf(format, args...)))
}

// next returns the next start tag, end tag or text. At the end it returns io.EOF.
func (r *xmlReader) next() (xml.Token, error) {
	for {
		r.tokenStart = r.tokenEnd
		token, err := r.decoder.RawToken()
		r.tokenEnd = int(r.decoder.InputOffset())
		if err != nil {
			return nil, r.explain(err)
		}
		raw := r.text[r.tokenStart:r.tokenEnd]
		switch token := token.(type) {
		case xml.StartElement:
			return token, r.enter(token, raw)
		case xml.EndElement:
			return token, r.leave(token)
		case xml.CharData:
			return token, r.checkReferences(raw)
		case xml.Directive:
			return nil, r.errorf("a DOCTYPE is not allowed")
		case xml.ProcInst:
			afterTarget := raw[len("<?")+len(token.Target):]
			separated := afterTarget == "?>" || isXMLSpace(rune(afterTarget[0]))
			if !separated || strings.EqualFold(token.Target, "xml") || strings.Contains(token.Target, ":") {
				return nil, r.errorf("<?%s is not allowed here", token.Target)
			}
		}
	}
}

func (r *xmlReader) explain(err error) error {
	syntax, isSyntax := errors.AsType[*xml.SyntaxError](err)
	switch {
	case isSyntax:
		return r.errorf("%s", syntax.Msg)
	case !errors.Is(err, io.EOF):
		return r.errorf("%v", err)
	case len(r.open) > 0:
		return r.errorf("<%s> is not closed", r.open[len(r.open)-1].name.Local)
	}
	return io.EOF
}

func (r *xmlReader) checkReferences(raw string) error {
	if strings.Contains(raw, "&#") && !strings.HasPrefix(raw, "<![CDATA[") && surrogate.MatchString(raw) {
		return r.errorf("%s is no character", surrogate.FindString(raw))
	}
	return nil
}

// enter checks a start tag, and opens its element.
func (r *xmlReader) enter(start xml.StartElement, raw string) error {
	switch {
	case len(r.open) == r.maxDepth:
		return r.errorf("elements nest more than %d deep", maxDepth)
	case len(start.Attr) > maxAttributes:
		return r.errorf("<%s> has more than %d attributes", start.Name.Local, maxAttributes)
	case len(start.Attr) > 1 && !startTag.MatchString(raw):
		return r.errorf("the attributes of <%s> need space between them", start.Name.Local)
	}
	element := openElement{name: start.Name}
	for _, a := range start.Attr {
		if a.Name == (xml.Name{Local: "xmlns"}) && (a.Value == xmlNamespace || a.Value == xmlnsNamespace) {
			return r.errorf("%s cannot be the default namespace", a.Value)
		}
		if a.Name.Space != "xmlns" {
			continue
		}
		if len(a.Value) > maxNamespace {
			return r.errorf("a namespace has more than %d bytes: shorten that of %s", maxNamespace, a.Name.Local)
		}
		if !mayStandFor(a.Name.Local, a.Value) {
			return r.errorf("the prefix %s cannot stand for %q", a.Name.Local, a.Value)
		}
		if element.namespaces == nil {
			element.namespaces = map[string]string{}
		}
		element.namespaces[a.Name.Local] = a.Value
	}
	r.open = append(r.open, element)

	if _, err := r.expand(start.Name); err != nil {
		return err
	}
	seen := map[xml.Name]bool{}
	for _, a := range start.Attr {
		name := a.Name
		if name.Space != "xmlns" {
			var err error
			if name, err = r.expand(name); err != nil {
				return err
			}
		}
		if seen[name] {
			return r.errorf("<%s> has the attribute %s twice", start.Name.Local, name.Local)
		}
		seen[name] = true
	}
	return r.checkReferences(raw)
}

func (r *xmlReader) leave(end xml.EndElement) error {
	if len(r.open) == 0 || r.open[len(r.open)-1].name != end.Name {
		return r.errorf("</%s> closes no element that is open here", end.Name.Local)
	}
	r.open = r.open[:len(r.open)-1]
	return nil
}

// The namespaces that are reserved for the prefixes xml and xmlns (Namespaces in XML 1.0, 3).
const (
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

func mayStandFor(prefix, namespace string) bool {
	if prefix == "xml" || namespace == xmlNamespace {
		return prefix == "xml" && namespace == xmlNamespace
	}
	return isNamePart(prefix) && prefix != "xmlns" && namespace != "" && namespace != xmlnsNamespace
}

// isNamePart reports whether a part of a name could be a name by itself. encoding/xml checks only the whole.
func isNamePart(part string) bool {
	first, _ := utf8.DecodeRuneInString(part)
	onlyFollows := strings.ContainsRune(".-\u00B7\u0387", first) || unicode.In(first, unicode.Digit, unicode.Mark)
	return !onlyFollows && !strings.Contains(part, ":")
}

// expand replaces a name's prefix by its namespace.
func (r *xmlReader) expand(name xml.Name) (xml.Name, error) {
	if !isNamePart(name.Local) {
		return name, r.errorf("%s is not a valid name", name.Local)
	}
	if name.Space == "" || name.Space == "xml" {
		return name, nil
	}
	depth := r.declarer(name.Space)
	if depth < 0 {
		return name, r.errorf("the prefix %s is not declared", name.Space)
	}
	return xml.Name{Space: r.open[depth].namespaces[name.Space], Local: name.Local}, nil
}

// declarer returns the place in r.open of the innermost element that declares a prefix, or -1.
func (r *xmlReader) declarer(prefix string) int {
	for depth, element := range slices.Backward(r.open) {
		if element.namespaces[prefix] != "" {
			return depth
		}
	}
	return -1
}

// nextChild returns the start of the innermost open element's next child, or nil once that element has ended.
// Outside all elements it returns the root, and then nil. There must be no text on the way.
func (r *xmlReader) nextChild() (*xml.StartElement, error) {
	for {
		token, err := r.next()
		if errors.Is(err, io.EOF) {
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			return &token, nil
		case xml.EndElement:
			return nil, nil
		}
		if strings.TrimFunc(r.text[r.tokenStart:r.tokenEnd], isXMLSpace) != "" {
			return nil, r.errorf("text stands where only an element may: put it inside one")
		}
	}
}

// eachChild calls read for each child of the innermost open element. read must read the child to its end.
func (r *xmlReader) eachChild(read func(child xml.StartElement) error) error {
	for {
		child, err := r.nextChild()
		if child == nil {
			return err
		}
		if err := read(*child); err != nil {
			return err
		}
	}
}

// finish reads the innermost open element to its end, and shows visit each token on the way.
func (r *xmlReader) finish(visit func(xml.Token)) error {
	for depth := len(r.open); len(r.open) >= depth; {
		token, err := r.next()
		if err != nil {
			return err
		}
		visit(token)
	}
	return nil
}

func (r *xmlReader) skip() error { return r.finish(func(xml.Token) {}) }

// value reads an element that holds only text.
func (r *xmlReader) value() (string, error) {
	var text []byte
	nested := false
	err := r.finish(func(token xml.Token) {
		switch token := token.(type) {
		case xml.CharData:
			text = append(text, token...)
		case xml.StartElement:
			nested = true
		}
	})
	if err == nil && nested {
		err = r.errorf("an element stands where only text may")
	}
	return string(text), err
}

// content reads the rest of the innermost open element, or of the text if none is open, and returns it as it is
// written. It may hold one element at most. If that element relies on prefixes that were declared further out, their
// declarations are added to its start tag, so that it can stand alone.
func (r *xmlReader) content() (string, error) {
	start := r.tokenEnd
	outer := len(r.open)
	root, err := r.nextChild()
	if err != nil {
		return "", err
	}
	if root == nil {
		return r.text[start:r.tokenStart], nil
	}
	afterName := r.tokenStart + strings.IndexAny(r.text[r.tokenStart:], " \t\r\n/>")

	inherited := map[string]string{}
	noteInherited := func(token xml.Token) {
		for _, prefix := range prefixesIn(token) {
			if depth := r.declarer(prefix); depth >= 0 && depth < outer {
				inherited[prefix] = r.open[depth].namespaces[prefix]
			}
		}
	}
	noteInherited(*root)
	if err := r.finish(noteInherited); err != nil {
		return "", err
	}
	second, err := r.nextChild()
	if err != nil {
		return "", err
	}
	if second != nil {
		return "", r.errorf("a document is one element, but <%s> follows <%s>", second.Name.Local, root.Name.Local)
	}

	if len(root.Attr)+len(inherited) > maxAttributes {
		return "", r.errorf("<%s> has more than %d attributes with the prefixes that it inherits",
			root.Name.Local, maxAttributes)
	}

	var declarations strings.Builder
	for _, prefix := range slices.Sorted(maps.Keys(inherited)) {
		fmt.Fprintf(&declarations, ` xmlns:%s="%s"`, prefix, escape(inherited[prefix]))
		if declarations.Len() > maxInherited {
			return "", r.errorf("<%s> inherits more than %d bytes of namespaces: declare them on that element",
				root.Name.Local, maxInherited)
		}
	}
	return r.text[start:afterName] + declarations.String() + r.text[afterName:r.tokenStart], nil
}

// prefixesIn lists the prefixes that a token uses, or may use: a value such as that of xsi:type is a name too.
func prefixesIn(token xml.Token) (prefixes []string) {
	switch token := token.(type) {
	case xml.StartElement:
		prefixes = append(prefixes, token.Name.Space)
		for _, a := range token.Attr {
			prefixes = append(prefixes, a.Name.Space)
			if prefix, _, ok := strings.Cut(a.Value, ":"); ok {
				prefixes = append(prefixes, prefix)
			}
		}
	case xml.CharData:
		if prefix, _, ok := bytes.Cut(token, []byte(":")); ok {
			prefixes = append(prefixes, string(bytes.TrimSpace(prefix)))
		}
	}
	return prefixes
}
