package diameter

import (
	"slices"
	"strings"
)

// RouteKind says how Route reaches a host. A lower value is more likely to get there.
type RouteKind uint8

// The kinds of route, in order of preference.
const (
	Direct   RouteKind = iota // the host is a peer
	ViaAgent                  // through the peer that the caller named
	AnyRelay                  // through a relay that may not know the host
	NoRoute
)

// Route chooses the usable connection for a request to host (RFC 6733 6.1.5,
// 6.1.6): one to the host itself, else to via (the peer that carried the host's
// last request, or ""), else to a relay. Among equals the newest wins, so that
// a restarted peer need not wait for its old connection to time out.
// The peer must carry the application, and only one of its agents is chosen for another host.
// With NoRoute the peer is nil.
func (n *Node) Route(applicationID uint32, host, via string) (*Peer, RouteKind) {
	n.mu.Lock()
	defer n.mu.Unlock()
	var best *Peer
	bestKind := NoRoute
	for _, p := range slices.Backward(n.peers) {
		kind := p.routeTo(applicationID, host, via)
		if kind < bestKind && p.Usable() {
			best = p
			bestKind = kind
		}
	}
	return best, bestKind
}

func (p *Peer) routeTo(applicationID uint32, host, via string) RouteKind {
	switch {
	case !p.Carries(applicationID):
		return NoRoute
	case strings.EqualFold(p.Host, host):
		return Direct
	case !p.isAgent(p.node.application(applicationID)):
		return NoRoute
	case strings.EqualFold(p.Host, via):
		return ViaAgent
	case p.Relay:
		return AnyRelay
	default:
		return NoRoute
	}
}

// Peers returns the open connections, oldest first. A host may have several.
func (n *Node) Peers() []*Peer {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.peers)
}

// register calls first and then makes the peer routable, both under the node's
// lock. The caller must see to it that p.serve runs.
func (n *Node) register(p *Peer, first func()) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopping.Load() {
		return errShutdown
	}
	mayStay := n.admission.Load().apply(p)
	if !mayStay { // Reconfigure was called during the handshake.
		return errNoLongerAllowed
	}
	first()
	n.peers = append(n.peers, p)
	return nil
}

func (n *Node) unregister(p *Peer) {
	n.mu.Lock()
	n.peers = slices.DeleteFunc(n.peers, func(other *Peer) bool { return other == p })
	n.mu.Unlock()
	n.peersChanged()
}

func (n *Node) peersChanged() {
	if n.cfg.OnPeersChanged != nil {
		n.cfg.OnPeersChanged()
	}
}
