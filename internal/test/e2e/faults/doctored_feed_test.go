package faults

import (
	"slices"
	"testing"
)

func TestFeedChecksOnDoctoredFeeds(t *testing.T) {
	did := func(a action, result outcome, sent string) operation {
		return operation{action: a, user: "u", outcome: result, sent: sent}
	}
	operations := inSequence([]operation{
		did(create, acknowledged, ""),
		did(register, acknowledged, "a"),
		did(register, refused, "b"),
		did(deregister, acknowledged, "a"),
		did(deregister, acknowledged, "a"),
		did(register, acknowledged, "c"),
		did(deregister, unknown, "c"),
		did(setPassword, acknowledged, "x"),
		did(setPassword, unknown, "y"),
		did(remove, acknowledged, ""),
	})
	change := func(effect, revision string) event {
		return event{Subscription: "u", Type: "changed", Effect: effect, Revision: revision}
	}
	join := func(name string) event { return event{Subscription: "u", Type: "registered", SCSCF: name} }
	leave := func(name string) event { return event{Subscription: "u", Type: "deregistered", SCSCF: name} }
	created, gone := change("created", "7-1"), change("deleted", "")
	second, third, fourth := change("changed", "7-2"), change("changed", "7-3"), change("changed", "7-4")
	a, b, c := []event{join("a"), leave("a")}, []event{join("b"), leave("b")}, []event{join("c"), leave("c")}
	// around puts events between the creation, and the last edit and the deletion.
	around := func(parts ...[]event) []event {
		return slices.Concat([]event{created}, slices.Concat(parts...), []event{second, gone})
	}
	edits := func(events ...event) []event { return slices.Concat([]event{created}, a, c, events) }

	for name, doctored := range map[string]struct {
		feed, atEnd     []event
		complete, order bool // whether each check must find a violation
	}{
		"a true feed":                     {feed: around(a, c)},
		"a failed change that lands":      {feed: edits(second, third, gone)},
		"a missed registration":           {feed: around(c), complete: true},
		"a missed de-registration":        {feed: around(a[:1], c), complete: true, order: true},
		"a missed change":                 {feed: edits(gone), complete: true},
		"a missed deletion":               {feed: edits(second), complete: true},
		"a refused registration":          {feed: around(a, b, c), complete: true},
		"a page twice":                    {feed: around(a, a, c), complete: true},
		"a change that nobody asked for":  {feed: edits(second, third, fourth, gone), complete: true},
		"an event that only came late":    {feed: around(a, c), atEnd: edits(second, third, gone), complete: true},
		"a gap in the revisions":          {feed: edits(third, gone), order: true},
		"two changes exchanged":           {feed: edits(third, second, gone), order: true},
		"two registrations exchanged":     {feed: around(c, a), order: true},
		"an end before its start":         {feed: around([]event{leave("a"), join("a")}, c), order: true},
		"a change after the deletion":     {feed: edits(gone, second), order: true},
		"a deletion with no end reported": {feed: around(a, c[:1]), order: true},
	} {
		h := history{operations: operations, feed: doctored.feed, feedAtEnd: doctored.atEnd}
		if h.feedAtEnd == nil {
			h.feedAtEnd = h.feed
		}
		got := h.violations()
		if (got[feedComplete] != nil) != doctored.complete || (got[feedInOrder] != nil) != doctored.order {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestFeedChecksOnDoctoredAttachments(t *testing.T) {
	did := func(a action, result outcome, sent string) operation {
		return operation{action: a, user: "u", outcome: result, sent: sent}
	}
	operations := inSequence([]operation{
		did(attach, acknowledged, "a"),
		did(attach, acknowledged, "b"),
		did(purge, refused, "a"),
		did(purge, acknowledged, "b"),
		did(attach, unknown, "c"),
	})
	at := func(name string) event { return event{Subscription: "u", Type: "attached", MME: name} }
	off := func(name string) event { return event{Subscription: "u", Type: "detached", MME: name} }
	created := event{Subscription: "u", Type: "changed", Effect: "created", Revision: "7-1"}
	gone := event{Subscription: "u", Type: "changed", Effect: "deleted"}

	for name, doctored := range map[string]struct {
		feed            []event
		complete, order bool
	}{
		"a true feed":               {feed: []event{at("a"), at("b"), off("b")}},
		"a failed ULR that lands":   {feed: []event{at("a"), at("b"), off("b"), at("c")}},
		"a missed attachment":       {feed: []event{at("b"), off("b")}, complete: true},
		"a missed purge":            {feed: []event{at("a"), at("b")}, complete: true},
		"a refused purge":           {feed: []event{at("a"), off("a"), at("b"), off("b")}, complete: true},
		"a ULR that nobody sent":    {feed: []event{at("a"), at("b"), off("b"), at("d")}, complete: true},
		"two attachments exchanged": {feed: []event{at("b"), off("b"), at("a")}, order: true},
		"an end before its start":   {feed: []event{at("a"), off("b"), at("b")}, order: true},
		"a deletion with no detach": {feed: []event{at("a"), at("b"), off("b"), at("c"), gone}, order: true},
	} {
		feed := append([]event{created}, doctored.feed...)
		got := history{operations: operations, feed: feed, feedAtEnd: feed}.violations()
		if (got[feedComplete] != nil) != doctored.complete || (got[feedInOrder] != nil) != doctored.order {
			t.Errorf("%s: got %q", name, got)
		}
	}
}
