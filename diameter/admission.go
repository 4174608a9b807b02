package diameter

import (
	"errors"
	"slices"
)

// admission is the part of the configuration that can change while the node runs: whom it admits, and
// for which names it answers. It is replaced whole, so a request reads it without a lock.
type admission struct {
	peers  AllowList
	agents AgentList
	hosts  []string // the Destination-Hosts that are served
	realms []string
}

var errNoLongerAllowed = errors.New("the peer is no longer in QUINTET_ALLOW_PEERS")

func newAdmission(cfg *Config) *admission {
	return &admission{
		peers:  cfg.Allow,
		agents: cfg.Application.Agents,
		hosts:  append([]string{cfg.OriginHost}, cfg.ExtraHosts...),
		realms: append([]string{cfg.OriginRealm}, cfg.ExtraRealms...),
	}
}

// keeps reports whether a connection may stay. The list of peers does not apply to one that we dialled.
func (a *admission) keeps(p *Peer) bool {
	return !p.calledIn || a.peers.allows(p.Host, p.Remote.Addr())
}

// Reconfigure takes Allow, Application.Agents, ExtraHosts and ExtraRealms from next, and ignores the rest.
// They hold for open connections too: a peer that is no longer allowed is disconnected in the background.
// After an error, nothing has changed.
func (n *Node) Reconfigure(next Config) error {
	next.OriginHost = n.cfg.OriginHost
	next.OriginRealm = n.cfg.OriginRealm
	if err := next.validateNames(); err != nil {
		return err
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
		p.agent.Store(next.agents.permits(p))
		if !next.keeps(p) {
			unwanted = append(unwanted, p)
		}
	}
	return unwanted
}

// Realms returns the Destination-Realms that are served, beginning with the node's own.
func (n *Node) Realms() []string { return slices.Clone(n.admission.Load().realms) }
