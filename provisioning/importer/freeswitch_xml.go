package importer

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

const (
	// maxXMLDepth is about three times the depth of a user's parameter in a whole configuration.
	maxXMLDepth    = 32
	maxXMLElements = 500_000
)

// xmlElement is an element of FreeSWITCH's XML, which keeps all its values in attributes.
type xmlElement struct {
	Place
	name       string // in lower case
	attributes []xml.Attr
	children   []*xmlElement
}

func (e *xmlElement) attribute(name string) string {
	for _, a := range e.attributes {
		if strings.EqualFold(a.Name.Local, name) {
			return a.Value
		}
	}
	return ""
}

// grandchildren returns elements such as each param in params.
func (e *xmlElement) grandchildren(list, item string) (found []*xmlElement) {
	for _, child := range e.children {
		if child.name != list {
			continue
		}
		for _, grandchild := range child.children {
			if grandchild.name == item {
				found = append(found, grandchild)
			}
		}
	}
	return found
}

// commentedInclude matches an include within a comment. FreeSWITCH's preprocessor obeys it even there.
var commentedInclude = regexp.MustCompile(`(?i)^#include\s|<X-PRE-PROCESS\s+cmd="include"`)

// laxPart matches a comment, or a section of a whole configuration that has no users.
var laxPart = regexp.MustCompile(
	`(?s)<!--.*?-->|(<section\s+name="(?:configuration|dialplan|chatplan|languages|phrases)")[^<>/]*>.*?</section>`)

// withoutLaxParts empties the comments and the sections that have no users, and keeps their line ends.
// FreeSWITCH accepts much that is not valid XML, such as -- in a comment or a bare & in a dial plan, and
// that is no reason to refuse the users.
func withoutLaxParts(text string) string {
	return laxPart.ReplaceAllStringFunc(text, func(part string) string {
		breaks := strings.Repeat("\n", strings.Count(part, "\n"))
		comment, isComment := strings.CutPrefix(part, "<!--")
		switch {
		case !isComment:
			return laxPart.FindStringSubmatch(part)[1] + "/>" + breaks
		case commentedInclude.MatchString(comment):
			return "<!--#include " + breaks + "-->"
		}
		return "<!--" + breaks + "-->"
	})
}

// readXML returns a nameless element that holds the top-level ones. It reports the commands of
// FreeSWITCH's preprocessor, and leaves them out.
func (s *source) readXML() (*xmlElement, error) {
	text, err := io.ReadAll(io.LimitReader(s.text, maxPBXConfig+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxPBXConfig {
		return nil, fmt.Errorf("is larger than the limit of %d bytes: import it in parts", maxPBXConfig)
	}
	tokens := xml.NewDecoder(strings.NewReader(withoutLaxParts(lineEnds.Replace(string(text)))))
	// The text is UTF-8 by now, whatever encoding it declares.
	tokens.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	open := []*xmlElement{{}}
	count := 0
	for {
		line, _ := tokens.InputPos()
		place := s.at(line, 0)
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		}
		if err != nil {
			// The decoder's own message may repeat a part of a password.
			line, _ = tokens.InputPos()
			return nil, s.at(line, 0).remarkf("",
				"is not valid XML: close every element and quote, and write & as &amp; and < as &lt;")
		}
		switch token := token.(type) {
		case xml.Directive:
			return nil, place.remarkf("", "a DOCTYPE or an entity is not read: remove it, and write the values out")
		case xml.Comment:
			if commentedInclude.Match(token) {
				s.skip(place, "FreeSWITCH obeys an include even in a comment: %s", preprocessRemedy)
			}
		case xml.StartElement:
			count++
			if len(open) > maxXMLDepth || count > maxXMLElements {
				return nil, place.remarkf("",
					"there are more elements than the limit of %d, or they nest deeper than %d",
					maxXMLElements, maxXMLDepth)
			}
			name := strings.ToLower(token.Name.Local)
			open = append(open, &xmlElement{Place: place, name: name, attributes: token.Attr})
		case xml.EndElement:
			closed := open[len(open)-1]
			open = open[:len(open)-1]
			parent := open[len(open)-1]
			if closed.name == "x-pre-process" {
				s.reportPreprocess(closed)
			} else {
				parent.children = append(parent.children, closed)
			}
		}
	}
}

const preprocessRemedy = "import freeswitch.xml.fsxml from FreeSWITCH's log directory, which has everything filled in"

func (s *source) reportPreprocess(command *xmlElement) {
	if strings.EqualFold(command.attribute("cmd"), "include") {
		s.skip(command.Place, "X-PRE-PROCESS is not carried out, so %.200s is not read: name those files too, or %s",
			command.attribute("data"), preprocessRemedy)
		return
	}
	// The data of any other command may be a password.
	s.report.Warnings.add(command.remarkf("", "X-PRE-PROCESS is not carried out: %s", preprocessRemedy))
}
