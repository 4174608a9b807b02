package ims

import (
	"encoding/json"
	"strings"
)

// Notification is a request that waits in the outbox to be sent to a peer. One of three is set: Push for a
// PPR, Termination for an RTR, or Payload for a request of another application than Cx.
type Notification struct {
	// To is the destination. With a Payload, only its Host, Realm and Via are set.
	To          SCSCF        `json:"to"`
	Push        *Push        `json:"push,omitempty"`
	Termination *Termination `json:"termination,omitempty"`
	Payload     *Payload     `json:"payload,omitempty"`
	// Reminder says that no data has changed. The push is queued only if it is not waiting already.
	Reminder bool `json:"-"`
}

// Payload is what a notification of another application than Cx carries. Only that application reads Data.
type Payload struct {
	Application Application      `json:"application"`
	Kind        NotificationKind `json:"kind"`
	// Topic says what the notification is about. Waiting notifications of one subscription, destination, kind
	// and topic coalesce into the newest. One without a topic never coalesces.
	Topic string `json:"topic,omitempty"`
	// Terminates says that the notification takes service away. It then goes in the lane of RTRs.
	Terminates bool            `json:"terminates,omitempty"`
	Data       json.RawMessage `json:"data,omitempty"`
}

// Destination is a Diameter peer, with the agent through which its last request came, if any.
type Destination struct {
	Host  string `json:"host"`
	Realm string `json:"realm"`
	Via   string `json:"via,omitempty"`
}

// Notification addresses the payload. To have it sent, append the result to [Subscription.Outbox].
func (p Payload) Notification(to Destination) Notification {
	return Notification{To: SCSCF{Host: to.Host, Realm: to.Realm, Via: to.Via}, Payload: &p}
}

// Destination returns where the notification goes.
func (n Notification) Destination() Destination {
	return Destination{Host: n.To.Host, Realm: n.To.Realm, Via: n.To.Via}
}

// Application names a Diameter application in the outbox.
type Application string

// The applications, by the peer that the HSS speaks to.
const (
	Cx  Application = "cx"  // a CSCF
	S6a Application = "s6a" // an MME
	Sh  Application = "sh"  // an application server
)

// Title returns the name as the specifications write it, such as "S6a".
func (a Application) Title() string {
	if a == "" {
		return ""
	}
	return strings.ToUpper(string(a[:1])) + string(a[1:])
}

// Application returns the application that sends the notification.
func (n Notification) Application() Application {
	if n.Payload != nil {
		return n.Payload.Application
	}
	return Cx
}

// NotificationKind says what a notification of some application tells its destination.
type NotificationKind string

// KindTermination is the kind of an RTR. The kind of a PPR is its topic.
const KindTermination NotificationKind = "termination"

// CxKinds lists the kinds of notification that Cx has.
func CxKinds() []NotificationKind {
	return []NotificationKind{
		KindTermination,
		NotificationKind(TopicProfile),
		NotificationKind(TopicPassword),
		NotificationKind(TopicCharging),
		NotificationKind(TopicWebRTC),
	}
}

// Kind returns the notification's kind, or "" if it has nothing to send, or both a PPR and an RTR.
func (n Notification) Kind() NotificationKind {
	switch {
	case n.Payload != nil:
		return n.Payload.Kind
	case n.Push != nil && n.Termination == nil:
		return NotificationKind(n.Push.Topic)
	case n.Push == nil && n.Termination != nil:
		return KindTermination
	}
	return ""
}
