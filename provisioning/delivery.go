package provisioning

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Delivery is what became of the PPRs and RTRs for a change. The change stays committed whatever the
// outcome is.
type Delivery struct {
	store.Delivery
	message message
	dryRun  bool
}

// PushReport is a delivery in the form that the CLI, the API and the console show.
type PushReport struct {
	Push        store.Outcome `json:"push" enum:"delivered,pending,rejected,not_needed" doc:"push_outcome, but with unanswered and expired given as rejected"`
	PushDetail  string        `json:"push_detail" doc:"What happened and what follows, in words for the operator"`
	PushOutcome store.Outcome `json:"push_outcome" enum:"delivered,pending,unanswered,rejected,expired,not_needed" doc:"Whether the S-CSCF has confirmed the change, which stands in any case. No more tries follow unanswered (it stayed silent), rejected (it refused) or expired (it could not be reached)"`
}

// Await waits up to patience for the S-CSCF to answer the PPRs and RTRs that a change queued.
func (s *Service) Await(ctx context.Context, result *Result, patience time.Duration) Delivery {
	return Delivery{Delivery: s.store.Await(ctx, result.tickets, patience), message: result.message}
}

// Report puts the delivery into words. The field Push has only four values, on which clients rely. A push
// that was given up is rejected there, whatever the cause, because "pending" would promise that it may
// still arrive.
func (d Delivery) Report() PushReport {
	report := PushReport{Push: d.Outcome, PushDetail: d.describe(), PushOutcome: d.Outcome}
	if d.Outcome == store.Unanswered || d.Outcome == store.Expired {
		report.Push = store.Rejected
	}
	return report
}

// describe says what has happened, and what follows from it.
func (d Delivery) describe() string {
	if d.dryRun {
		return "This was a dry run: nothing was stored or sent."
	}
	name := d.message.name
	thePeer := "The " + d.message.peer
	var text string
	switch d.Outcome {
	case store.NotNeeded:
		return "No S-CSCF had to be told."
	case store.Delivered:
		return thePeer + " accepted the " + name + "."
	case store.Unanswered:
		text = thePeer + " is connected but left the " + name + " unanswered."
	case store.Rejected:
		text = thePeer + " refused the " + name + "." + d.lastTry()
	case store.Expired:
		text = thePeer + " could not be reached, so the " + name + " has expired." + d.lastTry()
	default:
		text = thePeer + " has not answered yet. The " + name + " stays queued, and a running node tries to send it."
		if d.message.ifNotTaken != "" {
			text += " If it goes unanswered, as every PPR to Kamailio does, " + d.message.ifNotTaken
		}
		return text
	}
	text += " The change stands."
	switch {
	case d.message.peer == mmePeer:
		text += " The MME may go on as before until the phone attaches again."
	case name == rtrName:
		text += " The S-CSCF may keep the registration until it expires."
	case d.message.peer == scscfPeer && d.message.ifNotTaken != "" && d.Outcome != store.Expired:
		text += " As a result, " + d.message.ifNotTaken
	}
	return text
}

func (d Delivery) lastTry() string {
	if d.Detail == "" {
		return ""
	}
	return fmt.Sprintf(" Last try: %.200s.", d.Detail)
}

// message describes what a change sends, and to which kind of peer.
type message struct {
	name, peer string
	// ifNotTaken ends a sentence about what follows if the S-CSCF does not take a PPR.
	ifNotTaken string
}

// These are the consequences of a PPR that the S-CSCF does not take. The command line cannot see the nodes'
// settings, so keepsProfile has to be true whatever they are.
const (
	rtrFollows = "a de-registration (RTR) follows, to stop calls to the removed or barred identity. " +
		"The subscriber's phones must then register again."
	keepsProfile = "the S-CSCF may keep the old profile until the registration ends. " +
		"To end it, de-register the subscriber; nodes with QUINTET_UNANSWERED_PPR_SENDS_RTR do so after " +
		"an unanswered PPR."
	fetchesPassword = "the new password applies once the S-CSCF fetches it, which Kamailio does for each challenge."
)

// messageOf describes the notifications that a change has queued for a subscription.
func messageOf(sub *ims.Subscription) message {
	var m message
	for _, n := range sub.Outbox {
		m = m.and(messageFor(n))
	}
	pushes := func(topic ims.Topic) bool {
		return slices.ContainsFunc(sub.Outbox, func(n ims.Notification) bool {
			return n.Push != nil && n.Push.Topic == topic
		})
	}
	switch {
	case pushes(ims.TopicProfile) && sub.HasWithdrawals():
		m.ifNotTaken = rtrFollows
	case pushes(ims.TopicProfile):
		m.ifNotTaken = keepsProfile
	case pushes(ims.TopicPassword):
		m.ifNotTaken = fetchesPassword
	}
	return m
}

// addPNR adds the notifications of application servers, which only the store knows of.
func (m *message) addPNR() {
	ifNotTaken := m.ifNotTaken
	*m = m.and(message{name: "notification (PNR)", peer: "application server"})
	m.ifNotTaken = ifNotTaken
}

// and describes two messages together.
func (m message) and(other message) message {
	switch {
	case other.name == "" || other == m:
		return m
	case m.name == "":
		return other
	case m.name == other.name && m.peer == other.peer:
		return message{name: m.name, peer: m.peer}
	case m.peer != other.peer:
		return message{name: "update", peer: "network"}
	case m.peer != scscfPeer:
		return message{name: "update", peer: m.peer}
	}
	return message{name: "update (PPR or RTR)", peer: scscfPeer}
}

const (
	rtrName = "de-registration (RTR)"

	scscfPeer = "S-CSCF"
	mmePeer   = "MME"
)

func messageFor(n ims.Notification) message {
	switch {
	case n.Application() == ims.S6a && n.Kind() == ims.KindCancellation:
		return message{name: "detach (CLR)", peer: mmePeer}
	case n.Application() == ims.S6a:
		return message{name: "LTE update", peer: mmePeer}
	}
	return message{name: nameOf(n), peer: scscfPeer}
}

// nameOf names a notification of Cx.
func nameOf(n ims.Notification) string {
	switch {
	case n.Push == nil:
		return rtrName
	case n.Push.Topic == ims.TopicPassword:
		return "new password (PPR)"
	case n.Push.Topic == ims.TopicProfile:
		return "profile (PPR)"
	}
	return "update (PPR)"
}
