// Package textfile reads text as people save it, and hands it on as UTF-8 without a byte-order
// mark. Line ends are left as they are.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/transform"
)

// Encoding is how a text was saved.
type Encoding string

// The encodings that a Reader tells apart.
const (
	UTF8    Encoding = "UTF-8"
	UTF8BOM Encoding = "UTF-8 with a byte-order mark"
	UTF16LE Encoding = "UTF-16LE"
	UTF16BE Encoding = "UTF-16BE"
	// Windows1252 is a guess, made for bytes that are not valid UTF-8. Other code pages look the
	// same, so a caller should tell the user of the guess.
	Windows1252 Encoding = "Windows-1252"
)

// sniffLength is how much of a text decides whether it is UTF-16 without a byte-order mark.
const sniffLength = 512

// Reader decodes a stream in constant memory. What is not text (a NUL, half a UTF-16 character)
// is an error that names the line, never a replacement character.
type Reader struct {
	source  io.Reader
	decoder decoder
	decoded io.Reader // nil before the first Read
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader) *Reader {
	return &Reader{source: r, decoder: decoder{encoding: UTF8}}
}

// Encoding is that of what has been read so far. UTF8 turns into Windows1252 at the first byte
// that needs it, so ask once the text has ended.
func (r *Reader) Encoding() Encoding { return r.decoder.encoding }

func (r *Reader) Read(p []byte) (int, error) {
	if r.decoded == nil {
		buffered := bufio.NewReader(r.source)
		start, err := buffered.Peek(sniffLength)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		var markLength int
		r.decoder.encoding, markLength = sniff(start)
		_, _ = buffered.Discard(markLength) // it was just peeked at
		r.decoded = transform.NewReader(buffered, &r.decoder)
	}
	return r.decoded.Read(p)
}

func sniff(start []byte) (encoding Encoding, markLength int) {
	switch {
	case bytes.HasPrefix(start, []byte{0xEF, 0xBB, 0xBF}):
		return UTF8BOM, 3
	case bytes.HasPrefix(start, []byte{0xFF, 0xFE}):
		return UTF16LE, 2
	case bytes.HasPrefix(start, []byte{0xFE, 0xFF}):
		return UTF16BE, 2
	}
	// In UTF-16 one byte of every ASCII character is zero; other text has no zero at all.
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case max(zeros[0], zeros[1])*16 <= len(start):
		return UTF8, 0
	case zeros[1] > zeros[0]:
		return UTF16LE, 0
	default:
		return UTF16BE, 0
	}
}

// ReadFile returns the whole of a file whose text is at most limit bytes as UTF-8. Its errors
// name the file.
func ReadFile(path string, limit int) ([]byte, Encoding, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, "", err
	}
	defer func() { _ = f.Close() }()
	r := NewReader(f)
	text, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	var named *os.PathError
	switch {
	case errors.As(err, &named):
		return nil, "", err
	case err != nil:
		return nil, "", fmt.Errorf("%s: %w", path, err)
	case len(text) > limit:
		return nil, "", fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	return text, r.Encoding(), nil
}
