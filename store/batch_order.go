package store

import (
	"cmp"
	"slices"
	"sync/atomic"
)

// loadNumber counts a batcher's loads, from 1, in the order in which they start.
type loadNumber = uint64

// lineup keeps each subscription's requests in arrival order, although several loads are in flight, and although
// only its load tells which subscription a request is for. It does no I/O, and is not safe for concurrent use.
//
// The order rests on three rules:
//
//  1. The queue is in arrival order, and loads are sorted into groups in the order in which they started.
//  2. A request is parked if its subscription has a group at work, or an older request parked.
//  3. A request is also parked if its load is outdated. A load is outdated for a subscription if it started before
//     the last group had finished, since it may have read the state from before that group's commit. It is also
//     outdated if it started before requests of the subscription went back to the queue, since it would overtake them.
type lineup struct {
	queue    []*request
	arrivals uint64
	// started is the last load that has started. It alone may be read at any time.
	started atomic.Uint64
	// sorted is the last load that has been sorted into groups.
	sorted loadNumber

	busy map[Key]*busySubscription
	// resting are those of busy that have no group at work.
	resting []*busySubscription
}

// busySubscription is a subscription that has a group at work, or for which an outdated load may be in flight.
type busySubscription struct {
	key Key
	// group is nil once it has been released. formedBy is its load.
	group    *group
	formedBy loadNumber
	// The loads up to outdated must form no group.
	outdated loadNumber
	// parked is in arrival order.
	parked []*request
}

func byArrival(a, b *request) int { return cmp.Compare(a.arrival, b.arrival) }

func insertByArrival(requests []*request, r *request) []*request {
	place, _ := slices.BinarySearchFunc(requests, r, byArrival)
	return slices.Insert(requests, place, r)
}

// add queues a new request.
func (l *lineup) add(r *request) {
	l.arrivals++
	r.arrival = l.arrivals
	l.queue = append(l.queue, r)
}

// putBack queues a request again whose subscription is not known yet. It may have been overtaken meanwhile.
func (l *lineup) putBack(r *request) { l.queue = insertByArrival(l.queue, r) }

// startLoad takes the oldest requests from the queue. The caller must pass each batch to sortLoad, in the same order.
func (l *lineup) startLoad() []*request {
	l.started.Add(1)
	size := min(len(l.queue), maxBatch)
	batch := slices.Clone(l.queue[:size])
	l.queue = slices.Delete(l.queue, 0, size)
	return batch
}

// sortLoad forms groups from the requests of the oldest load in flight, and parks those that must wait. It passes over
// the requests whose row is nil. If the load has failed, rows is empty.
func (l *lineup) sortLoad(batch []*request, rows []*row) []*group {
	l.sorted++
	groups := make([]*group, 0, len(rows))
	for i, found := range rows {
		if found == nil {
			continue
		}
		s := l.busy[found.key]
		if s == nil {
			s = &busySubscription{key: found.key}
			l.busy[s.key] = s
		}
		r := batch[i]
		if s.mustPark(r, l.sorted) {
			s.parked = insertByArrival(s.parked, r)
			continue
		}
		if s.group == nil {
			s.group = &group{key: s.key, stateChange: stateChange{row: found}}
			s.formedBy = l.sorted
			groups = append(groups, s.group)
		}
		s.group.requests = append(s.group.requests, r)
	}
	l.reviewResting()
	return groups
}

func (s *busySubscription) mustPark(r *request, load loadNumber) bool {
	earlierGroupAtWork := s.group != nil && s.formedBy != load
	olderIsParked := len(s.parked) > 0 && s.parked[0].arrival < r.arrival
	return earlierGroupAtWork || olderIsParked || load <= s.outdated
}

// release lets the groups' subscriptions have new groups. Their unfinished requests, and those that were parked, go
// back to the queue. If a group's row stays locked, the requests beyond maxDelayedPerRow are returned instead.
func (l *lineup) release(groups []*group) (tooMany []*request) {
	queued := len(l.queue)
	for _, g := range groups {
		s := l.busy[g.key]
		s.group = nil
		s.outdated = g.finishedDuring
		s.parked = append(g.requests, s.parked...)
		if g.rowStaysLocked && len(s.parked) > maxDelayedPerRow {
			tooMany = append(tooMany, s.parked[maxDelayedPerRow:]...)
			s.parked = s.parked[:maxDelayedPerRow]
		}
		l.unpark(s)
		if !l.forgetIfFree(s) {
			l.resting = append(l.resting, s)
		}
	}
	l.restoreOrder(queued)
	return tooMany
}

// reviewResting moves the resting subscriptions on, after a load.
//
// Requests that an outdated load has parked usually wait for the group of the older ones that went back to the queue.
// But there may be no such group. Unparking them at once would outdate the load that has the older ones, and the two
// could take turns for ever. So they wait until a load that is not outdated has had its chance, or none is in flight.
func (l *lineup) reviewResting() {
	queued := len(l.queue)
	noneInFlight := l.sorted == l.started.Load()
	stillResting := l.resting[:0]
	for _, s := range l.resting {
		if s.group != nil {
			continue
		}
		if l.sorted > s.outdated || noneInFlight {
			l.unpark(s)
		}
		if !l.forgetIfFree(s) {
			stillResting = append(stillResting, s)
		}
	}
	clear(l.resting[len(stillResting):])
	l.resting = stillResting
	l.restoreOrder(queued)
}

// unpark appends a subscription's parked requests to the queue. The caller must then call restoreOrder.
func (l *lineup) unpark(s *busySubscription) {
	if len(s.parked) > 0 {
		l.queue = append(l.queue, s.parked...)
		s.parked = nil
		s.outdated = l.started.Load()
	}
}

// restoreOrder sorts the queue if it has grown from that length.
func (l *lineup) restoreOrder(length int) {
	if len(l.queue) > length {
		slices.SortFunc(l.queue, byArrival)
	}
}

// forgetIfFree forgets a subscription without a group, unless a request is parked or an outdated load is in flight.
func (l *lineup) forgetIfFree(s *busySubscription) bool {
	free := len(s.parked) == 0 && l.sorted >= s.outdated
	if free {
		delete(l.busy, s.key)
	}
	return free
}
