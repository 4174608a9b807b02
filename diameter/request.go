package diameter

import (
	"runtime/debug"
	"strings"
	"sync/atomic"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Request is a received request. Call one of Answer, Refuse and Busy, from any
// goroutine; later calls do nothing. None of them waits for the network.
type Request struct {
	Message

	sessionID    []byte // the whole AVP
	hasProxyInfo bool
	namesUs      bool // Destination-Host is this node, or one of Config.ExtraHosts
	originHost   []byte
	drmp         uint32
	hasDRMP      bool
	wantsReports bool   // it has OC-Supported-Features
	valid        bool   // it is an application's, has passed validation, and counts in Peer.inFlightBytes
	ticket       ticket // set if it has passed the gate
	answered     atomic.Bool
}

var internalFault = Fault{Code: diam.UnableToComply, Message: "internal error; see the server's log"}

// Answer sends an answer. The node writes the header, Session-Id, Origin-Host,
// Origin-Realm, Proxy-Info (RFC 6733 6.2) and overload control; build adds the result and the rest.
func (r *Request) Answer(build func(*Builder)) {
	first := r.markAnswered()
	if !first {
		return
	}
	b := r.begin()
	defer b.release()
	built := r.guard(func() { build(b) })
	size := len(b.buf) + r.proxyInfoBytes()
	switch {
	case !built:
		r.fail(internalFault)
	case size > r.Peer.sendLimit():
		r.fail(Fault{Code: diam.UnableToComply, Message: r.Peer.explainSendLimit("answer", size)})
	case r.Peer.link.lacks(len(b.buf)):
		r.fail(r.busy("overloaded: earlier answers on this connection have not been read yet"))
	default:
		r.send(b, 0)
	}
}

// proxyInfoBytes returns the size of the Proxy-Info AVPs, which send adds to every answer.
func (r *Request) proxyInfoBytes() int {
	size := 0
	if r.hasProxyInfo {
		for info := range r.All(ProxyInfo) {
			size += len(info.Raw)
		}
	}
	return size
}

// markAnswered returns true to its first caller only, who must then send the answer.
func (r *Request) markAnswered() bool { return r.answered.CompareAndSwap(false, true) }

// Refuse answers with a fault: a 3xxx with the E bit and the generic body
// (RFC 6733 7.2), any other with the application's RefusalAVPs.
func (r *Request) Refuse(fault Fault) {
	first := r.markAnswered()
	if first {
		r.sendFault(fault)
	}
}

// Busy refuses a request that cannot be served now, and returns the Result-Code
// it used: 3004 is allowed only if this very server was asked for
// (RFC 6733 7.1.3), so otherwise it is 5012.
func (r *Request) Busy(reason string) uint32 {
	fault := r.busy(reason)
	r.Refuse(fault)
	return fault.Code
}

func (r *Request) busy(reason string) Fault {
	if r.namesUs {
		return Fault{Code: diam.TooBusy, Message: reason}
	}
	return Fault{Code: diam.UnableToComply, Message: reason}
}

// reject is Refuse for the node's own refusals, which Config.OnRefusal must see.
func (r *Request) reject(fault Fault) {
	first := r.markAnswered()
	if first {
		r.fail(fault)
	}
}

func (r *Request) fail(fault Fault) {
	observe := r.Peer.node.cfg.OnRefusal
	if observe != nil {
		r.guard(func() { observe(r, fault) })
	}
	r.sendFault(fault)
}

func (r *Request) sendFault(fault Fault) {
	b := r.begin()
	defer b.release()
	b.Uint32(ResultCode, fault.Code)
	generic := fault.isProtocolError()
	if !generic {
		added := r.addUsualAVPs(b)
		generic = !added
	}
	var flags uint8
	if generic {
		flags = diam.ErrorFlag
	}
	if fault.Message != "" {
		b.Text(ErrorMessage, strings.ToValidUTF8(fault.Message, "\uFFFD"))
	}
	if len(fault.Failed) > 0 {
		b.Group(FailedAVP, func() { b.Raw(fault.Failed) })
	}
	b.Raw(fault.Extra)
	r.send(b, flags)
}

// addUsualAVPs adds what the command's ordinary answer must carry. If it
// cannot, the refusal takes the generic form (RFC 6733 7.1.5).
func (r *Request) addUsualAVPs(b *Builder) bool {
	node := r.Peer.node
	if _, fault := node.grammar(r); fault != nil {
		return false
	}
	app := node.application(r.header.ApplicationID)
	switch {
	case r.isBase(diam.CapabilitiesExchange):
		r.Peer.addCapabilities(b)
	case app != nil && app.RefusalAVPs != nil:
		mark := len(b.buf)
		added := r.guard(func() { app.RefusalAVPs(r, b) })
		if !added {
			b.buf = b.buf[:mark]
			return false
		}
	}
	return true
}

func (r *Request) begin() *Builder {
	b := newMessage()
	b.Raw(r.sessionID)
	b.Raw(r.Peer.node.origin)
	r.addOverloadControl(b)
	return b
}

func (r *Request) send(b *Builder, flags uint8) {
	if r.hasProxyInfo {
		for info := range r.All(ProxyInfo) {
			b.Raw(info.Raw)
		}
	}
	h := r.header
	h.CommandFlags = h.CommandFlags&diam.ProxiableFlag | flags
	if r.ticket.sender != nil {
		// A peer that sees the answer may ask again at once, so the request leaves before its answer is queued.
		r.Peer.node.gate.leave(r.ticket)
	}
	if r.valid {
		// Shutdown closes the connection when inFlightBytes is 0, so that falls after the answer is queued.
		defer r.Peer.inFlightBytes.Add(-int64(h.MessageLength))
	}
	if len(b.buf) > r.Peer.sendLimit() {
		// A refusal repeats parts of the request, so a huge request can make even the refusal too large.
		// Sending it would end the connection, and with it everybody else's requests.
		r.Peer.node.warn("cannot answer a Diameter request",
			"peer", r.Peer.Host, "reason", r.Peer.explainSendLimit("refusal", len(b.buf)))
		return
	}
	r.Peer.link.send(b.finish(h))
}

// guard runs the application's code, and reports false if that panicked.
func (r *Request) guard(f func()) (ok bool) {
	defer func() {
		cause := recover()
		if cause != nil {
			r.Peer.node.log.Error("panic while serving a Diameter request",
				"command", r.Command, "peer", r.Peer.Host, "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	f()
	return true
}
