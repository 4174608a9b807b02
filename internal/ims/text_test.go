package ims

import (
	"strings"
	"testing"
)

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		"zoë \"z\"":             "zoë \"z\"",
		"a\x00\xff\x1b[J":       `a\x00\xff\x1b[J`,
		"\u202e\u009b\n":        `\u202e\u009b\n`,
		strings.Repeat("é", 99): strings.Repeat("é", 8) + "...",
	} {
		got := Printable(text, 17)
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
