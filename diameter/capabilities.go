package diameter

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// maxHandshakeBytes bounds a CER or CEA, which come from someone not yet trusted.
const maxHandshakeBytes = 64 << 10

// handshake runs one side of the capabilities exchange (RFC 6733 5.3), TLS
// included, within the time allowed. If it fails, the connection is closed.
func (p *Peer) handshake(ctx context.Context, exchange func() error) error {
	limit := p.node.cfg.HandshakeTimeout
	timer := p.link.closeAfter(limit, fmt.Errorf("no capabilities exchange within %s", limit))
	defer timer.Stop()
	stopWatchingCaller := context.AfterFunc(ctx, func() { p.link.close(context.Cause(ctx)) })
	defer stopWatchingCaller()
	stopWatchingNode := context.AfterFunc(p.node.ctx, func() { p.link.close(errShutdown) })
	defer stopWatchingNode()
	if err := exchange(); err != nil {
		p.link.finish(err)
		return p.link.cause()
	}
	return nil
}

// receiveCER admits or refuses a peer that has connected to us (RFC 6733 5.6.1).
func (p *Peer) receiveCER() error {
	n := p.node
	p.calledIn = true
	r, err := p.receive(maxHandshakeBytes)
	_, unframed := errors.AsType[*Fault](err)
	if err != nil && !unframed {
		return err
	}
	if err != nil || !r.isRequest() || !r.isBase(diam.CapabilitiesExchange) {
		return errors.New(
			"the first message is not a Diameter CER; check the peer's port, and whether both sides use TLS")
	}
	fault := n.validate(r)
	if fault == nil {
		p.describe(&r.Message)
		fault = p.checkAdmission(r.AVPs)
	}
	if fault != nil {
		r.reject(*fault)
		return fault
	}
	// No request of ours may precede the CEA, and a peer that has read the CEA must
	// be routable. So register queues the CEA and adds the peer under one lock.
	cea := r.begin()
	defer cea.release()
	p.addAcceptance(cea)
	return n.register(p, func() { r.send(cea, 0) })
}

func (p *Peer) addAcceptance(b *Builder) {
	addSuccess(b)
	p.addCapabilities(b)
}

func (p *Peer) checkAdmission(cer AVPs) *Fault {
	if len(p.offered()) == 0 {
		return faultf(diam.UnknownPeer, "%s at %s is not an allowed peer; %s",
			p.Host, p.Remote.Addr(), p.node.admission.Load().remedy(p, p.wanted()))
	}
	return p.checkCapabilities(cer)
}

// offered returns the applications that our CER or CEA names: those that the peer may use.
func (p *Peer) offered() []*application {
	current := p.node.admission.Load()
	var apps []*application
	for _, app := range p.node.applications {
		if current.admits(p, app) {
			apps = append(apps, app)
		}
	}
	return apps
}

// wanted returns the first application that the peer speaks, or else the node's first.
func (p *Peer) wanted() *application {
	apps := p.node.applications
	return apps[max(0, slices.IndexFunc(apps, p.speaks))]
}

// checkCommonApplication refuses a peer that speaks none of the applications that it may use.
func (p *Peer) checkCommonApplication() *Fault {
	offered := p.offered()
	if slices.ContainsFunc(offered, p.speaks) {
		return nil
	}
	wanted := p.wanted()
	if p.speaks(wanted) {
		return faultf(diam.NoCommonApplication, "%s at %s is not admitted for %s; %s",
			p.Host, p.Remote.Addr(), wanted, p.node.admission.Load().remedy(p, wanted))
	}
	if len(offered) > 0 {
		wanted = offered[0]
	}
	return faultf(diam.NoCommonApplication,
		"%s advertises neither application %d nor the relay application", p.Host, wanted.ID)
}

// sendCER opens a connection that we have dialled.
func (p *Peer) sendCER() error {
	cer := p.node.baseCall(diam.CapabilitiesExchange, p.addCapabilities)
	cer.header.HopByHopID = p.hopByHop
	cer.header.SerializeTo(cer.message)
	p.link.send(cer.message)

	cea, err := p.receive(maxHandshakeBytes)
	_, unframed := errors.AsType[*Fault](err)
	if err != nil && !unframed {
		return fmt.Errorf("no CEA: %w", err)
	}
	if err != nil || cea.isRequest() || !cea.isBase(diam.CapabilitiesExchange) {
		return errors.New("the reply is not a Diameter CEA; check the port, and whether both sides use TLS")
	}
	code, _ := cea.Uint32(ResultCode)
	if code != diam.Success {
		return faultf(code, "%.255q refused the connection: %.500q", cea.OriginHost(), cea.Text(ErrorMessage))
	}
	if !isIdentity([]byte(cea.OriginHost())) || !isIdentity([]byte(cea.OriginRealm())) {
		return errors.New("the CEA has no valid Origin-Host and Origin-Realm")
	}
	p.describe(&cea.Message)
	if fault := p.checkCapabilities(cea.AVPs); fault != nil {
		return fault
	}
	return nil
}

// describe fills in what the peer says of itself in its CER or CEA.
func (p *Peer) describe(m *Message) {
	p.Host = strings.ToLower(m.OriginHost())
	p.Realm = strings.ToLower(m.OriginRealm())
	p.Product = strings.ToValidUTF8(fmt.Sprintf("%.255s", m.Text(productName)), "\uFFFD")
	p.advertised = advertised(m.AVPs)
	p.Relay = slices.Contains(p.advertised, relayApplication)
	p.Since = time.Now()
}

// checkCapabilities returns the reason to refuse the sender of a CER or CEA, or nil.
func (p *Peer) checkCapabilities(s AVPs) *Fault {
	secure, isTLS := p.link.conn.(*tls.Conn)
	if isTLS {
		// The TLS handshake has made sure that there is a certificate.
		if err := secure.ConnectionState().PeerCertificates[0].VerifyHostname(p.Host); err != nil {
			return faultf(diam.UnknownPeer,
				"the certificate must have the Origin-Host %s as a subject alternative name: %v", p.Host, err)
		}
	}
	if fault := p.checkCommonApplication(); fault != nil {
		return fault
	}
	offers := slices.Collect(s.All(inbandSecurityID))
	offersNoSecurity := slices.ContainsFunc(offers, func(a AVP) bool { return a.Uint32() == noInbandSecurity })
	if !isTLS && len(offers) > 0 && !offersNoSecurity {
		return faultf(diam.NoCommonSecurity,
			"TLS after the capabilities exchange is not supported; start TLS at once, on a tls:// address")
	}
	return nil
}

// advertised lists the applications of a CER or CEA, whatever their vendor.
func advertised(s AVPs) []uint32 {
	var ids []uint32
	for _, def := range []*Def{AuthApplicationID, acctApplicationID} {
		for id := range s.All(def) {
			ids = append(ids, id.Uint32())
		}
	}
	for group := range s.All(VendorSpecificApplicationID) {
		ids = append(ids, applicationIn(group.Group()).Uint32())
	}
	return ids
}

// addCapabilities writes the body of our CER or CEA. A new Origin-State-Id would
// tell peers that a restart had lost state (RFC 6733 8.16). A restart loses
// none, so that AVP is left out.
func (p *Peer) addCapabilities(b *Builder) {
	for _, ip := range hostIPAddresses(p.link.socket.LocalAddr()) {
		b.Address(hostIPAddress, ip)
	}
	b.Uint32(VendorID, noVendor)
	b.Text(productName, p.node.cfg.ProductName)
	offered := p.offered()
	var vendors []uint32
	for _, app := range offered {
		for _, vendor := range app.SupportedVendors {
			if !slices.Contains(vendors, vendor) {
				vendors = append(vendors, vendor)
				b.Uint32(supportedVendorID, vendor)
			}
		}
	}
	for _, app := range offered {
		addApplication(b, app)
	}
}

func addApplication(b *Builder, app *application) {
	if app.Vendor == noVendor {
		b.Uint32(AuthApplicationID, app.ID)
		return
	}
	b.Group(VendorSpecificApplicationID, func() {
		b.Uint32(VendorID, app.Vendor)
		b.Uint32(AuthApplicationID, app.ID)
	})
}
