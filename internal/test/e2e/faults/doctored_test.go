package faults

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

func TestChecksOnDoctoredHistories(t *testing.T) {
	type ops = []operation
	did := func(a action, result outcome, sent, seen string) operation {
		return operation{action: a, outcome: result, sent: sent, seen: seen}
	}
	vectors := func(sqns ...authvec.SQN) operation {
		return operation{action: fetchVectors, outcome: acknowledged, sqns: sqns}
	}
	set := func(ha1 string, result outcome) operation { return did(setPassword, result, ha1, "") }
	read := func(ha1 string) operation { return did(readPassword, acknowledged, "", ha1) }
	at := func(name string) operation { return did(locate, acknowledged, "", name) }
	just := func(a action, result outcome) operation { return did(a, result, "", "") }
	swap := func(card string, result outcome) operation { return did(swapSIM, result, card, "") }
	try := func(card string, result outcome) operation { return did(challengeSIM, result, card, "") }
	works := func(card string, sqn authvec.SQN) operation {
		return operation{action: challengeSIM, outcome: acknowledged, sent: card, sqns: []authvec.SQN{sqn}}
	}
	give := func(owner string) operation {
		return operation{action: moveNumber, user: "+1", outcome: acknowledged, sent: owner}
	}
	owners := func(names string) operation {
		return operation{action: findOwners, user: "+1", outcome: acknowledged, seen: names}
	}
	lteVectors := func(sqns ...authvec.SQN) operation {
		return operation{action: fetchLTEVectors, outcome: acknowledged, sqns: sqns}
	}
	atMME := func(name string) operation { return did(findMME, acknowledged, "", name) }
	attachA, attachB := did(attach, acknowledged, "a", ""), did(attach, acknowledged, "b", "")
	swapA, swapB := swap("a", acknowledged), swap("b", acknowledged)
	setA := set("a", acknowledged)
	joinA := did(register, acknowledged, "a", "")
	created := just(create, acknowledged)

	for name, c := range map[string]struct {
		operations ops
		concurrent bool // all overlap; otherwise each ends before the next starts
		held       string
		want       []property
	}{
		"SQNs with gaps": {
			operations: ops{vectors(1, 2), just(fetchVectors, unknown), vectors(5)},
		},
		"SQNs that cross": {
			operations: ops{vectors(2), vectors(1)},
			concurrent: true,
		},
		"an SQN for two at once": {
			operations: ops{vectors(1), vectors(1)},
			concurrent: true,
			want:       []property{uniqueSQNs},
		},
		"an SQN twice in one answer": {
			operations: ops{vectors(1, 1)},
			want:       []property{uniqueSQNs},
		},
		"a counter set back": {
			operations: ops{vectors(1), vectors(5), vectors(3)},
			want:       []property{risingSQNs},
		},
		"one counter for both domains": {
			operations: ops{vectors(1), lteVectors(2, 3), vectors(4)},
		},
		"an SQN in both domains": {
			operations: ops{vectors(1), lteVectors(1)},
			concurrent: true,
			want:       []property{uniqueSQNs},
		},
		"a counter for each domain": {
			operations: ops{vectors(32), vectors(64), lteVectors(33)},
			want:       []property{risingSQNs},
		},

		"a purge by the old MME, and one by the new": {
			operations: ops{
				attachA, attachB, did(purge, refused, "a", ""), atMME("b"), did(purge, unknown, "b", ""), atMME(""),
			},
		},
		"a failed ULR that lands late": {
			operations: ops{did(attach, unknown, "b", ""), attachA, atMME("a"), atMME("b")},
		},
		"a lost attachment": {
			operations: ops{attachA, atMME("")},
			want:       []property{attachments},
		},
		"a lost move to another MME": {
			operations: ops{attachA, attachB, atMME("a")},
			want:       []property{attachments},
		},
		"a lost purge": {
			operations: ops{attachA, did(purge, acknowledged, "a", ""), atMME("a")},
			want:       []property{attachments},
		},
		"the old MME's purge counted": {
			operations: ops{attachA, attachB, did(purge, unknown, "a", ""), atMME("")},
			want:       []property{attachments},
		},

		"a failed change that never lands": {
			operations: ops{setA, set("b", unknown), read("a")},
		},
		"a failed change that lands late": {
			operations: ops{set("b", unknown), setA, read("a"), read("b")},
		},
		"a failed change that is undone": {
			operations: ops{setA, set("b", unknown), read("b"), read("a")},
			want:       []property{passwords},
		},
		"a password from the future": {
			operations: ops{setA, read("b"), set("b", unknown)},
			want:       []property{passwords},
		},
		"an old password": {
			operations: ops{setA, set("b", acknowledged), read("a")},
			want:       []property{passwords},
		},

		"a failed SAR that lands": {
			operations: ops{did(register, unknown, "a", ""), at(""), did(register, refused, "b", "a")},
		},
		"a failed leave that lands": {
			operations: ops{joinA, did(deregister, unknown, "a", ""), at(""), did(deregister, unknown, "a", "")},
		},
		"two S-CSCFs at once": {
			operations: ops{joinA, did(register, acknowledged, "b", "")},
			concurrent: true,
			want:       []property{registrations},
		},
		"a lost registration": {
			operations: ops{joinA, at("")},
			want:       []property{registrations},
		},
		"a lost de-registration": {
			operations: ops{joinA, did(deregister, acknowledged, "a", ""), at("a")},
			want:       []property{registrations},
		},
		"a stranger's leave counted": {
			operations: ops{joinA, did(deregister, unknown, "b", ""), at("")},
			want:       []property{registrations},
		},

		"a failed deletion that lands": {
			operations: ops{created, just(remove, unknown), just(lookUp, refused)},
		},
		"a lost creation": {
			operations: ops{created, just(lookUp, refused)},
			want:       []property{nothingLost},
		},
		"nothing there to delete": {
			operations: ops{created, just(remove, refused)},
			want:       []property{nothingLost},
		},
		"a lost deletion": {
			operations: ops{created, just(remove, acknowledged), just(lookUp, acknowledged)},
			want:       []property{nothingLost},
		},

		"cards that take turns": {
			operations: ops{swapA, works("a", 5), swapB, try("a", refused), works("b", 1), swapA, works("a", 6)},
		},
		"a failed swap that lands late": {
			operations: ops{swap("b", unknown), swapA, try("a", refused), works("b", 1)},
		},
		"a challenge during a swap": {
			operations: ops{swapA, swapB, works("a", 1), try("a", refused)},
			concurrent: true,
		},
		"an old SIM that still works": {
			operations: ops{swapA, swapB, works("a", 1)},
			want:       []property{onlyNewSIM},
		},
		"a new SIM that does not work": {
			operations: ops{swapA, swapB, try("b", refused)},
			want:       []property{onlyNewSIM},
		},
		"a refused swap that lands": {
			operations: ops{swapA, swap("b", refused), works("b", 1)},
			want:       []property{onlyNewSIM},
		},
		"a card that comes back with a lower counter": {
			operations: ops{swapA, works("a", 5), swapB, swapA, works("a", 1)},
			want:       []property{risingSQNs},
		},

		"a number that moves": {
			operations: ops{give("a"), owners("a"), give("b"), owners("b"), just(dialNumber, acknowledged)},
		},
		"a number with its old owner": {
			operations: ops{give("a"), give("b"), owners("a")},
			want:       []property{oneOwner},
		},
		"a number with two owners": {
			operations: ops{give("a"), give("b"), owners("a b")},
			concurrent: true,
			want:       []property{oneOwner},
		},
		"a number with no owner": {
			operations: ops{give("a"), give("b"), owners("")},
			concurrent: true,
			want:       []property{oneOwner},
		},
		"a number that cannot be dialled": {
			operations: ops{just(dialNumber, refused)},
			want:       []property{oneOwner},
		},

		"the newest pushed": {
			operations: ops{setA, read("a")},
			held:       "a",
		},
		"an older pushed": {
			operations: ops{setA, set("b", acknowledged), read("b")},
			held:       "a",
			want:       []property{newestPushed},
		},
		"no last read": {
			operations: ops{setA},
			held:       "a",
			want:       []property{newestPushed},
		},
		"an improper answer": {
			operations: ops{just(create, improper)},
			want:       []property{properAnswers},
		},
	} {
		h := history{operations: inSequence(c.operations)}
		for i := range h.operations {
			if c.concurrent {
				h.operations[i].start = 0
			}
		}
		if c.held != "" {
			h.held = map[string]string{"": c.held}
		}
		got := h.violations()
		delete(got, feedComplete) // These histories have no feed.
		if !slices.Equal(slices.Collect(maps.Keys(got)), c.want) {
			t.Errorf("%s: got %v, want violations of %q", name, got, c.want)
		}
	}
}

// inSequence times the operations so that each ends before the next starts.
func inSequence(operations []operation) []operation {
	for i := range operations {
		operations[i].start = time.Duration(2 * i)
		operations[i].end = time.Duration(2*i + 1)
	}
	return operations
}
