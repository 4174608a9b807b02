package textfile

import (
	"encoding/binary"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// notText stands for bytes that make no character. Its value is NUL, so that a real NUL is refused too.
const notText = 0

// decoder is a transform.Transformer to UTF-8. The decoders of x/text replace what they cannot decode,
// which could silently change a password. This one fails instead.
type decoder struct {
	transform.NopResetter
	encoding Encoding
	lines    int
}

func (d *decoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	wide := d.encoding == UTF16LE || d.encoding == UTF16BE
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		r := rune(src[nSrc])
		size := 1
		if wide {
			r, size = d.nextUTF16(src[nSrc:])
		} else if r >= utf8.RuneSelf {
			r, size = d.nextUTF8(src[nSrc:], atEOF)
		}
		switch {
		case size == 0 && !atEOF:
			return nDst, nSrc, transform.ErrShortSrc
		case r == notText:
			err = fmt.Errorf("line %d is not %s text; save the file as plain text in UTF-8", d.lines+1, d.encoding)
			return nDst, nSrc, err
		case r == '\n':
			d.lines++
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

// nextUTF8 decodes a character that is not ASCII, as Windows-1252 if it is not valid UTF-8.
// It returns size 0 if src ends within the character.
func (d *decoder) nextUTF8(src []byte, atEOF bool) (r rune, size int) {
	if !atEOF && !utf8.FullRune(src) {
		return notText, 0
	}
	r, size = utf8.DecodeRune(src)
	if size > 1 {
		return r, size
	}
	r = charmap.Windows1252.DecodeByte(src[0])
	if d.encoding == UTF8BOM || r == utf8.RuneError {
		return notText, 1
	}
	d.encoding = Windows1252
	return r, 1
}

// nextUTF16 returns size 0 if src ends within the character.
func (d *decoder) nextUTF16(src []byte) (r rune, size int) {
	var order binary.ByteOrder = binary.LittleEndian
	if d.encoding == UTF16BE {
		order = binary.BigEndian
	}
	if len(src) < 2 {
		return notText, 0
	}
	r = rune(order.Uint16(src))
	if !utf16.IsSurrogate(r) {
		return r, 2
	}
	if len(src) < 4 {
		return notText, 0
	}
	r = utf16.DecodeRune(r, rune(order.Uint16(src[2:])))
	if r == utf8.RuneError {
		return notText, 4
	}
	return r, 4
}
