package diameter

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// envelope holds what the node reads of a request to see whether it is for us.
type envelope struct {
	host, realm  []byte // Destination-Host and Destination-Realm
	looped       bool
	otherApp     AVP  // an application id that is not the header's
	otherAppDeep bool // it is inside Vendor-Specific-Application-Id
}

// open reads the envelope, and notes in r what any answer will need.
func (n *Node) open(r *Request) (e envelope) {
	for s := r.AVPs; ; {
		key, start, end := s.frame()
		if end == 0 {
			break
		}
		var a AVP
		a, s = s.cut(start, end)
		switch key {
		case avp.SessionID:
			if r.sessionID == nil {
				r.sessionID = a.Raw
			}
		case avp.ProxyInfo:
			r.hasProxyInfo = true
		case avp.DestinationHost:
			e.host = a.Data
		case avp.DestinationRealm:
			e.realm = a.Data
		case avp.RouteRecord:
			e.looped = e.looped || sameName(a.Data, n.cfg.OriginHost)
		case avp.AuthApplicationID, avp.AcctApplicationID:
			if a.Uint32() != r.header.ApplicationID {
				e.otherApp, e.otherAppDeep = a, false
			}
		case avp.VendorSpecificApplicationID:
			if id := applicationIn(a.Group()); id.Uint32() != r.header.ApplicationID {
				e.otherApp, e.otherAppDeep = id, true
			}
		}
	}
	r.namesUs = sameName(e.host, n.cfg.OriginHost)
	return e
}

func applicationIn(vendorSpecific AVPs) AVP {
	id, ok := vendorSpecific.Find(AuthApplicationID)
	if !ok {
		id, _ = vendorSpecific.Find(acctApplicationID)
	}
	return id
}

// sameName compares DiameterIdentities. Equal lengths keep the folding to ASCII.
func sameName(received []byte, ours string) bool {
	return len(received) == len(ours) && (string(received) == ours || bytes.EqualFold(received, []byte(ours)))
}

// validate returns the first reason to refuse a request, or nil (RFC 6733 7).
func (n *Node) validate(r *Request) *Fault {
	e := n.open(r)
	if r.header.Version != protocolVersion {
		return faultf(diam.UnsupportedVersion, "Diameter version %d is not supported; use version 1", r.header.Version)
	}
	if r.IsError() {
		return faultf(diam.InvalidHDRBits, "a request must not have the E bit")
	}
	rules, fault := n.grammar(&r.header)
	if fault != nil {
		return fault
	}
	if r.header.ApplicationID == baseApplication {
		return n.known.check(r.AVPs, rules, 0)
	}
	if fault := n.checkDestination(r, &e); fault != nil {
		return fault
	}
	if fault := n.known.check(r.AVPs, rules, 0); fault != nil {
		return fault
	}
	if e.otherApp.Raw == nil {
		return nil
	}
	mismatch := BadValue(e.otherApp, fmt.Sprintf("application %d is not the header's, %d", e.otherApp.Uint32(), r.header.ApplicationID))
	if e.otherAppDeep {
		mismatch = mismatch.Within(VendorSpecificApplicationID)
	}
	return &mismatch
}

func (n *Node) grammar(h *diam.Header) ([]Rule, *Fault) {
	commands := baseCommands
	if app := &n.cfg.Application; h.ApplicationID == app.ID {
		commands = app.Commands
	} else if h.ApplicationID != baseApplication {
		return nil, faultf(diam.ApplicationUnsupported, "application %d is not supported; this node serves %d", h.ApplicationID, app.ID)
	}
	rules, ok := commands[h.CommandCode]
	if !ok {
		return nil, faultf(diam.CommandUnsupported, "this node does not serve command %d of application %d", h.CommandCode, h.ApplicationID)
	}
	return rules, nil
}

// checkDestination refuses what is not for local consumption (RFC 6733 6.1.4):
// the node forwards nothing.
func (n *Node) checkDestination(r *Request, e *envelope) *Fault {
	switch {
	case e.looped:
		return faultf(diam.LoopDetected, "a Route-Record names this node, %s", n.cfg.OriginHost)
	case r.namesUs:
		return nil
	case len(e.host) > 0:
		return faultf(diam.UnableToDeliver, "Destination-Host is %.255q, but this node is %s and does not relay", e.host, n.cfg.OriginHost)
	case len(e.realm) > 0 && !slices.ContainsFunc(n.realms, func(realm string) bool { return sameName(e.realm, realm) }):
		return faultf(diam.RealmNotServed, "Destination-Realm is %.255q, but this node serves %s; to serve both, add it to QUINTET_EXTRA_REALMS",
			e.realm, n.cfg.OriginRealm)
	}
	return nil
}

// dispatch serves one request on the reader's goroutine.
func (p *Peer) dispatch(r *Request) {
	n := p.node
	if fault := n.validate(r); fault != nil {
		r.reject(*fault)
		return
	}
	if r.header.ApplicationID == baseApplication {
		p.serveBase(r)
		return
	}
	r.admitted = true
	count, size := p.inFlight.Add(1), p.inFlightBytes.Add(int64(r.header.MessageLength))
	switch {
	case n.stopping.Load():
		r.reject(r.busy("this node is shutting down"))
	case count > int64(n.cfg.MaxInFlight) || size > int64(n.cfg.MaxQueuedBytes):
		r.reject(r.busy("overloaded: too many requests are in progress on this connection"))
	case !r.guard(func() { n.cfg.Handler(r) }):
		r.reject(internalFault)
	}
}

func (p *Peer) serveBase(r *Request) {
	switch r.Command {
	case diam.CapabilitiesExchange: // repeated on an open connection; it changes nothing
		r.Answer(p.addAcceptance)
	case diam.DisconnectPeer:
		p.acceptDisconnect(r)
	case diam.DeviceWatchdog:
		r.Answer(addSuccess)
	}
}

func addSuccess(b *Builder) { b.Uint32(ResultCode, diam.Success) }
