package decode

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quintet-hss/quintet/internal/textfile"
)

// maxMergeDepth bounds merges (<<) within merges, the only nesting that the target does not limit.
const maxMergeDepth = 16

// YAML decodes the one document that data holds, as [YAMLNode] does.
func YAML(data []byte, target any) error {
	if err := checkInput(data); err != nil {
		return err
	}
	var document *yaml.Node
	stream := yaml.NewDecoder(bytes.NewReader(data))
	for {
		var node yaml.Node
		err := stream.Decode(&node)
		switch {
		case errors.Is(err, io.EOF) && document == nil:
			return &Error{Problem: "the document is empty"}
		case errors.Is(err, io.EOF):
			return YAMLNode(document, target)
		case err != nil:
			return YAMLError(data, err)
		case isNull(node.Content[0]): // an empty document, as after a final ---, is skipped
		case document != nil:
			return failAt(node.Content[0], "a second YAML document begins; there may be only one")
		default:
			document = &node
		}
	}
}

// YAMLNode decodes a parsed node. The target decides a scalar's type: text stays exactly as it was
// written, and a number is decimal unless it begins with 0x. It fails with an [*Error].
func YAMLNode(node *yaml.Node, target any) error {
	if node.Kind == yaml.DocumentNode && len(node.Content) == 1 {
		node = node.Content[0]
	}
	r := yamlReader{left: MaxSize}
	v := reflect.ValueOf(target)
	if err := r.value(node, shapeOf(v.Type()), v); err != nil {
		return err
	}
	return nil
}

type yamlReader struct {
	left int // how many of the MaxSize bytes are still unused
}

func failAt(node *yaml.Node, problem string) *Error {
	return &Error{Line: node.Line, Column: node.Column, Problem: problem}
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// resolve follows an alias, and counts the node towards the limit.
func (r *yamlReader) resolve(node *yaml.Node) (*yaml.Node, *Error) {
	const punctuation = len(", ")
	target := node
	if node.Kind == yaml.AliasNode {
		target = node.Alias
	}
	r.left -= len(target.Value) + punctuation
	if r.left < 0 {
		return nil, failAt(node,
			fmt.Sprintf("with its aliases written out, the document is larger than the limit of %d bytes", MaxSize))
	}
	if target.Style&yaml.TaggedStyle != 0 && target.ShortTag() != "!!str" {
		return nil, failAt(node, "has a YAML tag; put quotes around a value that begins with !")
	}
	return target, nil
}

func (r *yamlReader) value(written *yaml.Node, s *shape, v reflect.Value) *Error {
	node, err := r.resolve(written)
	switch {
	case err != nil:
		return err
	case s.kind == object && node.Kind == yaml.MappingNode:
		return r.object(node, s, allocate(v), new(fieldSet), 0)
	case s.kind == table && node.Kind == yaml.MappingNode:
		return r.table(node, s, allocate(v))
	case s.kind == list && node.Kind == yaml.SequenceNode:
		return r.list(node, s, allocate(v))
	case node.Kind != yaml.ScalarNode:
		return failAt(written, s.wrongType())
	}
	problem := setScalar(node, s, allocate(v))
	if problem != "" {
		return failAt(written, problem)
	}
	return nil
}

func setScalar(node *yaml.Node, s *shape, v reflect.Value) string {
	plain := node.Style == 0
	switch {
	case s.kind == text && isNull(node):
		return "has no value: leave it out, or put quotes around one that is null or ~, or begins with # or &"
	case s.unmarshal && plain && textfile.InCurlyQuotes(node.Value):
		// The quotes would become part of a secret, which is never shown, so nobody would find the mistake.
		return "is in curly quotes, which YAML keeps: use straight ones instead, or around them if they belong to it"
	case s.kind == text:
		return s.setText(v, []byte(node.Value))
	case s.kind == integer && plain:
		if hex, ok := strings.CutPrefix(node.Value, "0x"); ok {
			return setInteger(v, hex, 16)
		}
		return setInteger(v, node.Value, 10)
	case s.kind == boolean && plain:
		switch strings.ToLower(node.Value) {
		case "true", "yes", "on":
			v.SetBool(true)
			return ""
		case "false", "no", "off":
			return ""
		}
	case s.kind == integer || s.kind == boolean:
		return s.wrongType() + ", without quotes"
	}
	return s.wrongType()
}

func (r *yamlReader) list(node *yaml.Node, s *shape, v reflect.Value) *Error {
	if len(node.Content) > maxItems {
		return failAt(node, tooManyItems)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(node.Content), len(node.Content)))
	for i, item := range node.Content {
		if err := r.value(item, s.item, v.Index(i)); err != nil {
			return err.inItem(i)
		}
	}
	return nil
}

func (r *yamlReader) table(node *yaml.Node, s *shape, v reflect.Value) *Error {
	v.Set(reflect.MakeMap(v.Type()))
	for pair := range slices.Chunk(node.Content, 2) {
		key, err := r.resolve(pair[0])
		if err != nil {
			return err
		}
		err = addEntry(v, key.Value, func(value reflect.Value) *Error { return r.value(pair[1], s.item, value) })
		if err != nil && err.Line == 0 {
			return failAt(pair[0], err.Problem).inField(err.Field)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// object reads a mapping into the struct v. A mapping's own fields win over those that it merges (<<),
// so settled holds the fields that were given already, and object skips those.
func (r *yamlReader) object(node *yaml.Node, s *shape, v reflect.Value, settled *fieldSet, depth int) *Error {
	var seen fieldSet
	var merged *yaml.Node
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, err := r.resolve(node.Content[i])
		if err != nil {
			return err
		}
		value := node.Content[i+1]
		if key.ShortTag() == "!!merge" && merged == nil {
			merged = value
			continue
		}
		f, bit, err := s.claim([]byte(key.Value), &seen)
		if err != nil {
			if isNull(value) && node.Style&yaml.FlowStyle != 0 { // as in {password: one,two}
				err = &Error{Problem: "has an unknown field with no value; " +
					"put quotes around a value with a comma, and a space after each colon"}
			}
			return failAt(node.Content[i], err.Problem).inField(err.Field)
		}
		if *settled&bit != 0 || isLeftOut(value, f.shape) {
			continue
		}
		if err := r.value(value, f.shape, f.of(v)); err != nil {
			return err.inField(f.name)
		}
	}
	*settled |= seen
	if merged == nil {
		return nil
	}
	return r.merge(merged, s, v, settled, depth+1)
}

// isLeftOut reports whether node is a null that counts as an absent field. Unquoted text can be read
// as null by accident: null, ~, &word (an anchor) or #word (a comment). So a text field counts as
// absent only if it is blank, and a TextUnmarshaler, such as a secret, never does.
func isLeftOut(node *yaml.Node, s *shape) bool {
	if !isNull(node) {
		return false
	}
	if s.kind != text {
		return true
	}
	blank := node.Value == "" && node.Anchor == ""
	return blank && !s.unmarshal
}

func (r *yamlReader) merge(written *yaml.Node, s *shape, v reflect.Value, settled *fieldSet, depth int) *Error {
	node, err := r.resolve(written)
	switch {
	case err != nil:
		return err
	case depth > maxMergeDepth:
		return failAt(written, fmt.Sprintf("merges (<<) are nested deeper than the limit of %d", maxMergeDepth))
	case node.Kind == yaml.MappingNode:
		return r.object(node, s, v, settled, depth)
	case node.Kind != yaml.SequenceNode:
		return failAt(written, "<< takes an object or a list of objects")
	}
	for _, item := range node.Content {
		if err := r.merge(item, s, v, settled, depth+1); err != nil {
			return err
		}
	}
	return nil
}
