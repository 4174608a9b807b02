package diameter

import (
	"bufio"
	"bytes"
	"io"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Message is a received message. Its bytes are its own and are never reused.
// An answer's AVPs have not been validated.
type Message struct {
	AVPs
	Command  uint32
	Peer     *Peer // the connection that it came on
	Received time.Time

	header diam.Header
}

// OriginHost returns the sender's name as sent. Behind a relay it is not the Peer's.
func (m *Message) OriginHost() string { return m.Text(OriginHost) }

// OriginRealm returns the sender's realm as sent.
func (m *Message) OriginRealm() string { return m.Text(OriginRealm) }

// ApplicationID returns the application that the header names, which is 0 for the base protocol.
func (m *Message) ApplicationID() uint32 { return m.header.ApplicationID }

// IsError reports the E bit: such an answer lacks the application's AVPs (RFC 6733 7.2).
func (m *Message) IsError() bool { return m.header.CommandFlags&diam.ErrorFlag != 0 }

func (m *Message) isRequest() bool { return m.header.CommandFlags&diam.RequestFlag != 0 }

func (m *Message) isBase(command uint32) bool {
	return m.Command == command && m.header.ApplicationID == baseApplication
}

// read fills m with the next message. A *Fault means that the stream can no
// longer be framed; m then holds the header and what has arrived of the body,
// which is enough to answer.
func (m *Message) read(r *bufio.Reader, limit int) error {
	head, err := r.Peek(diam.HeaderLength)
	if err != nil {
		return err
	}
	if err := m.header.DecodeFromBytes(head); err != nil {
		// go-diameter stops decoding at a length under 20, but the answer needs the ids
		// that follow. So decode a copy with a valid length, then put the real one back.
		length := m.header.MessageLength
		patched := bytes.Clone(head)
		patched[3] = diam.HeaderLength
		_ = m.header.DecodeFromBytes(patched)
		m.header.MessageLength = length
	}
	_, _ = r.Discard(diam.HeaderLength) // cannot fail after Peek
	m.Command = m.header.CommandCode

	length := int(m.header.MessageLength)
	size := length - diam.HeaderLength
	fault := checkLength(length, limit)
	if fault != nil {
		size = max(0, min(size, r.Buffered()))
	}
	m.AVPs = make(AVPs, size)
	_, err = io.ReadFull(r, m.AVPs)
	m.Received = time.Now()
	if fault != nil {
		return fault
	}
	return err
}

func checkLength(length, limit int) *Fault {
	switch {
	case length < diam.HeaderLength || length != padded(length):
		return faultf(diam.InvalidMessageLength, "the message length %d is under 20 or not a multiple of 4", length)
	case length > limit:
		return faultf(diam.InvalidMessageLength, "the message has %d octets; the limit is %d", length, limit)
	}
	return nil
}
