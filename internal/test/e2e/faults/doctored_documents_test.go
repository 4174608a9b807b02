package faults

import (
	"maps"
	"slices"
	"testing"
)

func TestChecksOnDoctoredDocuments(t *testing.T) {
	type ops = []operation
	write := func(version string, result outcome) operation {
		return operation{action: writeDocument, outcome: result, sent: version}
	}
	read := func(version string) operation {
		return operation{action: readDocument, outcome: acknowledged, seen: version}
	}
	staleSNA := operation{action: watchDocument, outcome: acknowledged, seen: "0 a"}
	a, b := write("0 a", acknowledged), write("1 b", acknowledged)

	for name, c := range map[string]struct {
		operations ops
		concurrent bool
		held       []string // by each watcher
		want       property
	}{
		"one of two writers wins": {
			operations: ops{a, write("1 c", refused), b, read("1 b")}, concurrent: true,
		},
		"a failed write that never lands": {operations: ops{a, write("1 c", unknown), b, read("1 b")}},
		"a failed write that lands late": {
			operations: ops{a, write("1 c", unknown), read("0 a"), write("1 b", refused), read("1 c")},
		},
		"two writers win": {operations: ops{a, b, write("1 c", acknowledged)}, concurrent: true, want: documents},
		"no writer wins": {
			operations: ops{a, write("1 b", refused), write("1 c", refused), read("0 a")}, want: documents,
		},
		"a failed write that replaces the winner": {
			operations: ops{a, write("1 c", unknown), b, read("1 c")}, want: documents,
		},
		"a refused write that lands":  {operations: ops{a, b, write("1 c", refused), read("1 c")}, want: documents},
		"a skipped number":            {operations: ops{a, write("2 b", acknowledged)}, want: documents},
		"a lost write":                {operations: ops{a, b, read("0 a")}, want: documents},
		"a lost document":             {operations: ops{a, read("")}, want: documents},
		"a new number on old content": {operations: ops{a, b, read("1 a")}, want: documents},
		"an old version in an SNA":    {operations: ops{a, b, staleSNA}, want: documents},

		"both watchers have the newest": {operations: ops{a, b, read("1 b")}, held: []string{"1 b", "1 b"}},
		"one watcher is behind": {
			operations: ops{a, b, read("1 b")}, held: []string{"1 b", "0 a"}, want: newestWatched,
		},
		"a PNR for a write that failed": {
			operations: ops{a, write("1 c", unknown), read("0 a")}, held: []string{"1 c"}, want: newestWatched,
		},
		"no last read": {operations: ops{a}, held: []string{"0 a"}, want: newestWatched},
	} {
		h := history{operations: inSequence(c.operations), watched: map[watch]string{}}
		for i := range h.operations {
			if c.concurrent {
				h.operations[i].start = 0
			}
		}
		for i, version := range c.held {
			h.watched[watch{host: watcherHosts[i]}] = version
		}
		var want []property
		if c.want != "" {
			want = []property{c.want}
		}
		if got := h.violations(); !slices.Equal(slices.Collect(maps.Keys(got)), want) {
			t.Errorf("%s: got %v, want violations of %q", name, got, want)
		}
	}
}
