package diameter

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"github.com/fiorix/go-diameter/v4/diam/avp"
)

const (
	avpHeaderLength       = 8
	vendorAVPHeaderLength = 12
	flagsOffset           = 4
	lengthMask            = 1<<24 - 1
)

// AVPs is a run of encoded AVPs: a message's body or a group's data. Its
// methods are safe on any bytes; they stop at the first AVP of impossible length.
type AVPs []byte

// AVP is a view of one received AVP. The zero AVP reads as empty.
type AVP struct {
	Data []byte // the value
	Raw  []byte // header, value and padding, as received
}

// frame locates the first AVP, whose data is s[start:end]. An end of 0 means
// that there is none, or that its length is impossible.
func (s AVPs) frame() (key avpKey, start, end int) {
	if len(s) < avpHeaderLength {
		return 0, 0, 0
	}
	key = avpKey(binary.BigEndian.Uint32(s))
	start = avpHeaderLength
	end = int(binary.BigEndian.Uint32(s[flagsOffset:]) & lengthMask)
	if s[flagsOffset]&avp.Vbit != 0 {
		start = vendorAVPHeaderLength
		if len(s) >= start {
			key |= keyOf(binary.BigEndian.Uint32(s[avpHeaderLength:]), 0)
		}
	}
	if end < start || end > len(s) {
		return key, start, 0
	}
	return key, start, end
}

// cut returns the AVP that frame found, and the AVPs after it. The last AVP of
// a run may lack its padding.
func (s AVPs) cut(start, end int) (AVP, AVPs) {
	next := min(padded(end), len(s))
	return AVP{Data: s[start:end:end], Raw: s[:next:next]}, s[next:]
}

// padded rounds a length up to a multiple of 4 (RFC 6733 4).
func padded(length int) int { return (length + 3) &^ 3 }

// next returns the first AVP with the key, and the AVPs after it.
func (s AVPs) next(want avpKey) (AVP, AVPs) {
	for {
		key, start, end := s.frame()
		if end == 0 {
			return AVP{}, nil
		}
		if key == want {
			return s.cut(start, end)
		}
		s = s[min(padded(end), len(s)):]
	}
}

// Find returns the first instance of def. It does not look inside groups.
func (s AVPs) Find(def *Def) (AVP, bool) {
	a, _ := s.next(def.key())
	return a, a.Raw != nil
}

// All yields every instance of def, in order.
func (s AVPs) All(def *Def) iter.Seq[AVP] {
	return func(yield func(AVP) bool) {
		a, rest := s.next(def.key())
		for a.Raw != nil && yield(a) {
			a, rest = rest.next(def.key())
		}
	}
}

// Text returns a copy of the first instance of def, or "" if there is none.
func (s AVPs) Text(def *Def) string {
	a, _ := s.Find(def)
	return a.Text()
}

// Uint32 returns the first instance of def, and whether there is one of 4 octets.
func (s AVPs) Uint32(def *Def) (uint32, bool) {
	a, _ := s.Find(def)
	return a.Uint32(), len(a.Data) == Unsigned32.size()
}

// Group returns the members of the first instance of def, or none.
func (s AVPs) Group(def *Def) AVPs {
	a, _ := s.Find(def)
	return a.Group()
}

// Text returns a copy of the value.
func (a AVP) Text() string { return string(a.Data) }

// Uint32 returns the value, or 0 if it is not 4 octets long.
func (a AVP) Uint32() uint32 {
	if len(a.Data) != Unsigned32.size() {
		return 0
	}
	return binary.BigEndian.Uint32(a.Data)
}

// Uint64 returns the value, or 0 if it is not 8 octets long.
func (a AVP) Uint64() uint64 {
	if len(a.Data) != Unsigned64.size() {
		return 0
	}
	return binary.BigEndian.Uint64(a.Data)
}

// Address returns the value of an AVP of the format IPAddress. It is the zero Addr unless that is IPv4 or IPv6.
func (a AVP) Address() netip.Addr {
	if !isAddress(a.Data) {
		return netip.Addr{}
	}
	family := binary.BigEndian.Uint16(a.Data)
	if family != familyIPv4 && family != familyIPv6 {
		return netip.Addr{}
	}
	ip, _ := netip.AddrFromSlice(a.Data[familyLength:])
	return ip
}

// Group returns the members of a Grouped AVP.
func (a AVP) Group() AVPs { return a.Data }

func (a AVP) mandatory() bool { return a.Raw[flagsOffset]&avp.Mbit != 0 }
