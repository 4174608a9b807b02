package settings

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
)

// given is a setting's text as one source has it.
type given struct {
	values  []string // several for a repeated flag or a YAML list
	guessed bool     // the file is not UTF-8, and the text depends on the code page that was guessed
	origin
}

// last is the value that counts for a setting that takes one.
func (g given) last() string {
	if len(g.values) == 0 {
		return ""
	}
	return strings.TrimSpace(g.values[len(g.values)-1])
}

// value ties a setting's parser to its field.
type value struct {
	placeholder string // empty for a switch
	isList      bool
	set         func(*Settings, given) error
	same        func(a, b *Settings) bool
}

// sameField returns the function that compares one field of two Settings.
func sameField[T any](field func(*Settings) *T) func(a, b *Settings) bool {
	return func(a, b *Settings) bool { return reflect.DeepEqual(field(a), field(b)) }
}

func one[T any](placeholder string, parse func(string) (T, error), field func(*Settings) *T) value {
	return value{placeholder: placeholder, same: sameField(field), set: func(s *Settings, g given) (err error) {
		*field(s), err = parse(g.last())
		return err
	}}
}

func toggle(field func(*Settings) *bool) value { return one("", boolean, field) }

func list(placeholder string, parse func(string) (string, error), field func(*Settings) *[]string) value {
	placeholder += ",..."
	return value{placeholder: placeholder, isList: true, same: sameField(field), set: func(s *Settings, g given) error {
		for text := range strings.SplitSeq(strings.Join(g.values, ","), ",") {
			text = strings.TrimSpace(text)
			if text == "" {
				continue
			}
			item, err := parse(text)
			if err != nil {
				return err
			}
			*field(s) = append(*field(s), item)
		}
		return nil
	}}
}

// path reads ~/ as a shell would. A relative path in the YAML file starts at that file's
// directory, so that every command finds the same data wherever it is run.
func path(placeholder string, field func(*Settings) *string) value {
	return value{placeholder: placeholder, same: sameField(field), set: func(s *Settings, g given) error {
		name := g.last()
		if rest, ok := strings.CutPrefix(name, "~/"); ok {
			home, err := os.UserHomeDir()
			if err != nil {
				return errors.New("there is no HOME for ~ to stand for; give the whole path")
			}
			name = filepath.Join(home, rest)
		} else if g.source == fromFile && name != "" && !filepath.IsAbs(name) {
			name = filepath.Join(filepath.Dir(g.file), name)
		}
		*field(s) = name
		return nil
	}}
}
