package push

import (
	"cmp"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/store"
)

const (
	// roundSize is how many notifications one round claims, and claimSize how many of them may come from
	// one queue. They share the batcher with the peers' requests, which a larger claim would delay.
	roundSize = 256
	claimSize = 64
	// crowd is the number of requests in flight at which a node narrows all windows.
	crowd = 8192
	// probeRate is how many probes a node sends in a second, to all destinations together, and probeRound
	// how many of them in one round.
	probeRate  = 200
	probeRound = 20
	// relayGrace is how long a notification is kept for the nodes that are connected to its destination, or
	// to the peer that the destination last used. After that, a node with any relay may try.
	relayGrace = 2 * time.Second
)

// listedQueue is a queue of the outbox with this node's route to its destination.
type listedQueue struct {
	head  store.QueueHead
	link  *diameter.Peer
	route diameter.RouteKind
}

func graceFor(route diameter.RouteKind) time.Duration {
	if route == diameter.AnyRelay {
		return relayGrace
	}
	return 0
}

// pace limits a class of notifications to a rate.
type pace struct {
	perSecond, perRound int
	next                time.Time
}

func (p *pace) allowance(now time.Time) int {
	if now.Before(p.next) {
		return 0
	}
	return p.perRound
}

func (p *pace) spend(count int, now time.Time) {
	if count > 0 {
		p.next = now.Add(time.Duration(count) * time.Second / time.Duration(p.perSecond))
	}
}

// schedule decides which queues a node claims from next. It does no I/O.
type schedule struct {
	queues   map[store.Queue]*queue
	inFlight int
	// bulk paces the pushes of bulk changes and of edited service profiles. The sweep queues the latter at the set
	// rate, but they pile up while a destination is away. probes paces what goes to destinations that are away.
	bulk, probes pace
}

func newSchedule(bulkRate, bulkStep int) *schedule {
	return &schedule{
		queues: map[store.Queue]*queue{},
		bulk:   pace{perSecond: bulkRate, perRound: bulkStep},
		probes: pace{perSecond: probeRate, perRound: probeRound},
	}
}

// update takes in a new list of the outbox's queues, and forgets those that have become empty.
func (s *schedule) update(listed []listedQueue) {
	queues := make(map[store.Queue]*queue, len(listed))
	for name, q := range s.queues {
		if q.inFlight > 0 {
			queues[name] = q
		}
	}
	for _, l := range listed {
		name := l.head.Queue
		q := s.queues[name]
		if q == nil {
			q = &queue{name: name}
		}
		q.setRoute(l.link, l.route)
		q.overdue = l.head.Overdue
		q.due = q.due || q.overdue >= graceFor(l.route)
		queues[name] = q
	}
	s.queues = queues
}

// paceOf returns the limit that applies to a queue, or nil.
func (s *schedule) paceOf(q *queue) *pace {
	switch {
	case q.name.Lane == store.BulkLane:
		return &s.bulk
	case q.isAway():
		return &s.probes
	}
	return nil
}

// plan shares the next round among the queues that have room. If there are too many for one round, they
// take turns.
func (s *schedule) plan(now time.Time) []store.Quota {
	crowded := s.inFlight >= crowd
	allowance := map[*pace]int{
		nil:       roundSize,
		&s.bulk:   s.bulk.allowance(now),
		&s.probes: s.probes.allowance(now),
	}
	var ready []*queue
	for _, q := range s.queues {
		if q.room(now, crowded) > 0 && allowance[s.paceOf(q)] > 0 {
			ready = append(ready, q)
		}
	}
	if len(ready) == 0 {
		return nil
	}
	// Queues that have never had a turn are equal in lastClaim. Of those, a destination that is connected
	// is the most likely to answer, and the newest notification the most likely to be waited for.
	slices.SortFunc(ready, func(a, b *queue) int {
		return cmp.Or(
			a.lastClaim.Compare(b.lastClaim),
			cmp.Compare(a.route, b.route),
			cmp.Compare(a.overdue, b.overdue),
		)
	})
	unpaced := 0
	for _, q := range ready {
		if s.paceOf(q) == nil {
			unpaced++
		}
	}
	share := min(max(1, roundSize/max(1, unpaced)), claimSize)
	var quotas []store.Quota
	for _, q := range ready {
		limit := s.paceOf(q)
		room := min(q.room(now, crowded), share, allowance[limit])
		if room > 0 {
			allowance[limit] -= room
			quotas = append(quotas, store.Quota{Queue: q.name, Room: room, Grace: graceFor(q.route)})
		}
	}
	return quotas
}

// claimed records what the quotas of a round have brought.
func (s *schedule) claimed(quotas []store.Quota, claims []*store.Claim, now time.Time) {
	counts := map[store.Queue]int{}
	for _, claim := range claims {
		counts[claim.Queue]++
	}
	spent := map[*pace]int{}
	for _, quota := range quotas {
		q := s.queues[quota.Queue]
		count := counts[quota.Queue]
		q.inFlight += count
		q.lastClaim = now
		q.due = count == quota.Room
		spent[s.paceOf(q)] += count
	}
	s.inFlight += len(claims)
	s.bulk.spend(spent[&s.bulk], now)
	s.probes.spend(spent[&s.probes], now)
}

// ended frees the place that a delivery had in its queue's window.
func (s *schedule) ended(name store.Queue, r response, now time.Time) {
	q := s.queues[name]
	q.inFlight--
	s.inFlight--
	q.learn(r, now)
}

// idleTime returns how long it takes until a pace allows more, or at most limit.
func (s *schedule) idleTime(now time.Time, limit time.Duration) time.Duration {
	for _, next := range []time.Time{s.bulk.next, s.probes.next} {
		if next.After(now) {
			limit = min(limit, next.Sub(now))
		}
	}
	return limit
}
