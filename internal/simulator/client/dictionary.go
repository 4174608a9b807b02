package client

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// NewDictionary returns go-diameter's definitions of the base protocol and of the shipped applications with these
// ids, and then those of additions, which is in the library's XML format. An added AVP replaces one of its name.
//
// The library offers its definitions only in dict.Default, which must not change while anyone reads it. So
// they are copied from there.
func NewDictionary(additions string, shipped ...uint32) (*dict.Parser, error) {
	var file dict.File
	for _, application := range dict.Default.Apps() {
		if application.ID == baseApplication || slices.Contains(shipped, application.ID) {
			file.App = append(file.App, withoutBackLinks(*application))
		}
	}
	text, err := xml.Marshal(file)
	if err != nil {
		return nil, err
	}
	parser, err := dict.NewParser()
	if err != nil {
		return nil, err
	}
	if err := parser.Load(bytes.NewReader(text)); err != nil {
		return nil, err
	}
	if err := parser.Load(strings.NewReader(additions)); err != nil {
		return nil, err
	}
	return parser, nil
}

// withoutBackLinks returns a copy that can be marshalled. In the original, each AVP points back at its application.
func withoutBackLinks(application dict.App) *dict.App {
	originals := application.AVP
	application.AVP = nil
	for _, original := range originals {
		copied := *original
		copied.App = nil
		application.AVP = append(application.AVP, &copied)
	}
	return &application
}
