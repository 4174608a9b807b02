package store

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// lineupModel plays a batcher and its database around a lineup, with the steps in a random order.
type lineupModel struct {
	t      *testing.T
	random *rand.Rand
	lineup lineup
	// versions counts each subscription's commits.
	versions map[Key]int64
	// unanswered has each subscription's requests in arrival order.
	unanswered map[Key][]*request
	// submittedDuring is the last load that had started when a request arrived.
	submittedDuring map[*request]loadNumber

	loads            []modelLoad
	atWork, finished []*group
}

type modelLoad struct {
	batch []*request
	rows  []*row
}

func (m *lineupModel) submit(key Key) {
	r := &request{lookup: Lookup{Key: key}}
	m.lineup.add(r)
	m.unanswered[key] = append(m.unanswered[key], r)
	m.submittedDuring[r] = m.lineup.started.Load()
}

// startLoad reads the rows at once, which gives the oldest that a real load could get.
func (m *lineupModel) startLoad() {
	if len(m.lineup.queue) == 0 || len(m.loads) == maxLoads {
		return
	}
	l := modelLoad{batch: m.lineup.startLoad()}
	for _, r := range l.batch {
		l.rows = append(l.rows, &row{key: r.lookup.Key, version: m.versions[r.lookup.Key]})
	}
	m.loads = append(m.loads, l)
}

func (m *lineupModel) endLoad() {
	if len(m.loads) == 0 {
		return
	}
	l := m.loads[0]
	m.loads = m.loads[1:]
	for _, g := range m.lineup.sortLoad(l.batch, l.rows) {
		if g.row.version != m.versions[g.key] {
			m.t.Fatalf("a group has version %d, but %d is committed", g.row.version, m.versions[g.key])
		}
		if !slices.Equal(g.requests, m.unanswered[g.key][:len(g.requests)]) {
			m.t.Fatal("a group's requests are not the oldest of its subscription")
		}
		if slices.ContainsFunc(m.atWork, func(other *group) bool { return other.key == g.key }) {
			m.t.Fatal("a subscription has two groups at work")
		}
		m.atWork = append(m.atWork, g)
	}
}

// commit ends the work of any one group. Now and then it meets a conflict, and leaves its requests unfinished.
func (m *lineupModel) commit() {
	if len(m.atWork) == 0 {
		return
	}
	i := m.random.IntN(len(m.atWork))
	g := m.atWork[i]
	m.atWork = slices.Delete(m.atWork, i, i+1)
	m.finished = append(m.finished, g)
	m.versions[g.key]++
	if m.random.IntN(10) == 0 {
		return
	}
	g.finishedDuring = m.lineup.started.Load()
	m.unanswered[g.key] = m.unanswered[g.key][len(g.requests):]
	g.requests = nil
}

func (m *lineupModel) release() {
	m.lineup.release(m.finished)
	m.finished = nil
}

func (m *lineupModel) step() {
	steps := []func(){m.startLoad, m.endLoad, m.commit, m.release}
	steps[m.random.IntN(len(steps))]()
}

func (m *lineupModel) checkNobodyStarves() {
	const patience = 200 // loads
	for _, requests := range m.unanswered {
		if len(requests) > 0 && m.lineup.started.Load()-m.submittedDuring[requests[0]] > patience {
			m.t.Fatalf("a request has waited for %d loads", patience)
		}
	}
}

func TestLineupKeepsOrderWhateverOverlaps(t *testing.T) {
	for seed := range uint64(100) {
		m := &lineupModel{
			t:               t,
			random:          rand.New(rand.NewPCG(seed, 0)),
			lineup:          lineup{busy: map[Key]*busySubscription{}},
			versions:        map[Key]int64{},
			unanswered:      map[Key][]*request{},
			submittedDuring: map[*request]loadNumber{},
		}
		subscriptions := 1 + m.random.Int64N(4)
		for range 3000 {
			if m.random.IntN(3) == 0 {
				m.submit(Key(m.random.Int64N(subscriptions)))
			}
			m.step()
			m.checkNobodyStarves()
		}
		for range 1000 {
			m.step()
		}
		for key, requests := range m.unanswered {
			if len(requests) > 0 {
				t.Fatalf("seed %d: subscription %d has %d requests left", seed, key, len(requests))
			}
		}
		if len(m.lineup.busy)+len(m.lineup.resting) > 0 {
			t.Fatalf("seed %d: the idle lineup still remembers a subscription", seed)
		}
	}
}
