package textfile

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

func TestEncodings(t *testing.T) {
	padding := strings.Repeat("x", 10_000)
	for name, c := range map[string]struct {
		saved, want string
		encoding    Encoding
	}{
		"empty":             {"", "", UTF8},
		"UTF-8":             {"Zo\xc3\xab \xef\xbf\xbd\r\n", "Zoë \ufffd\r\n", UTF8},
		"UTF-8 BOM":         {"\xef\xbb\xbfZo\xc3\xab", "Zoë", UTF8BOM},
		"UTF-16LE BOM":      {"\xff\xfeZ\x00\xeb\x00\x3d\xd8\xde\xdc", "Zë📞", UTF16LE},
		"UTF-16BE BOM":      {"\xfe\xff\x00Z\x00\xeb\xd8\x3d\xdc\xde", "Zë📞", UTF16BE},
		"UTF-16LE":          {"Z\x00\xac\x20\n\x00", "Z€\n", UTF16LE},
		"UTF-16BE":          {"\x00Z\x20\xac\x00\n", "Z€\n", UTF16BE},
		"Windows-1252":      {"\x80 Zo\xeb", "€ Zoë", Windows1252},
		"late Windows-1252": {padding + "\xe9t\xe9", padding + "été", Windows1252},
		"two files joined":  {"Zo\xc3\xab\nZo\xeb\n", "Zoë\nZoë\n", Windows1252},
	} {
		sources := []io.Reader{strings.NewReader(c.saved), iotest.OneByteReader(strings.NewReader(c.saved))}
		for _, source := range sources {
			r := NewReader(source)
			got, err := io.ReadAll(r)
			if err != nil || string(got) != c.want || r.Encoding() != c.encoding {
				t.Errorf("%s: %.40q as %s, %v; want %.40q as %s", name, got, r.Encoding(), err, c.want, c.encoding)
			}
		}
	}
}

func TestCharactersAcrossBuffers(t *testing.T) {
	want := strings.Repeat("aë€📞\n", 5000)
	for _, e := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		wide, _ := unicode.UTF16(e, unicode.IgnoreBOM).NewEncoder().String(want)
		for _, saved := range []string{want, wide} {
			if err := iotest.TestReader(NewReader(strings.NewReader(saved)), []byte(want)); err != nil {
				t.Errorf("%.200v", err)
			}
		}
	}
}

func TestWhatIsNotTextIsRefused(t *testing.T) {
	for saved, want := range map[string]string{
		"\xef\xbb\xbfa\nZo\xeb":               "line 2 is not UTF-8 with a byte-order mark text",
		"a\n\n\x81":                           "line 3 is not UTF-8 text",
		"\xff\xfea\x00b":                      "line 1 is not UTF-16LE text",
		"\xff\xfe\x3d\xd8a\x00":               "line 1 is not UTF-16LE text",
		"\xff\xfe\x00\x00a\x00\x00\x00":       "line 1 is not UTF-16LE text",
		strings.Repeat("name\n", 20) + "\x00": "line 21 is not UTF-8 text",
	} {
		_, err := io.ReadAll(NewReader(strings.NewReader(saved)))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", saved, err, want)
		}
	}
}

func TestReadFileLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "four")
	if err := os.WriteFile(path, []byte("\xef\xbb\xbffour"), 0o600); err != nil {
		t.Fatal(err)
	}
	text, encoding, err := ReadFile(path, 4)
	if string(text) != "four" || encoding != UTF8BOM {
		t.Errorf("at the limit: %q as %s, %v", text, encoding, err)
	}
	_, _, err = ReadFile(path, 3)
	if err == nil || err.Error() != path+" is larger than the limit of 3 bytes" {
		t.Errorf("over the limit: %v", err)
	}
}
