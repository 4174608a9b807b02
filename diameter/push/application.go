// Package push sends the notifications that wait in the outbox. It knows no application: an
// [Application] builds each request and says what its answer means.
//
// The outbox has a queue for each destination, kind and lane. The dispatcher (dispatcher.go) claims rows
// from the queues that this node can reach. Each queue has a window and a back-off of its own (queue.go),
// and the queues take turns (schedule.go). A claim is a lease, which the node renews until it settles the
// row (lease.go). A delivery (delivery.go) is one attempt at one claim, and knows nothing of queues or
// leases. A notification has these states:
//
//	           claim             build and send              final answer, or last try
//	queued ------------> leased ----------------> in flight ---------------------------> concluded
//	 ^ ^                  | | ^                       |                                    |  |
//	 | | held, no route,  | | |                       |                                    |  |
//	 | +-- store failed --+ | +-----------------------|------- a further notice -----------+  |
//	 |                      |                         |                                       |
//	 +----------------------|------- try again -------+                                       |
//	                        v                                                                 v
//	         NotNeeded: nothing is due any more                       Delivered, Rejected or Unanswered
//	         Rejected: it is damaged, or cannot be built
//
// The four words at the bottom are the final values of store.Outcome; a row that goes back to the queue
// is Pending. judge.go says which answers are final, and which failures use up one of the three tries.
// If a node dies, its leases lapse, and their rows are queued again. A row that is queued for a day
// becomes Expired.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package push

import (
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Application is what a Diameter application provides to have its notifications sent.
type Application interface {
	Terms() *exchange.Terms
	// Kinds lists the notifications that the application can send. A node claims no others.
	Kinds() []ims.NotificationKind
	// Notice returns what to send for a row of the outbox.
	Notice(n ims.Notification) Notice
}

// ErrHeld is returned by a notice that must wait for another. It is built again a little later.
var ErrHeld = errors.New("held back")

// Notice is something that a peer is to be told.
type Notice interface {
	// Build makes the request from the subscription as it is now, which is nil if it has been deleted.
	// It returns nil if nothing is due any more, and an error other than ErrHeld if the notice can never
	// be sent. It may be called more than once, and only the last call counts.
	Build(sub *ims.Subscription, env ims.Env) (Request, error)
}

// Damaged returns the notice for a row of the outbox that cannot be read. It can never be sent.
func Damaged(cause error) Notice { return damaged{cause} }

type damaged struct{ cause error }

func (n damaged) Build(*ims.Subscription, ims.Env) (Request, error) {
	return nil, fmt.Errorf("the queued notification is damaged: %w", n.cause)
}

// OverwritingNotice is a Notice that replaces data at the peer. If its request arrives after a newer one,
// the peer is left with old data, so it is then queued again.
type OverwritingNotice interface {
	Notice
	// Requeue adds the notice to the subscription's outbox.
	Requeue(sub *ims.Subscription)
}

// IdentityNotice is a Notice about one identity. The identity may move to another subscription while
// the notice waits in the outbox, and the notice then applies to that subscription.
type IdentityNotice interface {
	Notice
	// BelongsTo reports whether the subscription for which the notice was queued still has the identity.
	BelongsTo(sub *ims.Subscription) bool
	// Move is called if it does not. It returns the look-up that finds the identity's new subscription.
	Move() store.Lookup
}

// LoadingNotice is a Notice that needs more than the subscription itself, such as one of its documents.
type LoadingNotice interface {
	Notice
	// Extend adds that to the look-up of the subscription.
	Extend(lookup *store.Lookup)
}

// Request is a message that is ready to be sent.
type Request interface {
	Envelope() Envelope
	// Encode adds all AVPs but the Session-Id, the origin and the destination.
	Encode(b *diameter.Builder)
	// Describe puts into event whom the request is about, and what it carries.
	Describe(event *exchange.Event)
	// IsDelivered reports whether an answer, whatever its result, leaves the peer as it should be.
	IsDelivered(answer *diameter.Message) bool
	// Conclude applies the final answer to the subscription. The answer is nil if the peer stayed silent
	// at every try. Conclude returns the notice to send next, or nil. It may be called more than once,
	// and only the last call counts.
	Conclude(sub *ims.Subscription, env ims.Env, answer *diameter.Message) Notice
	// Abandon is called instead of Conclude if the request is too large to send. sub may be nil.
	Abandon(sub *ims.Subscription)
}

// Envelope is what the sender needs to know of a request.
type Envelope struct {
	Command uint32
	// Name is the command's name, such as "PPR".
	Name string
	// Host and Realm are the destination. Via is the agent through which it was last heard, if any.
	Host, Realm, Via string
	// ActsOnSilence says that Conclude has a remedy for a peer that never answers. Such requests are not
	// slowed down by silence, since that would only delay the remedy.
	ActsOnSilence bool
}
