package importer

import (
	"encoding/hex"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken  tokenKind = iota
	wordToken           // a keyword, a bare name or a number
	nameToken           // in backquotes or double quotes
	textToken           // a string or a blob, as bytes
	signToken           // any other character
)

type token struct {
	Place
	kind tokenKind
	text string
	// cut says that text was longer than maxLine.
	cut bool
	// inHex says that a textToken was written as 0x40 is.
	inHex bool
}

func (t token) is(text string) bool {
	return (t.kind == wordToken || t.kind == signToken) && strings.EqualFold(t.text, text)
}

// escaping says what a backslash in a string means.
type escaping int

const (
	unknownEscaping  escaping = iota
	mySQLEscaping             // A backslash begins an escape.
	standardEscaping          // A backslash is an ordinary character, as in SQLite and PostgreSQL.
)

// sqlLexer splits the dumps of MySQL, SQLite and PostgreSQL. It works on bytes, since strings may
// hold binary keys. After an error it returns only endToken.
type sqlLexer struct {
	cursor
	escaping escaping
	// assumed says that a backslash was read as MySQL's, with no sign of the dialect.
	assumed bool
	err     error
	text    []byte
}

func (l *sqlLexer) read() (c byte, ok bool) {
	if l.err != nil {
		return 0, false
	}
	c, err := l.next()
	if err != nil && !errors.Is(err, io.EOF) {
		l.err = err
	}
	return c, err == nil
}

// take skips text if it comes next.
func (l *sqlLexer) take(text string) bool {
	next, _ := l.in.Peek(len(text))
	if string(next) != text {
		return false
	}
	for range len(text) {
		l.read()
	}
	return true
}

func (l *sqlLexer) keep(c byte) {
	if len(l.text) <= maxLine {
		l.text = append(l.text, c)
	}
}

// until reads up to and including end, keeps what comes before it, and reports whether it was there.
func (l *sqlLexer) until(end string) bool {
	l.text = l.text[:0]
	for !l.take(end) {
		c, ok := l.read()
		if !ok {
			return false
		}
		l.keep(c)
	}
	return true
}

// restOfLine returns what is left of the line, without its end.
func (l *sqlLexer) restOfLine() (string, bool) {
	l.text = l.text[:0]
	for {
		c, ok := l.read()
		if c == '\r' {
			l.take("\n")
		}
		if !ok || c == '\r' || c == '\n' {
			return string(l.text), ok || len(l.text) > 0
		}
		l.keep(c)
	}
}

func (l *sqlLexer) failAt(place Place, problem string) {
	if l.err == nil {
		l.err = place.remarkf("", "%s", problem)
	}
}

// learn settles what a backslash means. The first sign of the dialect decides.
func (l *sqlLexer) learn(e escaping) {
	if l.escaping == unknownEscaping {
		l.escaping = e
	}
}

func isWordByte(c byte) bool {
	return c == '_' || c >= utf8.RuneSelf || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func (l *sqlLexer) token() token {
	for {
		c, ok := l.read()
		t := token{Place: l.place}
		switch {
		case !ok:
			return t
		case c <= ' ', c == byteOrderMark[0] && l.take(byteOrderMark[1:]):
			continue
		case c == '#', c == '\\', c == '-' && l.take("-"): // A backslash begins a command of psql.
			l.restOfLine()
			continue
		case c == '/' && l.take("*"):
			if l.take("!") {
				l.learn(mySQLEscaping)
			}
			if !l.until("*/") {
				l.failAt(t.Place, "this comment never ends: is the file cut short?")
			}
			continue
		case c == '$' && l.escaping != mySQLEscaping && l.dollarQuoted(t.Place):
			t.kind = textToken
		case c == '\'' || c == '"' || c == '`':
			t.kind = l.quoted(t.Place, c, false)
		case isWordByte(c):
			t.kind = l.word(t.Place, c)
			t.inHex = c == '0' && t.kind == textToken
		default:
			t.kind = signToken
			l.text = append(l.text[:0], c)
		}
		if l.err != nil {
			return token{Place: t.Place}
		}
		t.text = string(l.text)
		t.cut = len(l.text) > maxLine
		return t
	}
}

// dollarTag follows the $ that opens a string of PostgreSQL's, such as a function's body.
var dollarTag = regexp.MustCompile(`^([A-Za-z_]\w*)?\$`)

// dollarQuoted reads a string such as $tag$text$tag$, if the $ that was just read opens one.
func (l *sqlLexer) dollarQuoted(start Place) bool {
	const longestTag = 64
	next, _ := l.in.Peek(longestTag)
	tag := string(dollarTag.Find(next))
	if tag == "" {
		return false
	}
	l.take(tag)
	closed := l.until("$" + tag)
	if !closed {
		l.failAt(start, unclosedQuote)
	}
	return true
}

const (
	byteOrderMark = "\uFEFF"
	unclosedQuote = "this quote is never closed: is the file cut short?"
)

// word reads a word, or a string that begins like one: 0x00, X'00', E'\n' or _binary 'text'.
func (l *sqlLexer) word(start Place, first byte) tokenKind {
	l.text = append(l.text[:0], first)
	for {
		next, _ := l.in.Peek(1)
		if len(next) == 0 || !isWordByte(next[0]) || l.err != nil {
			break
		}
		c, _ := l.read()
		l.keep(c)
	}
	prefix := first | 0x20
	switch {
	case first == '0' && len(l.text) >= 2 && l.text[1] == 'x':
		digits := l.text[2:]
		if len(digits)%2 == 1 { // MySQL reads 0x1 as 0x01.
			digits = append([]byte{'0'}, digits...)
		}
		l.unhex(start, digits)
	case len(l.text) == 1 && prefix == 'x' && l.take("'"):
		l.quoted(start, '\'', false)
		l.unhex(start, l.text)
	case len(l.text) == 1 && (prefix == 'e' || prefix == 'n') && l.take("'"):
		l.quoted(start, '\'', prefix == 'e')
	case first == '_' && (l.take("'") || l.take(" '")):
		l.learn(mySQLEscaping)
		l.quoted(start, '\'', false)
	default:
		return wordToken
	}
	return textToken
}

func (l *sqlLexer) unhex(start Place, digits []byte) {
	if len(l.text) > maxLine {
		return
	}
	var err error
	l.text, err = hex.AppendDecode(nil, digits)
	if err != nil {
		l.failAt(start, "this value must be an even number of hex digits")
	}
}

// quoted reads what follows an opening quote.
func (l *sqlLexer) quoted(start Place, quote byte, escapes bool) tokenKind {
	if quote == '`' {
		l.learn(mySQLEscaping)
	}
	l.text = l.text[:0]
	for {
		c, ok := l.read()
		switch {
		case !ok:
			l.failAt(start, unclosedQuote)
			return endToken
		case c == quote && l.take(string(quote)):
		case c == quote && quote == '\'':
			return textToken
		case c == quote:
			return nameToken
		case c == '\\' && quote != '`' && (escapes || l.escaping != standardEscaping):
			l.assumed = l.assumed || !escapes && l.escaping == unknownEscaping
			c, _ = l.read()
			i := strings.IndexByte("0bnrtZ", c)
			if i >= 0 {
				c = "\x00\b\n\r\t\x1A"[i]
			} else if !escapes && (c == '%' || c == '_') { // MySQL keeps the backslash
				l.keep('\\')
			}
		}
		l.keep(c)
	}
}
