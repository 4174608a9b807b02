package authvec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestSecretIsImmutable(t *testing.T) {
	b := []byte("abc")
	s := NewSecret(b)
	clear(b)
	clear(s.Reveal())
	wantBytes(t, "appended", s.AppendTo([]byte(">")), []byte(">abc"))
}

func TestSecretsCompareByContent(t *testing.T) {
	matchesAnother := key(3).Equal(key(4)) || key(3).Equal(NewSecret([]byte("ZZY"))) || key(3).Equal(Secret{})
	if !key(3).Equal(key(3)) || matchesAnother {
		t.Error("Equal does not follow the bytes")
	}
	if key(3).IsZero() || key(3).Len() != 3 {
		t.Error("a secret of 3 bytes does not say so")
	}
	for _, s := range []Secret{{}, NewSecret([]byte{}), must(ParseSecret(" \n"))} {
		if !s.IsZero() || s.Len() != 0 || s.Reveal() != nil || !s.Equal(Secret{}) {
			t.Error("an empty secret differs from the zero value")
		}
	}
}

func TestParseSecret(t *testing.T) {
	for _, text := range []string{"00abcdef", "00ABcdEF", " 00 ab\tc d\u00a0ef\r\n"} {
		wantBytes(t, text, must(ParseSecret(text)).Reveal(), []byte{0, 0xab, 0xcd, 0xef})
	}
	for text, want := range map[string]string{
		"0xab":       "character 2 is not a hexadecimal digit (0-9, a-f)",
		"ab \u0141b": "character 4 is not a hexadecimal digit (0-9, a-f)",
		"ab\xff":     "character 3 is not a hexadecimal digit (0-9, a-f)",
		"ab c":       "odd number of hexadecimal digits (3): each byte takes two",
	} {
		s, err := ParseSecret(text)
		if err == nil || err.Error() != want || !s.IsZero() {
			t.Errorf("%q: got error %v, want %q", text, err, want)
		}
	}
}

// leak matches a run of the letter Z as text, hexadecimal, base64 or numbers,
// and as the 32-bit words of an AES key schedule.
var leak = regexp.MustCompile(`(?i)ZZZZ|(5a\W*(0x)?){7}|WlpaWlpa|(90\D+){4}|1515870810`)

// renderings returns value as every printer and encoder shows it, on its own
// and inside other values.
func renderings[T any](value T) string {
	type exported struct{ Field T }
	type unexported struct {
		field   T
		pointer *T
	}
	var out bytes.Buffer
	forms := []any{
		value,
		&value,
		[]T{value},
		map[string]T{"k": value},
		exported{value},
		unexported{value, &value},
		&unexported{value, &value},
	}
	for _, v := range forms {
		for _, verb := range "vTtbcdoOqxXUeEfFgGspw" {
			for _, flag := range []string{"", "+", "#", " "} {
				fmt.Fprintf(&out, "%"+flag+string(verb)+"\n", v)
			}
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", v)
		out.Write(must(json.Marshal(v)))
		out.Write(must(yaml.Marshal(v)))
	}
	return out.String()
}

func TestKeysCannotBePrinted(t *testing.T) {
	if !leak.MatchString(renderings(key(16).Reveal())) {
		t.Fatal("the check misses bare bytes")
	}
	shown := map[string]string{
		"Secret": renderings(key(16)),
		"Vector": renderings(Vector{XRES: key(8), CK: key(16), IK: key(16)}),
	}
	for name, a := range algorithms() {
		shown[name] = renderings(a)
	}
	for name, text := range shown {
		found := leak.FindString(text)
		if found != "" {
			t.Errorf("%s leaks %q", name, found)
		}
		if !strings.Contains(text, "[secret]") {
			t.Errorf("%s shows no placeholder", name)
		}
	}
}
