package provisioning

import (
	"context"
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Delivery is what became of the PPRs and RTRs for a change. The change stays committed whatever the
// outcome is.
type Delivery struct {
	store.Delivery
	message string
}

// PushReport is a delivery in the form that the CLI, the API and the console show.
type PushReport struct {
	Push       store.Outcome `json:"push" enum:"delivered,pending,rejected,not_needed" doc:"Whether the S-CSCF has confirmed the change, which stands in any case. rejected: it refused, stayed silent or could not be reached, and no more tries follow"`
	PushDetail string        `json:"push_detail" doc:"What happened, in words for the operator"`
}

// Await waits up to patience for the S-CSCF to answer the PPRs and RTRs that a change queued.
func (s *Service) Await(ctx context.Context, result *Result, patience time.Duration) Delivery {
	return Delivery{s.store.Await(ctx, result.tickets, patience), result.message}
}

// Report puts the delivery into words. A push that was given up is reported as rejected, whatever the
// cause, because "pending" would promise that it may still arrive.
func (d Delivery) Report() PushReport {
	givenUp := func(format string) PushReport {
		text := fmt.Sprintf(format, d.message)
		if d.Detail != "" {
			text += fmt.Sprintf(" Last try: %.200s.", d.Detail)
		}
		return PushReport{store.Rejected, text + " The change stands."}
	}
	switch d.Outcome {
	case store.NotNeeded:
		return PushReport{d.Outcome, "No S-CSCF had to be told."}
	case store.Delivered:
		return PushReport{d.Outcome, "The S-CSCF accepted the " + d.message + "."}
	case store.Rejected:
		return givenUp("The S-CSCF refused the %s.")
	case store.Unanswered:
		return givenUp("The S-CSCF is connected but left the %s unanswered, as Kamailio does with every PPR.")
	case store.Expired:
		return givenUp("The S-CSCF could not be reached, so the %s was given up.")
	}
	text := "The S-CSCF has not answered yet. The " + d.message +
		" stays queued, and a running node sends it when it can."
	return PushReport{store.Pending, text}
}

// messageOf names what the S-CSCF is sent.
func messageOf(outbox []ims.Notification) (message string) {
	for _, n := range outbox {
		name := "update (PPR)"
		switch {
		case n.Push == nil:
			name = "de-registration (RTR)"
		case n.Push.Topic == ims.TopicPassword:
			name = "new password (PPR)"
		case n.Push.Topic == ims.TopicProfile:
			name = "profile (PPR)"
		}
		if message != "" && message != name {
			return "update (PPR or RTR)"
		}
		message = name
	}
	return message
}
