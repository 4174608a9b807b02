package diameter

import (
	"encoding/binary"
	"net/netip"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// Builder encodes AVPs. The zero value is ready to use. One that the node
// passes to a callback is valid only during that call.
type Builder struct {
	buf []byte
}

// AVPs returns what has been written. It shares the builder's memory.
func (b *Builder) AVPs() AVPs { return b.buf }

// Text appends a UTF8String, DiameterIdentity, DiameterURI or OctetString.
func (b *Builder) Text(def *Def, value string) {
	start := b.Begin(def)
	b.buf = append(b.buf, value...)
	b.End(start)
}

// Bytes appends an AVP with the given data.
func (b *Builder) Bytes(def *Def, value []byte) {
	start := b.Begin(def)
	b.buf = append(b.buf, value...)
	b.End(start)
}

// Uint32 appends an Unsigned32, Enumerated or Time.
func (b *Builder) Uint32(def *Def, value uint32) {
	start := b.Begin(def)
	b.buf = binary.BigEndian.AppendUint32(b.buf, value)
	b.End(start)
}

// Uint64 appends an Unsigned64.
func (b *Builder) Uint64(def *Def, value uint64) {
	start := b.Begin(def)
	b.buf = binary.BigEndian.AppendUint64(b.buf, value)
	b.End(start)
}

// Append appends an AVP whose data an append-style encoder writes in place.
func (b *Builder) Append(def *Def, encode func([]byte) []byte) {
	start := b.Begin(def)
	b.buf = encode(b.buf)
	b.End(start)
}

// Raw appends AVPs that are encoded already.
func (b *Builder) Raw(encoded []byte) {
	b.buf = append(b.buf, encoded...)
	b.pad()
}

// Group appends a Grouped AVP that holds what members writes to b.
func (b *Builder) Group(def *Def, members func()) {
	start := b.Begin(def)
	members()
	b.End(start)
}

// Begin opens an AVP and returns the mark that End needs to close it.
func (b *Builder) Begin(def *Def) int {
	start := len(b.buf)
	var flags byte
	if def.Mandatory {
		flags = avp.Mbit
	}
	if def.Vendor != noVendor {
		flags |= avp.Vbit
	}
	// The code, the flags, and three octets of length that End fills in.
	b.buf = binary.BigEndian.AppendUint64(b.buf, uint64(def.Code)<<32|uint64(flags)<<24)
	if def.Vendor != noVendor {
		b.buf = binary.BigEndian.AppendUint32(b.buf, def.Vendor)
	}
	return start
}

// End closes the AVP that Begin opened.
func (b *Builder) End(start int) {
	length := uint32(len(b.buf)-start) & lengthMask
	flagsAndLength := b.buf[start+flagsOffset:]
	binary.BigEndian.PutUint32(flagsAndLength, uint32(flagsAndLength[0])<<24|length)
	b.pad()
}

func (b *Builder) pad() {
	length := padded(len(b.buf))
	b.buf = append(b.buf, 0, 0, 0)[:length]
}

// Address appends an AVP of the format IPAddress.
func (b *Builder) Address(def *Def, ip netip.Addr) {
	family := byte(familyIPv6)
	if ip.Is4() {
		family = familyIPv4
	}
	b.Bytes(def, append([]byte{0, family}, ip.AsSlice()...))
}

var builders = sync.Pool{New: func() any { return new(Builder) }}

// newMessage returns a pooled builder with room for a header.
func newMessage() *Builder {
	b := builders.Get().(*Builder)
	b.buf = append(b.buf[:0], make([]byte, diam.HeaderLength)...)
	return b
}

// finish fills in the header and returns the message, valid until release.
func (b *Builder) finish(h diam.Header) []byte {
	h.Version = protocolVersion
	h.MessageLength = uint32(len(b.buf))
	h.SerializeTo(b.buf)
	return b.buf
}

func (b *Builder) release() { builders.Put(b) }
