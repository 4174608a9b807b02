package diameter

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// envelope holds what the node reads of a request to see whether it is for us.
type envelope struct {
	host, realm     []byte // Destination-Host and Destination-Realm
	looped          bool   // a Route-Record names this node
	otherApp        AVP    // an application id that is not the header's
	otherAppInGroup bool   // otherApp is inside Vendor-Specific-Application-Id
}

// open reads the envelope, and notes in r what any answer will need.
func (n *Node) open(r *Request) (e envelope) {
	s := r.AVPs
	for {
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
		case avp.OriginHost:
			r.originHost = a.Data
		case drmpCode:
			r.noteDRMP(a)
		case ocSupportedFeaturesCode:
			r.wantsReports = r.header.ApplicationID != baseApplication
		case avp.DestinationHost:
			e.host = a.Data
		case avp.DestinationRealm:
			e.realm = a.Data
		case avp.RouteRecord:
			e.looped = e.looped || sameName(a.Data, n.cfg.OriginHost)
		case avp.AuthApplicationID, avp.AcctApplicationID:
			if a.Uint32() != r.header.ApplicationID {
				e.otherApp = a
				e.otherAppInGroup = false
			}
		case avp.VendorSpecificApplicationID:
			id := applicationIn(a.Group())
			if id.Uint32() != r.header.ApplicationID {
				e.otherApp = id
				e.otherAppInGroup = true
			}
		}
	}
	r.namesUs = isOneOf(e.host, n.admission.Load().hosts)
	return e
}

func applicationIn(vendorSpecific AVPs) AVP {
	id, ok := vendorSpecific.Find(AuthApplicationID)
	if !ok {
		id, _ = vendorSpecific.Find(acctApplicationID)
	}
	return id
}

// sameName compares DiameterIdentities without regard to case. EqualFold alone
// would match letters beyond ASCII too, such as the Kelvin sign with k. Those
// take more bytes, so requiring equal lengths rules them out.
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
	rules, fault := n.grammar(r)
	if fault != nil {
		return fault
	}
	if r.header.ApplicationID == baseApplication {
		return n.applications[0].known.check(r.AVPs, rules, 0) // Every dictionary has the base AVPs.
	}
	app := n.application(r.header.ApplicationID)
	if fault := n.checkDestination(r, &e); fault != nil {
		return fault
	}
	if fault := app.known.check(r.AVPs, rules, 0); fault != nil {
		return fault
	}
	if fault := r.Peer.checkOrigin(app, r.originHost); fault != nil {
		return fault
	}
	if e.otherApp.Raw == nil {
		return nil
	}
	problem := fmt.Sprintf("application %d is not the header's, %d", e.otherApp.Uint32(), r.header.ApplicationID)
	mismatch := BadValue(e.otherApp, problem)
	if e.otherAppInGroup {
		mismatch = mismatch.Within(VendorSpecificApplicationID)
	}
	return &mismatch
}

// grammar returns the rules of a request's command, if the node serves that to the request's peer.
func (n *Node) grammar(r *Request) ([]Rule, *Fault) {
	h := &r.header
	app := n.application(h.ApplicationID)
	var commands map[uint32][]Rule
	switch {
	case h.ApplicationID == baseApplication:
		commands = baseCommands
	case app == nil:
		return nil, faultf(diam.ApplicationUnsupported,
			"application %d is not supported; this node serves %s", h.ApplicationID, listIDs(r.Peer.offered()))
	case !r.Peer.mayUse(app):
		return nil, faultf(diam.ApplicationUnsupported, "%s at %s is not admitted for %s; %s",
			r.Peer.Host, r.Peer.Remote.Addr(), app, n.admission.Load().remedy(r.Peer, app))
	default:
		commands = app.Commands
	}
	rules, ok := commands[h.CommandCode]
	if !ok {
		return nil, faultf(diam.CommandUnsupported,
			"this node does not serve command %d of application %d", h.CommandCode, h.ApplicationID)
	}
	return rules, nil
}

func listIDs(apps []*application) string {
	var ids []string
	for _, app := range apps {
		ids = append(ids, fmt.Sprint(app.ID))
	}
	return strings.Join(ids, ", ")
}

// checkDestination refuses a request that is meant for another host or realm
// (RFC 6733 6.1.4), since the node forwards nothing.
func (n *Node) checkDestination(r *Request, e *envelope) *Fault {
	switch {
	case e.looped:
		return faultf(diam.LoopDetected, "a Route-Record names this node, %s", n.cfg.OriginHost)
	case r.namesUs:
		return nil
	case len(e.host) > 0:
		return faultf(diam.UnableToDeliver,
			"Destination-Host is %.255q, but this node is %s and does not relay; to answer for that host too, add it to QUINTET_EXTRA_HOSTS",
			e.host, n.cfg.OriginHost)
	case len(e.realm) > 0 && !isOneOf(e.realm, n.admission.Load().realms):
		return faultf(diam.RealmNotServed,
			"Destination-Realm is %.255q, but this node serves %s; to serve both, add it to QUINTET_EXTRA_REALMS",
			e.realm, n.cfg.OriginRealm)
	}
	return nil
}

func isOneOf(received []byte, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return sameName(received, name) })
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
	r.valid = true
	size := p.inFlightBytes.Add(int64(r.header.MessageLength))
	if n.stopping.Load() {
		r.reject(r.busy("this node is shutting down"))
		return
	}
	refusal := n.enter(r, size)
	if r.wantsReports {
		n.reports.observe(r, refusal != "")
	}
	if refusal != "" {
		r.reject(r.busy(refusal))
		return
	}
	handled := r.guard(func() { n.cfg.Handler(r) })
	if !handled {
		r.reject(internalFault)
	}
}

// enter counts a request as in progress, or returns the reason to shed it.
func (n *Node) enter(r *Request, connectionBytes int64) (refusal string) {
	claim := n.claimOf(r)
	if connectionBytes > int64(n.cfg.MaxQueuedBytes) {
		n.gate.countShed(claim.Class)
		return "overloaded: the requests in progress on this connection are too large"
	}
	var entered bool
	r.ticket, entered = n.gate.enter(r.Peer.Host, r.originHost, claim, r.Received)
	if !entered {
		return "overloaded: too many requests are in progress: try again, or add a node"
	}
	n.procedures.note(claim, r.Received)
	return ""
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
