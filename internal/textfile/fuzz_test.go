package textfile

import (
	"bytes"
	"io"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

// What is read is text, however the bytes arrive, and loses nothing of them.
func FuzzReader(f *testing.F) {
	for _, saved := range []string{
		"Zoë\r\n", "\uFEFFa", "\xff\xfeZ\x00\x3d\xd8\xde\xdc", "\x00Z\x20\xac", "\x80 Zo\xeb",
	} {
		f.Add([]byte(saved))
	}
	encodings := map[Encoding]encoding.Encoding{
		UTF8:    unicode.UTF8,
		UTF8BOM: unicode.UTF8BOM,
		UTF16LE: unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		UTF16BE: unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		r := NewReader(bytes.NewReader(saved))
		text, err := io.ReadAll(r)
		dripped, drippedErr := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(saved))))
		isText := utf8.Valid(text) && bytes.IndexByte(text, 0) < 0
		sameByteByByte := bytes.Equal(text, dripped) && (err == nil) == (drippedErr == nil)
		if !isText || !sameByteByByte {
			t.Fatalf("got %q, %v; byte by byte %q, %v", text, err, dripped, drippedErr)
		}
		e := encodings[r.Encoding()]
		if e != nil && err == nil {
			want, err := e.NewDecoder().Bytes(saved)
			if err != nil || !bytes.Equal(text, want) {
				t.Errorf("as %s: got %q, but x/text gives %q, %v", r.Encoding(), text, want, err)
			}
		}
	})
}
