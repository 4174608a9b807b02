package diameter

import (
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
)

// AgentList says which admitted peers may act as agents in one application. An agent sends requests
// under another Origin-Host than its own, and is sent requests for other hosts. The zero value
// permits nobody.
type AgentList struct {
	everyone bool
	listed   AllowList
}

// AnyAgent returns the list that permits every admitted peer.
func AnyAgent() AgentList { return AgentList{everyone: true} }

// ParseAgentList reads a list as [ParseAllowList] does. An empty text gives fallback,
// which is the application's default.
func ParseAgentList(text string, fallback AgentList) (AgentList, error) {
	listed, err := ParseAllowList(text)
	if err != nil {
		return AgentList{}, err
	}
	if listed.nobody {
		return AgentList{}, nil
	}
	if len(listed.entries) == 0 {
		return fallback, nil
	}
	return AgentList{listed: listed}, nil
}

// permits reports whether a peer, whose Host must be known, may act as an agent.
func (l AgentList) permits(p *Peer) bool {
	if len(l.listed.entries) == 0 { // An empty AllowList would admit loopback.
		return l.everyone
	}
	return l.listed.allows(p.Host, p.Remote.Addr())
}

// Via returns the name of the connection that a message came on, or "" if that is also the message's
// Origin-Host.
func (m *Message) Via() string {
	origin, _ := m.Find(OriginHost)
	if sameName(origin.Data, m.Peer.Host) {
		return ""
	}
	return m.Peer.Host
}

// checkOrigin refuses a request under another Origin-Host, unless its connection is an agent's. The
// request must have passed its grammar, so that it has only one Origin-Host.
func (p *Peer) checkOrigin(app *application, originHost []byte) *Fault {
	if sameName(originHost, p.Host) {
		return nil
	}
	if !p.isAgent(app) {
		return faultf(diam.AuthorizationRejected,
			"%s at %s may not send requests for %.255q; if it is an agent, add %[1]s@%[2]s to QUINTET_ALLOW_AGENTS",
			p.Host, p.Remote.Addr(), originHost)
	}
	if p.firstActAsAgent(app) {
		p.warnOfAgent(string(originHost))
	}
	return nil
}

// noteDestination warns if a request of ours for host is the first that makes the peer an agent.
func (p *Peer) noteDestination(app *application, host string) {
	forAnother := host != "" && !strings.EqualFold(host, p.Host)
	if !forAnother {
		return
	}
	if p.firstActAsAgent(app) {
		p.warnOfAgent(host)
	}
}

// firstActAsAgent records that the peer has acted for another host. It returns true if that calls
// for a warning: the operator has not listed the agents, and has not been told of this one.
func (p *Peer) firstActAsAgent(app *application) bool {
	n := p.node
	if !n.admission.Load().access[app.index].Agents.everyone || p.actedAsAgent.Load() {
		return false
	}
	p.actedAsAgent.Store(true)
	n.mu.Lock()
	defer n.mu.Unlock()
	// A peer chooses its own name, and could fill the memory and the log by changing it. So only a
	// limited number of names is reported.
	if n.reportedAgents[p.Host] || len(n.reportedAgents) >= n.cfg.MaxConnections {
		return false
	}
	n.reportedAgents[p.Host] = true
	return true
}

func (p *Peer) warnOfAgent(host string) {
	p.node.log.Warn(
		"a Diameter peer acts for another host, as every peer may; list your agents in QUINTET_ALLOW_AGENTS, or set it to none",
		"peer", p.Host, "address", p.Remote, "for", host)
}
