package push

import (
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/store"
)

// A queue's window is how many of its notifications may be in flight.
const (
	probeWindow = 4
	firstWindow = 64
	maxWindow   = 1024
)

const (
	// The pause between the probes of a destination that is away doubles from firstBackoff to maxBackoff.
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 4 * time.Second
	// maxSilences is how many requests in a row may go unanswered before the destination counts as away. A
	// few prove nothing: Kamailio ignores the RTR for a registration that has lapsed, and answers the next.
	maxSilences = 32
)

// response is what a delivery has learnt about its destination.
type response int

const (
	notAsked     response = iota // nothing was sent
	answered                     // it answered promptly
	answeredLate                 // it answered, but took a good part of the time-out
	silent                       // its link is alive, but it did not answer
	unreachable                  // the request did not get to it, or it is too busy
)

// queue is what a node remembers of one queue of the outbox. Only the dispatcher's goroutine uses it.
type queue struct {
	name store.Queue
	// link and route say how the destination is reached. link is nil if it cannot be.
	link  *diameter.Peer
	route diameter.RouteKind
	// due says that the outbox may hold something to claim.
	due bool
	// overdue is how long the first notification had been due when the queues were last listed.
	overdue   time.Duration
	lastClaim time.Time

	inFlight, window int
	// silences counts the requests that went unanswered since the last answer.
	silences int
	// backoff is the pause between probes, and zero unless the destination is away.
	backoff   time.Duration
	nextProbe time.Time
}

func (q *queue) isAway() bool { return q.backoff > 0 }

// setRoute notes how the destination is reached. What went wrong on one link says nothing about another,
// so a destination that reconnects is served at once.
func (q *queue) setRoute(link *diameter.Peer, route diameter.RouteKind) {
	if link != q.link {
		q.window = firstWindow
		q.endBackoff()
	}
	q.link = link
	q.route = route
}

// room returns how many more notifications may be sent now. On a node that is crowded with requests in
// flight, every window shrinks in proportion, but none closes.
func (q *queue) room(now time.Time, crowded bool) int {
	if !q.due || q.link == nil || now.Before(q.nextProbe) {
		return 0
	}
	window := q.window
	if crowded {
		window = max(1, window/firstWindow)
	}
	return max(0, window-q.inFlight)
}

// learn adapts the window and the back-off to the end of one delivery. Each prompt answer widens the window
// by one, which doubles it with every round trip.
func (q *queue) learn(r response, now time.Time) {
	switch r {
	case answered:
		q.window = min(q.window+1, maxWindow)
		q.endBackoff()
	case answeredLate:
		q.window = max(q.window-1, probeWindow)
		q.endBackoff()
	case silent:
		q.silences++
		if q.silences >= maxSilences {
			q.backOff(now)
		}
	case unreachable:
		q.backOff(now)
	case notAsked:
	}
}

func (q *queue) backOff(now time.Time) {
	q.window = probeWindow
	// Requests that were sent together fail together, and lengthen the pause only once.
	if now.Before(q.nextProbe) {
		return
	}
	q.backoff = min(max(2*q.backoff, firstBackoff), maxBackoff)
	q.nextProbe = now.Add(q.backoff)
}

func (q *queue) endBackoff() {
	q.silences = 0
	q.backoff = 0
	q.nextProbe = time.Time{}
}
