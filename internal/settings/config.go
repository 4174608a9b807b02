package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/xrash/smetrics"
	"go.yaml.in/yaml/v3"

	"github.com/quintet-hss/quintet/internal/textfile"
)

const (
	configFlag    = "config"
	maxConfigSize = 1 << 20
	syntaxRemedy  = "write one `name: value` a line, with plain spaces, " +
		"and single quotes around a value such as '[::]:8080' or '*.org@10.0.0.0/8'"
)

// readConfig reads the YAML file that config names. Values stay the text that was written: YAML's
// own typing would turn a key of digits into a rounded number.
func readConfig(config given) (map[string]given, error) {
	file := config.last()
	text, encoding, err := textfile.ReadFile(file, maxConfigSize)
	if err != nil {
		return nil, &Error{configFlag, config.origin, fmt.Errorf("%w; name a YAML file of settings", err)}
	}
	pairs, err := parseMapping(text)
	if err != nil {
		return nil, &Error{configFlag, config.origin, fmt.Errorf("%s: %w; %s", file, err, syntaxRemedy)}
	}
	found := map[string]given{}
	lines := map[string]int{}
	for pair := range slices.Chunk(pairs, 2) {
		name := pair[0].Value
		node := resolve(pair[1])
		at := origin{source: fromFile, file: file, line: pair[0].Line}
		i := slices.IndexFunc(table, func(e entry) bool { return e.name == name })
		if i < 0 {
			shown := likeKey.ReplaceAllString(fmt.Sprintf("%q", shorten(name)), "[hidden]")
			return nil, &Error{shown, at, unknownKey(name)}
		}
		first, repeated := lines[name]
		if repeated {
			return nil, &Error{name, at, fmt.Errorf("already set on line %d; keep one of the two", first)}
		}
		lines[name] = at.line
		if node.Tag == "!!null" {
			continue
		}
		values, err := texts(node, table[i].value.isList)
		if err != nil {
			return nil, &Error{name, at, err}
		}
		beyondASCII := strings.ContainsFunc(strings.Join(values, ""), func(r rune) bool { return r > unicode.MaxASCII })
		found[name] = given{values: values, origin: at, guessed: beyondASCII && encoding == textfile.Windows1252}
	}
	return found, nil
}

// shorten cuts an unknown key at its first colon or equals sign. In a line such as "name:value: more"
// the value becomes a part of the key, and an error must not show a value that may be secret.
func shorten(key string) string {
	i := strings.IndexAny(key, ":=")
	if i >= 0 {
		return key[:i]
	}
	return key
}

// parseMapping returns the keys and values, in turn, of the file's one document.
func parseMapping(text []byte) ([]*yaml.Node, error) {
	var pairs []*yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return pairs, nil
		} else if err != nil {
			return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		}
		root := document.Content[0]
		switch {
		case root.Tag == "!!null":
		case root.Kind != yaml.MappingNode:
			return nil, fmt.Errorf("line %d is not a setting", root.Line)
		case pairs != nil:
			return nil, fmt.Errorf("line %d begins a second document", root.Line)
		default:
			pairs = root.Content
		}
	}
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func texts(node *yaml.Node, isList bool) ([]string, error) {
	items := []*yaml.Node{node}
	remedy := "give one value"
	if isList {
		remedy = "give a list of plain values"
		if node.Kind == yaml.SequenceNode {
			items = node.Content
		}
	}
	values := make([]string, len(items))
	for i, item := range items {
		item = resolve(item)
		switch {
		case item.Kind != yaml.ScalarNode:
			return nil, fmt.Errorf("cannot use a YAML list or mapping here; %s, in quotes if there are brackets",
				remedy)
		case !strings.HasPrefix(item.Tag, "!!"):
			return nil, errors.New("cannot use a YAML tag such as !env; " +
				"give the value itself, in quotes if it begins with an exclamation mark")
		case item.Style == 0 && textfile.InCurlyQuotes(item.Value):
			return nil, errors.New("curly quotes would be a part of the value; use straight ones")
		}
		values[i] = item.Value
	}
	return values, nil
}

func unknownKey(key string) error {
	const mostEdits = 2
	key = strings.TrimPrefix(strings.ReplaceAll(strings.ToLower(key), "_", "-"), "quintet-")
	distance := func(e entry) int { return smetrics.WagnerFischer(key, e.name, 1, 1, 1) }
	nearest := slices.MinFunc(table, func(a, b entry) int { return distance(a) - distance(b) })
	if distance(nearest) <= mostEdits {
		return fmt.Errorf("no such setting; did you mean %s?", nearest.name)
	}
	return errors.New("no such setting; `quintet serve --help` lists them")
}
