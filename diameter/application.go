package diameter

import (
	"fmt"
	"slices"
)

// Application describes one of the Diameter applications that a node speaks.
type Application struct {
	// Name is for people, such as "Cx".
	Name             string
	ID               uint32
	Vendor           uint32
	SupportedVendors []uint32

	// Commands holds the whole grammar, base AVPs included, of each request
	// that this node serves. Any other command is answered 3001.
	Commands map[uint32][]Rule

	// Defs lists further AVPs that must not be refused as unknown. The base
	// AVPs, and all that Commands reaches, are known already.
	Defs []*Def

	// RefusalAVPs adds what the application's answers always carry to every
	// refusal of one of its Commands that has no E bit (RFC 6733 7.1.5).
	// The request may be malformed. It may be nil.
	RefusalAVPs func(*Request, *Builder)

	// Classify says what a valid request may expect while the node is overloaded. The node itself reads DRMP.
	// If Classify is nil, every request is Ordinary.
	Classify func(*Request) Claim

	Access
}

// Access says who may use an application. The zero value admits loopback, and has no agents.
type Access struct {
	Peers AllowList
	// PeersSetting names the setting that Peers comes from, so that a refusal can give its remedy.
	PeersSetting string
	// AdmitsDialled admits a peer that this node has dialled without looking for it in Peers, unless Peers
	// admits nobody.
	AdmitsDialled bool
	// Agents says which of the admitted peers may act for other hosts.
	Agents AgentList
}

// application is an Application as a node serves it. Its Access is the one that the node started with;
// the one in force is in the node's admission.
type application struct {
	Application
	// index is the position in Config.Applications.
	index int
	known dictionary
}

func newApplications(described []Application) ([]*application, error) {
	var all []*application
	for i, app := range described {
		known, err := newDictionary(&app)
		if err != nil {
			return nil, err
		}
		all = append(all, &application{Application: app, index: i, known: known})
	}
	return all, nil
}

// application returns the application with that id, or nil.
func (n *Node) application(id uint32) *application {
	for _, app := range n.applications {
		if app.ID == id {
			return app
		}
	}
	return nil
}

// String returns a text such as "Cx (application 16777216)".
func (app *application) String() string { return fmt.Sprintf("%s (application %d)", app.Name, app.ID) }

// mayUse reports whether the peer is admitted for an application now.
func (p *Peer) mayUse(app *application) bool { return p.uses[app.index].admitted.Load() }

// isAgent reports whether the peer may act for other hosts in an application.
func (p *Peer) isAgent(app *application) bool { return p.uses[app.index].agent.Load() }

// speaks reports whether the peer has shown that it knows an application: by advertising it or the
// relay application, or by sending one of its requests.
func (p *Peer) speaks(app *application) bool {
	return p.Relay || slices.Contains(p.advertised, app.ID) || p.uses[app.index].asked.Load()
}

// Carries reports whether the peer speaks an application and is admitted for it. Only then is it sent the
// application's requests.
func (p *Peer) Carries(applicationID uint32) bool {
	app := p.node.application(applicationID)
	return app != nil && p.mayUse(app) && p.speaks(app)
}

// Applications returns the names of the applications that the peer carries.
func (p *Peer) Applications() []string {
	var names []string
	for _, app := range p.node.applications {
		if p.Carries(app.ID) {
			names = append(names, app.Name)
		}
	}
	return names
}

// Serves reports whether anybody at all is admitted for an application.
func (n *Node) Serves(applicationID uint32) bool {
	app := n.application(applicationID)
	return app != nil && !n.admission.Load().access[app.index].Peers.nobody
}
