package server

import (
	"strings"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/s6a"
	"github.com/quintet-hss/quintet/diameter/sh"
	"github.com/quintet-hss/quintet/internal/settings"
)

// application is a Diameter application that an HSS and a locator serve.
type application struct {
	protocol diameter.Application
	commands commands
	// peers is the value of the setting that says who may use the application.
	peersSetting string
	peers        []string
}

// commands answers an application's requests, and builds its pushes.
type commands interface {
	exchange.Application
	push.Application
}

// applications is the one list of what a node serves. Cx comes first, and so is given the events that belong
// to no application, such as a refused CER.
func applications(s *settings.Settings) []application {
	return []application{
		{protocol: cx.HSS(), commands: cx.Application{}, peersSetting: "allow-peers", peers: s.AllowPeers},
		{protocol: s6a.HSS(), commands: s6a.Application{}, peersSetting: "allow-s6a", peers: s.AllowS6a},
		{protocol: sh.HSS(), commands: sh.Application{}, peersSetting: "allow-sh", peers: s.AllowSh},
	}
}

// admitting returns the protocol with the peers and the agents that the settings give it.
func (a application) admitting(s *settings.Settings) (diameter.Application, error) {
	protocol := a.protocol
	protocol.PeersSetting = settings.Variable(a.peersSetting)
	var err error
	protocol.Peers, err = diameter.ParseAllowList(strings.Join(a.peers, ","))
	if err != nil {
		return protocol, s.Invalid(a.peersSetting, err)
	}
	// An empty list means loopback for Cx. The other applications are off until somebody is listed.
	if len(a.peers) == 0 && protocol.ID != cx.ApplicationID {
		protocol.Peers = diameter.NoPeers()
	}
	protocol.Agents, err = diameter.ParseAgentList(strings.Join(s.AllowAgents, ","), protocol.Agents)
	if err != nil {
		return protocol, s.Invalid("allow-agents", err)
	}
	return protocol, nil
}

// termsOf returns the words of each application, for the monitor.
func termsOf(all []application) []*exchange.Terms {
	var terms []*exchange.Terms
	for _, a := range all {
		terms = append(terms, a.commands.Terms())
	}
	return terms
}

// handlers has the handler of each application, by its id.
type handlers map[uint32]func(*diameter.Request)

func (h handlers) handle(r *diameter.Request) { h[r.ApplicationID()](r) }

// observeRefusals returns the hook that tells observe of the requests that the node refuses by itself.
func observeRefusals(all []application, observe exchange.Observer) func(*diameter.Request, diameter.Fault) {
	return func(r *diameter.Request, fault diameter.Fault) {
		owner := all[0]
		for _, a := range all {
			if a.protocol.ID == r.ApplicationID() {
				owner = a
			}
		}
		observe(exchange.Refusal(owner.commands, r, fault))
	}
}
