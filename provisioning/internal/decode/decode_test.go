package decode_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

type sample struct {
	Name   string          `json:"name"`
	Secret document.Secret `json:"secret"`
	Count  int32           `json:"count"`
	Small  *uint8          `json:"small"`
	On     bool            `json:"on"`
	Tags   *[]string       `json:"tags"`
	Parts  []part          `json:"parts"`
}

type part struct {
	Name  string `json:"name"`
	Count int    `json:"count"`
}

type decoder func([]byte, any) error

func TestValuesArriveAsWritten(t *testing.T) {
	for _, c := range []struct {
		decode decoder
		input  string
		want   sample
	}{
		{
			decode.JSON,
			"\uFEFF {\"name\":\"a\\n\\u00e9\\ud83d\\ude00\\/é\", \"small\":255,\r\n\"on\":true} ",
			sample{Name: "a\né😀/é", Small: new(uint8(255)), On: true},
		},
		{
			decode.JSON,
			`{"tags":[],"small":null,"parts":[{"count":-1},{}]}`,
			sample{Tags: &[]string{}, Parts: []part{{Count: -1}, {}}},
		},
		{decode.JSON, `{"count":-10.0,"small":0.00}`, sample{Count: -10, Small: new(uint8(0))}},
		{
			decode.YAML,
			"count: 10.0\nname: “a”\nsecret: '“b”'",
			sample{Count: 10, Name: "“a”", Secret: document.NewSecret("“b”")},
		},
		{decode.JSON, `{"secret":""}`, sample{Secret: document.NewSecret("")}},
		{
			decode.YAML,
			"tags: [007100, 1e3, no, 0x10, 1_0, 2001-01-01, +1555, 'null', !!str 1]",
			sample{Tags: &[]string{"007100", "1e3", "no", "0x10", "1_0", "2001-01-01", "+1555", "null", "1"}},
		},
		{
			decode.YAML,
			"\uFEFF---\r\nsecret: 0010\r\ncount: 010\r\nsmall: 0x10\r\non: Yes\r\nname:\r\ntags:\r\n---\r\n",
			sample{Secret: document.NewSecret("0010"), Count: 10, Small: new(uint8(16)), On: true},
		},
		{
			decode.YAML,
			"parts: [&a {name: a, count: 09}, {<<: *a, name: b}, *a]",
			sample{Parts: []part{{"a", 9}, {"b", 9}, {"a", 9}}},
		},
	} {
		var got sample
		if err := c.decode([]byte(c.input), &got); err != nil {
			t.Errorf("%s: %v", c.input, err)
		} else if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", c.input, got, c.want)
		}
	}
}

var faults = []struct {
	decode      decoder
	input, want string
}{
	{
		decode.JSON,
		`{"parts":[{},{"nmae":"hunter2"}]}`,
		"line 1, column 15: parts[1].nmae: is an unknown field; the fields here are name, count",
	},
	{decode.JSON, `{"Name":"hunter2"}`, "Name: is an unknown field"},
	{decode.JSON, `{"secret=hunter2":1}`, "column 2: has an unknown field"},
	{decode.JSON, "{\"name\":\"é\",\n \"name\":\"hunter2\"}", "line 2, column 2: name: is given twice"},
	{decode.JSON, `{"name":"é","count":"hunter2"}`, "column 21: count: must be a whole number"},
	{decode.JSON, `{"secret":hunter2}`, "secret: must be text"},
	{decode.JSON, `{"small":256}`, "small: must be a whole number from 0 to 255"},
	{decode.JSON, `{"count":1.5}`, "count: must be a whole number"},
	{decode.JSON, `{"count":1.}`, "count: must be a whole number"},
	{decode.JSON, `{"count":1.05}`, "count: must be a whole number"},
	{decode.JSON, `{"count":"1"}`, "count: must be a whole number, without quotes"},
	{decode.JSON, `{"count":010}`, "count: must not begin with 0"},
	{decode.JSON, `{"tags":[null]}`, "tags[0]: must be text"},
	{decode.JSON, `{"tags":["a",]}`, "tags[1]: must be text"},
	{decode.JSON, `{"on":true,}`, "expected a field's name"},
	{decode.JSON, "{\"secret\":\"hunter2\xff\"}", "column 19: the text is not valid UTF-8"},
	{decode.JSON, `{"secret":"hunter2\ud83d"}`, "secret: has an invalid escape"},
	{decode.JSON, `{"secret":"hunter2`, "secret: the JSON ends too early"},
	{decode.JSON, `{} {}`, "column 4: more follows"},
	{decode.JSON, `{// hunter2`, "cannot have comments"},
	{decode.YAML, "secret: @hunter2", "begins with a tab, `, @ or %"},
	{decode.YAML, "secret: a: hunter2", "a colon is out of place"},
	{decode.JSON, `null`, "must be an object"},
	{decode.JSON, ``, "ends too early"},
	{decode.YAML, "parts:\n- nmae: hunter2", "line 2, column 3: parts[0].nmae: is an unknown field"},
	{decode.YAML, "name: a\nname: hunter2", "line 2, column 1: name: is given twice"},
	{decode.YAML, "count: hunter2", "line 1, column 8: count: must be a whole number"},
	{decode.YAML, "count: '1'", "without quotes"},
	{decode.YAML, "on: hunter2", "on: must be true or false"},
	{decode.YAML, "secret: [hunter2]", "secret: must be text"},
	{decode.YAML, "{secret: a,hunter2}", "put quotes around a value with a comma"},
	{decode.YAML, "secret: *hunter2", "begins with *"},
	{decode.YAML, "secret: “hunter2”", "secret: is in curly quotes"},
	{decode.YAML, "secret: ‚hunter2‘", "secret: is in curly quotes"},
	{decode.YAML, "secret: !hunter2", "begins with !"},
	{decode.YAML, "secret: &hunter2", "secret: has no value"},
	{decode.YAML, "secret: #hunter2", "secret: has no value"},
	{decode.YAML, "name: null", "name: has no value"},
	{decode.YAML, "name: a\n\tsecret: hunter2", "line 2: not valid YAML"},
	{decode.YAML, "name: \xff", "not valid UTF-8"},
	{decode.YAML, "name: a\n---\nname: b", "line 3, column 1: a second YAML document"},
	{decode.YAML, "# nothing", "empty"},
	{decode.YAML, "&a {<<: *a}", "nested deeper than the limit"},
}

func TestFaultsAreLocatedAndRepeatNoValue(t *testing.T) {
	for _, c := range faults {
		err := c.decode([]byte(c.input), &sample{})
		_, ok := errors.AsType[*decode.Error](err)
		if !ok || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", c.input, err, c.want)
		}
	}
}

func TestLimits(t *testing.T) {
	bomb := "parts:\n- &a0 {name: a}\n"
	for i := range 7 {
		bomb += fmt.Sprintf("- &a%d {<<: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 50))
	}
	long := `{"parts":[{}` + strings.Repeat(",{}", 10_000) + "]}"
	aliases := "tags: [&a " + strings.Repeat("x", 1<<16) + strings.Repeat(", *a", 100) + "]"
	for name, err := range map[string]error{
		"merges":    decode.YAML([]byte(bomb), &sample{}),
		"aliases":   decode.YAML([]byte(aliases), &sample{}),
		"size":      decode.JSON([]byte("{}"+strings.Repeat(" ", decode.MaxSize)), &sample{}),
		"JSON list": decode.JSON([]byte(long), &sample{}),
		"YAML list": decode.YAML([]byte(long), &sample{}),
	} {
		if err == nil || !strings.Contains(err.Error(), "the limit of") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

const typical = `{"id":"alice","enabled":true,"private_identities":[{"impi":"001010000000001@ims.example.org",` +
	`"aka":{"algorithm":"milenage","k":"465b5ce8b199b49faa5f0a2ee238a6bc",` +
	`"opc":"cd63cb71954a9f4e48a5994e37a02baf","amf":"8000","sqn":32}}],` +
	`"implicit_sets":[{"public_identities":[{"impu":"sip:alice@ims.example.org","service_profile":"default"},` +
	`{"impu":"tel:+15550100","barred":false}]}],` +
	`"allowed_visited_networks":[],"capabilities":{"mandatory":[1],"optional":[2]},` +
	`"charging":{"primary_ccf":"aaa://ccf.ims.example.org"}}`

func TestYAMLAndJSONAgreeOnADocument(t *testing.T) {
	var fromJSON, fromYAML document.Document
	err := errors.Join(decode.JSON([]byte(typical), &fromJSON), decode.YAML([]byte(typical), &fromYAML))
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(fromJSON, fromYAML) {
		t.Errorf("%+v differs from %+v", fromJSON, fromYAML)
	}
}

func BenchmarkJSON(b *testing.B) {
	data := []byte(typical)
	for name, decode := range map[string]decoder{"decode": decode.JSON, "standard": json.Unmarshal} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := decode(data, &document.Document{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
