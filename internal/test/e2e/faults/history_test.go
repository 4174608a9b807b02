// Package faults runs real nodes under load, injects faults, and checks what the clients saw.
package faults

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// action is what a client asked for.
type action string

const (
	fetchVectors action = "AKA MAR"
	readPassword action = "Digest MAR"
	setPassword  action = "password change"
	register     action = "registering SAR"
	deregister   action = "de-registering SAR"
	locate       action = "LIR"
	create       action = "creation"
	remove       action = "deletion"
	lookUp       action = "look-up"
	renewCard    action = "deletion or PUT of a card"
	stockSIM     action = "PUT of a SIM in stock"
	swapSIM      action = "SIM swap"
	challengeSIM action = "MAR for a swapped SIM"
	moveNumber   action = "number move"
	findOwners   action = "search for a number"
	dialNumber   action = "LIR for a number"
	readFeed     action = "page of events"

	fetchLTEVectors action = "AIR"
	attach          action = "ULR"
	purge           action = "purge"
	findMME         action = "look-up of the MME"

	permit        action = "grant of permissions"
	readDocument  action = "UDR"
	writeDocument action = "PUR"
	watchDocument action = "SNR"
)

// actions are those that the load must get through in every run.
var actions = []action{
	fetchVectors, readPassword, setPassword, register, deregister, locate, create, remove, lookUp, renewCard,
	stockSIM, swapSIM, challengeSIM, moveNumber, findOwners, dialNumber, readFeed,
	fetchLTEVectors, attach, purge, findMME, readDocument, writeDocument, watchDocument,
}

// vectorActions are those that are answered with vectors. Their user and sent together name the card.
var vectorActions = []action{fetchVectors, challengeSIM, fetchLTEVectors}

// releases reports whether the action gives up the name that it sends.
func (a action) releases() bool { return a == deregister || a == purge }

// outcome is what a client may conclude.
type outcome string

const (
	acknowledged outcome = "acknowledged"
	// refused is a definite no, which changed nothing: the user is unknown, or at another S-CSCF.
	refused outcome = "refused"
	// unknown is an error or silence. The request may take effect at any later time, or never.
	unknown outcome = "unknown"
	// improper is an answer that no fault excuses.
	improper outcome = "improper"
)

// operation is one request as its client saw it.
type operation struct {
	action     action
	user       string
	node       int
	start, end time.Duration // since the history began
	outcome    outcome
	// sent and seen are an H(A1), the version of a document, or the name of an S-CSCF or an MME, none of which is
	// ever set twice, or else the name of a SIM or of a number's owner.
	sent, seen string
	sqns       []authvec.SQN
	detail     string
}

func (o operation) String() string {
	return fmt.Sprintf("%s of %s at node %d from %v to %v: %s (sent %q, saw %q %v) %s",
		o.action, o.user, o.node, o.start, o.end, o.outcome, o.sent, o.seen, o.sqns, o.detail)
}

// history is all that the clients and the S-CSCF saw.
type history struct {
	operations []operation
	// held is the H(A1) that the S-CSCF has for each user: that of the last PPR, or else the first.
	held map[string]string
	pprs int
	// watched is the version of a document that a watcher has: that of the last PNR, or else of the first SNA.
	watched map[watch]string
	pnrs    int
	// feed is what a reader got who followed the cursor all along, and feedAtEnd what one got who came last.
	feed, feedAtEnd []event
}

// byUser returns the operations of these actions, in the order in which they ended.
func (h history) byUser(actions ...action) map[string][]operation {
	users := map[string][]operation{}
	for _, o := range h.operations {
		if slices.Contains(actions, o.action) {
			users[o.user] = append(users[o.user], o)
		}
	}
	return users
}

// byCard returns the requests for vectors, in the order in which they ended.
func (h history) byCard() map[string][]operation {
	cards := map[string][]operation{}
	for user, operations := range h.byUser(vectorActions...) {
		for _, o := range operations {
			card := user + " " + o.sent
			cards[card] = append(cards[card], o)
		}
	}
	return cards
}

func (h history) count(a action, result outcome) (n int) {
	for _, o := range h.operations {
		if o.action == a && o.outcome == result {
			n++
		}
	}
	return n
}

// recorder writes a history. It is safe for concurrent use.
type recorder struct {
	began time.Time

	mu      sync.Mutex
	history history
}

func (r *recorder) now() time.Duration { return time.Since(r.began) }

// record times a request, which fills in the outcome.
func (r *recorder) record(o operation, request func(*operation)) operation {
	o.start = r.now()
	request(&o)
	r.mu.Lock()
	defer r.mu.Unlock()
	o.end = r.now()
	r.history.operations = append(r.history.operations, o)
	return o
}

// first returns the first acknowledged action at a node that started after a moment.
func (r *recorder) first(a action, node int, after time.Duration) (first operation, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, o := range slices.Backward(r.history.operations) {
		if o.end < after {
			break
		}
		if o.action == a && o.node == node && o.start > after && o.outcome == acknowledged {
			first = o
			found = true
		}
	}
	return first, found
}

func (r *recorder) edit(change func(*history)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.history)
}

// soFar returns a history that later events leave alone.
func (r *recorder) soFar() (h history) {
	r.edit(func(now *history) {
		h = *now
		h.operations = slices.Clip(now.operations)
		h.held = maps.Clone(now.held)
		h.watched = maps.Clone(now.watched)
	})
	return h
}
