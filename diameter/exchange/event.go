package exchange

import (
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// The names in an Event of the commands that belong to no application.
const (
	CapabilitiesCommand = "CER"
	OtherCommand        = "other"
)

// Event is one request or push and its outcome, for metrics, the log and tracing. It holds no secrets.
// Its texts, but for Application, Command and Resync, may come from the peer.
type Event struct {
	Application ims.Application
	// Command is an application's name for the command, or CapabilitiesCommand, or OtherCommand.
	Command string
	// Peer is the Origin-Host of the other side.
	Peer string
	// Via is the name of the connection that carried the message, if that is not Peer.
	Via             string
	Private, Public string // as received: an IMPI or an IMSI, and a public identity or an MSISDN
	Subscription    string // the id, if one was found
	// Detail is the scheme, the type of request, or what was pushed.
	Detail string
	// Verdict has Result 0 for a push that got no answer.
	Verdict  ims.Verdict
	Duration time.Duration
	Resync   ims.ResyncOutcome
	// Outcome is set only for a push.
	Outcome store.Outcome
}

// Observer is told of every event, on the request's path. It must not block.
type Observer func(Event)

// Refusal returns the event for a request that was refused before the rules saw it.
func Refusal(app Application, r *diameter.Request, fault diameter.Fault) Event {
	event := undecidedEvent(app, r, ims.Verdict{Result: ims.Result(fault.Code), Reason: fault.Message})
	switch {
	case r.Command == diam.CapabilitiesExchange:
		event.Command = CapabilitiesCommand
	case event.Command == "":
		event.Command = OtherCommand
	}
	return event
}

// undecidedEvent describes a request from its AVPs, for when there is no procedure to describe it.
func undecidedEvent(app Application, r *diameter.Request, verdict ims.Verdict) Event {
	private, public := app.Identities(r)
	return Event{
		Application: app.Terms().Name,
		Command:     app.CommandName(r.Command),
		Peer:        r.OriginHost(),
		Via:         r.Via(),
		Private:     private,
		Public:      public,
		Verdict:     verdict,
		Duration:    time.Since(r.Received),
	}
}
