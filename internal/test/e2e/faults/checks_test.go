package faults

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// property is something that must hold of every history.
type property string

const (
	uniqueSQNs    property = "no SQN twice"
	risingSQNs    property = "SQNs rise"
	passwords     property = "passwords are linearizable"
	registrations property = "registrations are linearizable"
	attachments   property = "attachments are linearizable"
	documents     property = "documents are linearizable"
	newestWatched property = "each watcher has the newest document"
	nothingLost   property = "acknowledged provisioning stays"
	newestPushed  property = "the S-CSCF has the newest H(A1)"
	properAnswers property = "failures are 5012, 4181, 3004 or 503"
	onlyNewSIM    property = "only the SIM that was swapped in last works"
	oneOwner      property = "a number has exactly one owner"
	feedComplete  property = "the feed has all that happened, and no more"
	feedInOrder   property = "the feed has each subscription's events in order"
)

// checks return the violations of each property.
var checks = map[property]func(history) []string{
	uniqueSQNs:    checkUniqueSQNs,
	risingSQNs:    checkRisingSQNs,
	passwords:     checkPasswords,
	registrations: checkRegistrations,
	attachments:   checkAttachments,
	documents:     checkDocuments,
	newestWatched: checkWatchers,
	nothingLost:   checkNothingLost,
	newestPushed:  checkNewestPushed,
	properAnswers: checkProperAnswers,
	onlyNewSIM:    checkSwaps,
	oneOwner:      checkOwners,
	feedComplete:  checkFeedComplete,
	feedInOrder:   checkFeedOrder,
}

func (h history) violations() map[property][]string {
	found := map[property][]string{}
	for name, check := range checks {
		violations := check(h)
		if len(violations) > 0 {
			found[name] = violations
		}
	}
	return found
}

func checkUniqueSQNs(h history) (violations []string) {
	for _, operations := range h.byCard() {
		given := map[authvec.SQN]operation{}
		for _, o := range operations {
			for _, sqn := range o.sqns {
				if earlier, twice := given[sqn]; twice {
					violations = append(violations, fmt.Sprintf("%v repeats %v", o, earlier))
				}
				given[sqn] = o
			}
		}
	}
	return violations
}

// checkRisingSQNs finds a counter that was set back, even if its numbers did not happen to repeat.
func checkRisingSQNs(h history) (violations []string) {
	for _, operations := range h.byCard() {
		// highest[n] is the highest SQN of the first n operations.
		highest := make([]authvec.SQN, len(operations)+1)
		for i, o := range operations {
			highest[i+1] = slices.Max(append([]authvec.SQN{highest[i]}, o.sqns...))
			ended := sort.Search(i, func(j int) bool { return operations[j].end >= o.start })
			if len(o.sqns) > 0 && slices.Min(o.sqns) <= highest[ended] {
				violations = append(violations, fmt.Sprintf("%v began after %d was handed out", o, highest[ended]))
			}
		}
	}
	return violations
}

// checkPasswords requires that every read returns the password that was set last.
func checkPasswords(h history) []string {
	return linearize(h.byUser(setPassword, readPassword), func(ha1 string, o operation) (bool, string) {
		if o.action == setPassword {
			return true, o.sent
		}
		return o.seen == ha1, ha1
	})
}

// checkRegistrations models a registration as a lock, which one S-CSCF holds at a time
// (TS 29.228 6.1.2.1, 8.1.2).
func checkRegistrations(h history) []string {
	return linearize(h.byUser(register, deregister, locate), func(holder string, o operation) (bool, string) {
		switch {
		case o.action == locate:
			return o.seen == holder, holder
		case o.outcome == refused:
			return o.seen == holder && holder != "" && holder != o.sent, holder
		case o.action == register:
			return holder == "", o.sent
		case holder == o.sent:
			return true, ""
		}
		return holder == "" || o.outcome == unknown, holder
	})
}

// transition says whether an operation could happen in a state, and which state follows.
type transition func(state string, o operation) (legal bool, next string)

// linearize checks each user's operations against a model whose state starts as "".
func linearize(users map[string][]operation, step transition) (violations []string) {
	model := porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) { return step(state.(string), input.(operation)) },
	}
	for user, operations := range users {
		operations = informative(operations)
		calls := make([]porcupine.Operation, len(operations))
		for i, o := range operations {
			calls[i] = porcupine.Operation{Input: o, Call: int64(o.start), Return: int64(o.end)}
			if o.outcome == unknown {
				calls[i].Return = math.MaxInt64
			}
		}
		result, info := porcupine.CheckOperationsVerbose(model, calls, hsstest.Patience)
		switch result {
		case porcupine.Illegal:
			violations = append(violations, fmt.Sprintf("no order explains %v", firstUnexplained(operations, info)))
		case porcupine.Unknown:
			message := fmt.Sprintf("the %d operations of %s could not be checked in time", len(calls), user)
			violations = append(violations, message)
		}
	}
	return violations
}

// informative drops the operations of unknown outcome that cannot matter, each of which would
// double the search: reads, writes of a value that nobody saw, and all but the first attempt to
// release one name. That changes no verdict, since no value is set twice, and a name is
// released only after it was seen.
func informative(operations []operation) []operation {
	seen := map[string]bool{}
	firstAttempt := map[string]time.Duration{}
	operations = slices.Clone(operations)
	for i := range operations {
		o := &operations[i]
		if o.outcome == improper { // another check reports it
			o.outcome = unknown
		}
		seen[o.seen] = true
		start, tried := firstAttempt[o.sent]
		if o.action.releases() && o.outcome == unknown && (!tried || o.start < start) {
			firstAttempt[o.sent] = o.start
		}
	}
	return slices.DeleteFunc(operations, func(o operation) bool {
		if o.outcome != unknown {
			return false
		}
		isRead := o.sent == ""
		laterAttempt := o.action.releases() && o.start != firstAttempt[o.sent]
		unseenWrite := !o.action.releases() && !seen[o.sent]
		return isRead || laterAttempt || unseenWrite
	})
}

func firstUnexplained(operations []operation, info porcupine.LinearizationInfo) operation {
	var longest []int
	for _, order := range info.PartialLinearizations()[0] {
		if len(order) > len(longest) {
			longest = order
		}
	}
	for i, o := range operations {
		if o.outcome != unknown && !slices.Contains(longest, i) {
			return o
		}
	}
	return operations[0]
}

// possibleValues returns the values that a read may see, given the writes, each of which sets the value that it
// sent. A value is ruled out once a later write has been acknowledged before the read began. Unlike linearize, this
// allows a value to be set many times.
func possibleValues(writes []operation, read operation) map[string]bool {
	var latestStart time.Duration
	for _, w := range writes {
		if w.outcome == acknowledged && w.end < read.start {
			latestStart = max(latestStart, w.start)
		}
	}
	values := map[string]bool{}
	for _, w := range writes {
		replaced := w.outcome == acknowledged && w.end < latestStart
		if w.outcome != refused && w.start <= read.end && !replaced {
			values[w.sent] = true
		}
	}
	return values
}

// checkNothingLost concerns subscriptions that are created once, and then deleted at most once.
func checkNothingLost(h history) (violations []string) {
	for _, operations := range h.byUser(create, remove, lookUp) {
		var last operation
		for _, o := range operations {
			exists := o.outcome == acknowledged
			decisive := o.action != create && o.outcome != unknown && last.outcome == acknowledged
			if decisive && exists != (last.action == create) {
				violations = append(violations, fmt.Sprintf("%v contradicts %v", o, last))
			}
			if o.action != lookUp {
				last = o
			}
		}
	}
	return violations
}

// checkNewestPushed relies on a last read of each password, made with the outbox empty.
func checkNewestPushed(h history) (violations []string) {
	reads := h.byUser(readPassword)
	for user, held := range h.held {
		if len(reads[user]) == 0 {
			violations = append(violations, "the password of "+user+" was never read")
			continue
		}
		last := reads[user][len(reads[user])-1]
		if last.seen != held {
			violations = append(violations, fmt.Sprintf("the S-CSCF holds %s after %v", held, last))
		}
	}
	return violations
}

func checkProperAnswers(h history) (violations []string) {
	for _, o := range h.operations {
		if o.outcome == improper {
			violations = append(violations, o.String())
		}
	}
	return violations
}
