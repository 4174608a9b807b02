package decode_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// accepted fails unless err is nil or a fault that says what is wrong.
func accepted(t *testing.T, err error) bool {
	fault, ok := errors.AsType[*decode.Error](err)
	if err != nil && (!ok || fault.Problem == "" || fault.Line < 0 || fault.Column < 0) {
		t.Errorf("got %#v", err)
	}
	return err == nil
}

// Whatever JSON takes, encoding/json takes too, with the same result, but for 7.0 as a whole number.
func FuzzJSON(f *testing.F) {
	f.Add([]byte(typical))
	f.Add([]byte(`{"id":"\u00e9\ud83d\ude00\t","enabled":null}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var got, want document.Document
		if !accepted(t, decode.JSON(data, &got)) {
			return
		}
		err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &want)
		wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
		if ok && strings.Contains(wrong.Value, ".0") {
			return
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, but encoding/json gives %+v, %v", got, want, err)
		}
	})
}

// Whatever YAML takes has the same text, and the same merges, as the YAML library finds in it.
func FuzzYAML(f *testing.F) {
	for _, c := range faults {
		f.Add([]byte(c.input))
	}
	f.Add([]byte("name: |\n  a\ncount: 0x10\non: yes\ntags: [1, 'b']\n" +
		"parts: [&a {name: a, count: 9}, {<<: [*a], name: b}, *a]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var got sample
		if !accepted(t, decode.YAML(data, &got)) {
			return
		}
		var want *struct {
			Name  string
			Tags  *[]string
			Parts []struct{ Name, Count string }
		}
		stream := yaml.NewDecoder(bytes.NewReader(data))
		for want == nil {
			if err := stream.Decode(&want); err != nil {
				return // it has limits of its own, and takes no lists within a list of merges
			}
		}
		same := got.Name == want.Name && reflect.DeepEqual(got.Tags, want.Tags) && len(got.Parts) == len(want.Parts)
		for i := 0; same && i < len(got.Parts); i++ {
			count, err := strconv.Atoi(want.Parts[i].Count)
			same = got.Parts[i].Name == want.Parts[i].Name && (err != nil || got.Parts[i].Count == count)
		}
		if !same {
			t.Errorf("got %+v, but the library gives %+v", got, want)
		}
	})
}
