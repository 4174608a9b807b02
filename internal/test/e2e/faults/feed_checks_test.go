package faults

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// fact is what an event says, as far as a client can know it.
type fact struct {
	user string
	kind factKind
	// name is that of the S-CSCF or the MME, or "".
	name string
}

type factKind string

const (
	joined   factKind = "registered"
	left     factKind = "deregistered"
	attached factKind = "attached"
	detached factKind = "detached"
	written  factKind = "created or changed"
	deleted  factKind = "deleted"
)

func (e event) fact() fact {
	f := fact{user: userOf(e.Subscription), kind: factKind(e.Type), name: cmp.Or(e.SCSCF, e.MME)}
	switch e.Effect {
	case "created", "changed":
		f.kind = written
	case "deleted":
		f.kind = deleted
	}
	return f
}

// facts returns what the feed must report if the operation takes effect. repeatable says that the operation is
// acknowledged also if an earlier one has had the effect already.
func (o operation) facts() (facts []fact, repeatable bool) {
	switch o.action {
	case register:
		return []fact{{o.user, joined, o.sent}}, true
	case deregister:
		return []fact{{o.user, left, o.sent}}, true
	case attach:
		return []fact{{o.user, attached, o.sent}}, false
	case purge:
		return []fact{{o.user, detached, o.sent}}, true
	case create:
		return []fact{{user: o.user, kind: written}}, true
	case remove:
		return []fact{{user: o.user, kind: deleted}}, false
	case setPassword, swapSIM:
		return []fact{{user: o.user, kind: written}}, false
	case moveNumber:
		for _, owner := range number(o.user).owners() {
			facts = append(facts, fact{user: owner, kind: written})
		}
	}
	return facts, false
}

// checkFeedComplete requires an event for all that was acknowledged, and none for what nobody asked or what was
// refused. It leaves out the kinds of event that no recorded operation on that user can cause.
func checkFeedComplete(h history) (violations []string) {
	least := map[fact]int{}
	most := map[fact]int{}
	repeated := map[fact]bool{}
	recorded := map[fact]bool{} // without names
	for _, o := range h.operations {
		facts, repeatable := o.facts()
		for _, f := range facts {
			recorded[fact{user: f.user, kind: f.kind}] = true
			if o.outcome != refused {
				most[f]++
			}
			if o.outcome == acknowledged && (!repeatable || !repeated[f]) {
				least[f]++
				repeated[f] = repeated[f] || repeatable
			}
		}
	}
	reported := map[fact]int{}
	for _, e := range h.feed {
		f := e.fact()
		reported[f]++
		if recorded[fact{user: f.user, kind: f.kind}] && reported[f] > most[f] {
			violations = append(violations, fmt.Sprintf("no request explains %+v", e))
		}
	}
	for f, n := range least {
		if reported[f] < n {
			violations = append(violations,
				fmt.Sprintf("%+v was acknowledged %d times, and has %d events", f, n, reported[f]))
		}
	}
	if !slices.Equal(h.feed, h.feedAtEnd) {
		violations = append(violations, fmt.Sprintf(
			"the %d events that were followed are not the %d that were read at the end", len(h.feed), len(h.feedAtEnd)))
	}
	return violations
}

// replica is what a reader of the feed knows of one subscription.
type replica struct {
	key        string
	revision   int             // 0 while the subscription does not exist
	registered map[string]bool // by IMPI and IMPU
	mme        string          // "" while its one SIM is not attached
}

// apply reports whether the event can follow those before it.
func (r *replica) apply(e event) (fits bool) {
	before := *r
	registration := e.IMPI + " " + e.IMPU
	key, count, _ := strings.Cut(e.Revision, "-")
	revision, _ := strconv.Atoi(count)
	switch {
	case e.Effect == "created":
		*r = replica{key: key, revision: revision, registered: map[string]bool{}}
		return before.revision == 0 && revision == 1
	case before.revision == 0:
		return false
	case e.Effect == "changed":
		r.revision = revision
		return key == before.key && revision == before.revision+1
	case e.Effect == "deleted":
		*r = replica{}
		return len(before.registered) == 0 && before.mme == ""
	case e.Type == "registered":
		fits = !r.registered[registration]
		r.registered[registration] = true
	case e.Type == "deregistered":
		fits = r.registered[registration]
		delete(r.registered, registration)
	case e.Type == "attached":
		r.mme = e.MME
		return e.MME != before.mme
	case e.Type == "detached":
		r.mme = ""
		return e.MME == before.mme
	}
	return fits
}

// checkFeedOrder replays each subscription's events. It also requires that a user's registrations and attachments
// are in the order in which the clients saw them happen.
func checkFeedOrder(h history) (violations []string) {
	requests := map[fact]operation{}
	for _, o := range h.operations {
		if (o.action == register || o.action == attach) && o.outcome == acknowledged {
			facts, _ := o.facts()
			requests[facts[0]] = o
		}
	}
	replicas := map[string]replica{}
	latest := map[string]operation{} // of each user's requests so far, the one that started last
	for _, e := range h.feed {
		r := replicas[e.Subscription]
		if !r.apply(e) {
			violations = append(violations, fmt.Sprintf("%+v cannot follow the events before it", e))
		}
		replicas[e.Subscription] = r
		o, known := requests[e.fact()]
		switch {
		case !known:
		case o.end < latest[o.user].start:
			violations = append(violations, fmt.Sprintf("%v is reported after %v", o, latest[o.user]))
		case o.start > latest[o.user].start:
			latest[o.user] = o
		}
	}
	return violations
}
