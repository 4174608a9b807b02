package diameter

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Why a request that we sent has no answer.
var (
	// ErrLinkLost means that the connection ended and no other could take over.
	ErrLinkLost = errors.New("lost the connection")
	// ErrNoAnswer means that time ran out while the connection stayed open.
	ErrNoAnswer = errors.New("no answer")
	// ErrCongested means that the request was not sent, because the peer has
	// not yet read the earlier ones.
	ErrCongested = errors.New("the connection is congested")
	// ErrTooLarge means that the request was not sent, because the connection
	// cannot carry a message of its size. Trying again will not help.
	ErrTooLarge = errors.New("too large to send")
)

// call is a request of ours that awaits its answer. Whoever removes it from a
// peer's pending table owns it, and must complete it or start it again.
type call struct {
	header    diam.Header
	message   []byte
	host      string      // Destination-Host
	deadline  time.Time   // zero if the caller's context limits the wait
	abandoned atomic.Bool // the caller has stopped waiting
	done      func(*Message, error)
}

// Request sends a request of one of the node's applications and waits for the answer,
// until ctx ends or, if it has no deadline, for Config.RequestTimeout. The node
// writes the header, a new Session-Id, Origin-Host, Origin-Realm,
// Destination-Realm and, unless host is empty, Destination-Host; build adds the rest.
//
// If the connection fails first, the request is repeated with the T bit on
// another connection to host, or through a relay (RFC 6733 5.5.4).
func (p *Peer) Request(
	ctx context.Context, applicationID, command uint32, host, realm string, build func(*Builder),
) (*Message, error) {
	c, err := p.applicationCall(applicationID, command, host, realm, build)
	if err != nil {
		return nil, err
	}
	return p.await(ctx, c)
}

// Send is Request without the wait. Unless it returns an error, done is called
// once, within about Config.RequestTimeout, on one of the node's goroutines.
// done must not block, but may call Send.
func (p *Peer) Send(
	applicationID, command uint32, host, realm string, build func(*Builder), done func(*Message, error),
) error {
	c, err := p.applicationCall(applicationID, command, host, realm, build)
	if err != nil {
		return err
	}
	c.deadline = time.Now().Add(p.node.cfg.RequestTimeout)
	c.done = done
	return p.start(c)
}

func (p *Peer) applicationCall(applicationID, command uint32, host, realm string, build func(*Builder)) (*call, error) {
	n := p.node
	if !p.Carries(applicationID) {
		return nil, fmt.Errorf("%s does not speak application %d, or is not admitted for it", p.Host, applicationID)
	}
	if p.link.ctx.Err() != nil {
		return nil, p.linkLost()
	}
	if p.leaving.Load() {
		return nil, fmt.Errorf("%w to %s: it is being closed", ErrLinkLost, p.Host)
	}
	if p.link.congested() {
		return nil, ErrCongested
	}
	b := newMessage()
	defer b.release()
	b.Append(SessionID, n.appendSessionID)
	b.Raw(n.origin)
	if host != "" {
		b.Text(DestinationHost, host)
	}
	b.Text(DestinationRealm, realm)
	build(b)
	c := n.newCall(b, diam.Header{
		CommandCode:   command,
		CommandFlags:  diam.ProxiableFlag,
		ApplicationID: applicationID,
	})
	c.host = host
	p.noteDestination(n.application(applicationID), host)
	return c, nil
}

func (n *Node) baseCall(command uint32, build func(*Builder)) *call {
	b := newMessage()
	defer b.release()
	b.Raw(n.origin)
	if build != nil {
		build(b)
	}
	return n.newCall(b, diam.Header{CommandCode: command})
}

// newCall copies the message out of b. The Hop-by-Hop id depends on the
// connection, so the header is written into the copy only when it is sent.
func (n *Node) newCall(b *Builder, h diam.Header) *call {
	h.Version = protocolVersion
	h.MessageLength = uint32(len(b.buf))
	h.EndToEndID = n.endToEnd.Add(1)
	h.CommandFlags |= diam.RequestFlag
	return &call{header: h, message: bytes.Clone(b.buf)}
}

// appendSessionID appends a new id of the form host;high;low (RFC 6733 8.8).
func (n *Node) appendSessionID(buf []byte) []byte {
	id := n.session.Add(1)
	buf = append(buf, n.cfg.OriginHost...)
	buf = append(buf, ';')
	buf = strconv.AppendUint(buf, id>>32, 10)
	buf = append(buf, ';')
	return strconv.AppendUint(buf, uint64(uint32(id)), 10)
}

func (p *Peer) await(ctx context.Context, c *call) (*Message, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.node.cfg.RequestTimeout)
		defer cancel()
	}
	type outcome struct {
		answer *Message
		err    error
	}
	result := make(chan outcome, 1)
	c.done = func(answer *Message, err error) { result <- outcome{answer, err} }
	if err := p.start(c); err != nil {
		return nil, err
	}
	select {
	case o := <-result:
		return o.answer, o.err
	case <-ctx.Done():
		c.abandoned.Store(true)
		return nil, fmt.Errorf("%w from %s: %w", ErrNoAnswer, p.Host, ctx.Err())
	}
}

func (p *Peer) start(c *call) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pending == nil {
		return p.linkLost()
	}
	if len(c.message) > p.sendLimit() {
		return fmt.Errorf("%w: %s", ErrTooLarge, p.explainSendLimit("request", len(c.message)))
	}
	p.hopByHop++
	c.header.HopByHopID = p.hopByHop
	c.header.SerializeTo(c.message)
	p.pending[p.hopByHop] = c
	p.link.send(c.message)
	return nil
}

// complete hands an answer to its caller, or discards it (RFC 6733 6.2.1).
func (p *Peer) complete(answer *Message) {
	id := answer.header.HopByHopID
	p.mu.Lock()
	c := p.pending[id]
	matches := c != nil && c.header.CommandCode == answer.Command
	if matches {
		delete(p.pending, id)
	}
	p.mu.Unlock()
	if matches {
		c.done(answer, nil)
	}
}

// take removes and returns the pending calls that match.
func (p *Peer) take(match func(*call) bool) []*call {
	p.mu.Lock()
	defer p.mu.Unlock()
	var calls []*call
	for id, c := range p.pending {
		if match(c) {
			calls = append(calls, c)
			delete(p.pending, id)
		}
	}
	return calls
}

func (p *Peer) expireCalls(now time.Time) {
	expired := func(c *call) bool {
		overdue := !c.deadline.IsZero() && now.After(c.deadline)
		return overdue || c.abandoned.Load()
	}
	for _, c := range p.take(expired) {
		c.done(nil, fmt.Errorf("%w from %s", ErrNoAnswer, p.Host))
	}
}

// failOver moves the calls of a suspect peer to other connections. A call that
// has no other route stays, since the peer may yet answer.
func (p *Peer) failOver() {
	movable := func(c *call) bool { return p.node.alternative(c) != nil }
	for _, c := range p.take(movable) {
		sent := p.node.retransmit(c)
		if !sent {
			c.done(nil, fmt.Errorf("%w to %s: %w", ErrLinkLost, p.Host, errWatchdog))
		}
	}
}

// abandonCalls moves or fails the calls of a closed connection.
func (p *Peer) abandonCalls() {
	p.mu.Lock()
	calls := p.pending
	p.pending = nil
	p.mu.Unlock()
	for _, c := range calls {
		sent := p.node.retransmit(c)
		if !sent {
			c.done(nil, p.linkLost())
		}
	}
}

// retransmit sends a call again on another connection, with the same End-to-End
// id and the T bit (RFC 6733 5.5.4). It reports whether a connection took the call.
func (n *Node) retransmit(c *call) bool {
	c.header.CommandFlags |= diam.RetransmittedFlag
	next := n.alternative(c)
	if next == nil {
		return false
	}
	next.noteDestination(n.application(c.header.ApplicationID), c.host)
	err := next.start(c)
	return err == nil
}

// alternative returns a connection on which c could be repeated, or nil.
func (n *Node) alternative(c *call) *Peer {
	if c.header.ApplicationID == baseApplication || c.abandoned.Load() || n.stopping.Load() {
		return nil
	}
	next, _ := n.Route(c.header.ApplicationID, c.host, "")
	if next == nil || next.link.congested() {
		return nil
	}
	return next
}
