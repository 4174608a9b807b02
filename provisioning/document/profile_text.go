package document

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/textfile"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/provisioning/internal/profilexml"
)

// MaxProfileFileSize bounds what ParseProfile takes, in bytes.
const MaxProfileFileSize = 1 << 20

var (
	// xmlStart also matches the start of a template, so that the XML reader can refuse it clearly.
	xmlStart         = regexp.MustCompile(`^\s*(<[^<]|\{[%#])`)
	jsonStart        = regexp.MustCompile(`^\s*(\{\s*["}/]|/[/*])`)
	declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']`)
)

// ParseProfile reads a service profile from YAML, JSON or XML, told apart by content, in any
// encoding that people save. The warnings say what was guessed, filled in or left out, and what
// looks like a mistake. It fails with a *decode.Error.
func (b Builder) ParseProfile(data []byte) (*ims.ServiceProfile, []string, error) {
	text, warnings, err := profileText(data)
	if err != nil {
		return nil, nil, err
	}
	profile := &ims.ServiceProfile{}
	switch {
	case xmlStart.Match(text):
		var more []string
		profile, more, err = profilexml.Parse(text, b.Realm)
		warnings = append(warnings, more...)
	case jsonStart.Match(text):
		err = decode.JSON(text, profile)
	default:
		err = decode.YAML(text, profile)
		warnings = append(warnings, emptyTriggerWarnings(text)...)
	}
	if err != nil {
		return nil, nil, err
	}
	return profile, append(warnings, profile.Warnings()...), nil
}

// emptyTriggerWarnings warns of a trigger with no value, which decodes as if it were left out.
func emptyTriggerWarnings(text []byte) []string {
	var written struct{ IFCs []struct{ Trigger yaml.Node } }
	if yaml.Unmarshal(text, &written) != nil {
		return nil
	}
	for i, ifc := range written.IFCs {
		if ifc.Trigger.Kind == yaml.ScalarNode && ifc.Trigger.Value == "" {
			return []string{fmt.Sprintf("ifcs[%d].trigger: is empty, so every request goes to the application server; "+
				"leave it out if that is meant", i)}
		}
	}
	return nil
}

// profileText checks the size of a profile's file, and converts it to UTF-8. It fails with a *decode.Error.
func profileText(data []byte) (text []byte, warnings []string, err error) {
	if len(data) > MaxProfileFileSize {
		problem := fmt.Sprintf("the profile is larger than the limit of %d bytes", MaxProfileFileSize)
		return nil, nil, &decode.Error{Problem: problem}
	}
	text, warnings, err = toUTF8(data)
	if err != nil {
		return nil, nil, &decode.Error{Problem: err.Error()}
	}
	return text, warnings, nil
}

// toUTF8 converts a file. Editors convert a file but leave its XML declaration as it was,
// so the declared encoding is used only if the data is not valid UTF-8.
func toUTF8(data []byte) (text []byte, warnings []string, err error) {
	declared := declaredEncoding.FindSubmatch(data)
	if declared != nil && !utf8.Valid(data) {
		name := string(declared[1])
		if !strings.HasPrefix(strings.ToUpper(name), "UTF") {
			encoding, err := ianaindex.IANA.Encoding(name)
			if err == nil && encoding != nil {
				text, err = encoding.NewDecoder().Bytes(data)
			}
			if err != nil || text == nil || bytes.ContainsRune(text, utf8.RuneError) {
				return nil, nil, fmt.Errorf("the text cannot be read as %s, which it declares; save it as UTF-8", name)
			}
			return text, nil, nil
		}
	}
	r := textfile.NewReader(bytes.NewReader(data))
	text, err = io.ReadAll(r)
	if r.Encoding() == textfile.Windows1252 {
		warnings = []string{"the text is not UTF-8, and was read as Windows-1252"}
	}
	return text, warnings, err
}

// Profile is a service profile or an EPS profile.
type Profile interface {
	*ims.ServiceProfile | *ims.EPSProfile
}

// ProfileYAML writes a profile as [Builder.ParseProfile] or [ParseEPSProfile] reads it.
func ProfileYAML[P Profile](profile P) ([]byte, error) {
	// The profile has only JSON tags, so going through JSON gives the fields their names and order.
	asJSON, err := json.Marshal(profile)
	if err != nil {
		return nil, err
	}
	var node yaml.Node
	if err := yaml.Unmarshal(asJSON, &node); err != nil {
		return nil, err
	}
	restyle(&node)
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(&node); err != nil {
		return nil, err
	}
	err = encoder.Close()
	return text.Bytes(), err
}

// restyle drops JSON's quotes and brackets. Text of several lines and lists of plain values keep them.
func restyle(node *yaml.Node) {
	short := node.Kind == yaml.SequenceNode && len(node.Content) > 0 && node.Content[0].Kind == yaml.ScalarNode
	if !short && !strings.ContainsAny(node.Value, "\r\n") {
		node.Style = 0
	}
	for _, child := range node.Content {
		restyle(child)
	}
}
