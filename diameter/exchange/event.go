package cx

import (
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Event is one request and its outcome, for metrics, the log and tracing. It holds no secrets.
// Its texts, but for Command and Resync, come from the peer.
type Event struct {
	// Command is UAR, SAR, LIR, MAR, RTR, PPR, CER or other.
	Command string
	// Peer is the CSCF's Origin-Host.
	Peer            string
	Private, Public string // as received
	Subscription    string // the id, if one was found
	// Detail is the scheme, the type of request, or what was pushed.
	Detail string
	// Verdict has Result 0 for an RTR or PPR that got no answer.
	Verdict  ims.Verdict
	Duration time.Duration
	Resync   ims.ResyncOutcome
	// Outcome is set for an RTR or PPR.
	Outcome store.Outcome
}

// Observer is told of every event, on the request's path. It must not block.
type Observer func(Event)

func eventOf(r *diameter.Request) Event {
	return Event{Command: requestNames[r.Command], Peer: r.OriginHost(), Private: r.Text(userName), Public: r.Text(PublicIdentity)}
}

// Refusal reports a request that the Diameter node refused by itself.
func (observe Observer) Refusal(r *diameter.Request, fault diameter.Fault) {
	event := eventOf(r)
	if r.Command == diam.CapabilitiesExchange {
		event.Command = "CER"
	} else if event.Command == "" {
		event.Command = "other"
	}
	event.Verdict, event.Duration = ims.Verdict{Result: ims.Result(fault.Code), Reason: fault.Message}, time.Since(r.Received)
	observe(event)
}
