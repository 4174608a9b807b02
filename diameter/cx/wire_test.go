package cx_test

// The tests write and read messages with a codec of their own, and with the specifications'
// numbers spelled out, so that a mistake in the dictionary cannot confirm itself.

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	cer = 257
	dwr = 280
	dpr = 282
	uar = 300
	sar = 301
	lir = 302
	mar = 303
	rtr = 304
	ppr = 305

	cxApplication = 16777216
	vendor3GPP    = 10415

	// The flags of a message.
	bitR = 0x80
	bitP = 0x40
	bitE = 0x20
	// The flags of an AVP.
	bitV = 0x80
	bitM = 0x40
)

type avp struct {
	code, vendor uint32
	flags        byte
	data         string
}

// m, v and vm make AVPs with those flags, of texts, Unsigned32s and members.
func m(code uint32, values ...any) avp  { return avp{code, 0, bitM, encode(values...)} }
func v(code uint32, values ...any) avp  { return avp{code, vendor3GPP, bitV, encode(values...)} }
func vm(code uint32, values ...any) avp { return avp{code, vendor3GPP, bitV | bitM, encode(values...)} }

// anything is the value of an expected AVP whose data is checked apart.
const anything = "(anything)"

func encode(values ...any) string {
	var b []byte
	for _, value := range values {
		switch value := value.(type) {
		case string:
			b = append(b, value...)
		case int:
			b = binary.BigEndian.AppendUint32(b, uint32(value))
		case avp:
			vendor := ""
			if value.flags&bitV != 0 {
				vendor = encode(int(value.vendor))
			}
			length := 8 + len(vendor) + len(value.data)
			padding := "\x00\x00\x00"[:-length&3]
			b = append(b, encode(int(value.code), int(value.flags)<<24|length, vendor, value.data, padding)...)
		case avps:
			for _, a := range value {
				b = append(b, encode(a)...)
			}
		default:
			panic(fmt.Sprintf("cannot encode a %T", value))
		}
	}
	return string(b)
}

func number(data string) uint32 { return binary.BigEndian.Uint32([]byte(data)) }

func unhex(text string) string {
	data, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil {
		panic(err)
	}
	return string(data)
}

type avps []avp

// parse reports false unless data is whole, padded AVPs (RFC 6733 4).
func parse(data string) (list avps, ok bool) {
	for len(data) >= 8 {
		a := avp{code: number(data), flags: data[4]}
		start := 8
		length := int(number(data[4:]) & 0xffffff)
		if a.flags&bitV != 0 {
			start = 12
		}
		end := (length + 3) &^ 3
		if length < start || end > len(data) {
			return list, false
		}
		a.data = data[start:length]
		if start == 12 {
			a.vendor = number(data[8:])
		}
		list = append(list, a)
		data = data[end:]
	}
	return list, data == ""
}

func (a avp) members() avps {
	list, _ := parse(a.data)
	return list
}

func (a avp) String() string {
	members, ok := parse(a.data)
	if ok && len(members) > 0 {
		return fmt.Sprintf("%d/%d/%02x%v", a.code, a.vendor, a.flags, members)
	}
	return fmt.Sprintf("%d/%d/%02x=%.60q", a.code, a.vendor, a.flags, a.data)
}

func (list avps) all(code uint32) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a avp) bool { return a.code != code })
}

func (list avps) without(codes ...uint32) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a avp) bool { return slices.Contains(codes, a.code) })
}

func (list avps) first(code uint32) avp { return append(list.all(code), avp{})[0] }

// are fails the test unless the AVPs are just these, in this order.
func (list avps) are(t testing.TB, want ...avp) {
	t.Helper()
	if !slices.EqualFunc(list, want, func(got, want avp) bool {
		if want.data == anything {
			want.data = got.data
		}
		return got == want
	}) {
		t.Fatalf("wrong AVPs\n got %v\nwant %v", list, want)
	}
}

type message struct {
	flags                byte
	command, application uint32
	ids                  string // Hop-by-Hop and End-to-End
	avps
}

func (msg message) String() string {
	return fmt.Sprintf("command %d, flags %02x, application %d: %v", msg.command, msg.flags, msg.application, msg.avps)
}

func (msg message) bytes() []byte { return msg.withBody(encode(msg.avps)) }

func (msg message) withBody(body string) []byte {
	versionAndLength := 1<<24 | (20 + len(body))
	flagsAndCommand := int(msg.flags)<<24 | int(msg.command)
	return []byte(encode(versionAndLength, flagsAndCommand, int(msg.application), msg.ids, body))
}

func parseMessage(raw []byte) (message, bool) {
	data := string(raw)
	body, ok := parse(data[20:])
	msg := message{data[4], number(data[4:]) & 0xffffff, number(data[8:]), data[12:20], body}
	return msg, ok && bytes.HasPrefix(raw, []byte{1})
}

var (
	cxID        = m(260, m(266, vendor3GPP), m(258, cxApplication))
	noState     = m(277, 1)
	hssFeatures = features(v, 0b111)
)

func features(flags func(uint32, ...any) avp, list int) avp {
	return flags(628, m(266, vendor3GPP), v(629, 1), v(630, list))
}

// result is R and the Result-Code, or E and the Experimental-Result-Code.
type result string

func (r result) avp() avp {
	var code int
	_, _ = fmt.Sscan(string(r[1:]), &code)
	if r[0] == 'E' {
		return m(297, m(266, vendor3GPP), m(298, code))
	}
	return m(268, code)
}

// check holds an answer to what TS 29.229 6.1 and RFC 6733 6.2 and 7.2 ask of all, and returns the
// rest. Every refusal, and no success, must have an Error-Message.
func (msg message) check(t testing.TB, request message, want result) avps {
	t.Helper()
	got := append(msg.all(268), msg.all(297)...)
	if len(got) != 1 || got[0] != want.avp() {
		t.Fatalf("want %s, got %v", want, msg.avps)
	}
	flags := byte(bitP)
	if want[1] == '3' {
		flags |= bitE
	} else {
		avps{msg.first(260), msg.first(277), msg.first(628)}.are(t, cxID, noState, hssFeatures)
	}
	matchesRequest := msg.command == request.command && msg.ids == request.ids
	if msg.flags != flags || msg.application != cxApplication || !matchesRequest {
		t.Fatalf("wrong header in %+v", msg)
	}
	avps{msg.avps[0], msg.first(264), msg.first(296)}.are(t, request.first(263), m(264, anything), m(296, anything))
	explanation := msg.all(281)
	if want[1] == '2' {
		explanation.are(t)
	} else {
		explanation.are(t, avp{code: 281, data: anything})
		if !isText(explanation[0].data) {
			t.Fatalf("the Error-Message is %q", explanation[0].data)
		}
	}
	return msg.without(263, 264, 296, 268, 297, 260, 277, 628, 281)
}

func isText(data string) bool {
	return data != "" && utf8.ValidString(data) && !strings.Contains(data, "\x00")
}
