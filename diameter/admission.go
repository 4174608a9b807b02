package diameter

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// admission is the part of the configuration that can change while the node runs: whom it admits, and
// for which names it answers. It is replaced whole, so a request reads it without a lock.
type admission struct {
	access []Access // in the order of Config.Applications
	hosts  []string // the Destination-Hosts that are served
	realms []string
}

var errNoLongerAllowed = errors.New("the peer is no longer admitted for any application that it speaks")

func newAdmission(cfg *Config) *admission {
	a := &admission{
		hosts:  append([]string{cfg.OriginHost}, cfg.ExtraHosts...),
		realms: append([]string{cfg.OriginRealm}, cfg.ExtraRealms...),
	}
	for _, app := range cfg.Applications {
		a.access = append(a.access, app.Access)
	}
	return a
}

// covers reports whether any Origin-Host at all is admitted from ip, for any application.
func (a *admission) covers(ip netip.Addr) bool {
	return slices.ContainsFunc(a.access, func(access Access) bool { return access.Peers.covers(ip) })
}

// admits reports whether a peer may use an application. Until the peer has given its name, it is judged
// by its address alone.
func (a *admission) admits(p *Peer, app *application) bool {
	access := &a.access[app.index]
	switch {
	case !p.calledIn && access.AdmitsDialled:
		return !access.Peers.nobody
	case p.Host == "":
		return access.Peers.covers(p.Remote.Addr())
	default:
		return access.Peers.allows(p.Host, p.Remote.Addr())
	}
}

// apply records in a peer what it may do. It reports whether the peer is left with an application that it speaks.
func (a *admission) apply(p *Peer) (mayStay bool) {
	for _, app := range p.node.applications {
		admitted := a.admits(p, app)
		p.uses[app.index].admitted.Store(admitted)
		p.uses[app.index].agent.Store(admitted && a.access[app.index].Agents.permits(p))
		mayStay = mayStay || admitted && p.speaks(app)
	}
	return mayStay
}

// remedy says how to admit a peer for an application.
func (a *admission) remedy(p *Peer, app *application) string {
	return fmt.Sprintf("to admit it, add %s@%s to %s", p.Host, p.Remote.Addr(), a.access[app.index].PeersSetting)
}

// Reconfigure takes each application's Access, ExtraHosts and ExtraRealms from next, and ignores the rest.
// They hold for open connections too: a peer that is left with no application is disconnected in the background.
// After an error, nothing has changed.
func (n *Node) Reconfigure(next Config) error {
	next.OriginHost = n.cfg.OriginHost
	next.OriginRealm = n.cfg.OriginRealm
	if err := next.validateNames(); err != nil {
		return err
	}
	sameID := func(a, b Application) bool { return a.ID == b.ID }
	if !slices.EqualFunc(next.Applications, n.cfg.Applications, sameID) {
		return errors.New("a running Diameter node cannot change its applications")
	}
	for _, p := range n.setAdmission(newAdmission(&next)) {
		n.log.Warn("disconnecting a Diameter peer", "peer", p.Host, "address", p.Remote, "reason", errNoLongerAllowed)
		_ = n.spawn(func() { p.Close(n.ctx) }) // It fails only during Shutdown, which closes every peer.
	}
	n.peersChanged()
	return nil
}

// setAdmission returns the peers that have to go. It holds the lock that register holds, so that a peer
// whose handshake is under way is judged by the new lists in one place or the other.
func (n *Node) setAdmission(next *admission) (unwanted []*Peer) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.admission.Store(next)
	for _, p := range n.peers {
		mayStay := next.apply(p)
		if !mayStay {
			unwanted = append(unwanted, p)
		}
	}
	return unwanted
}

// Realms returns the Destination-Realms that are served, beginning with the node's own.
func (n *Node) Realms() []string { return slices.Clone(n.admission.Load().realms) }
