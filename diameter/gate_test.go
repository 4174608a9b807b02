package diameter

import (
	"fmt"
	"testing"
	"time"
)

// source sends requests of one class through a gate.
type source struct {
	peer, origin string
	claim        Claim
	// perTick is how many it sends in the time in which the node serves servedPerTick.
	perTick int
	// posing gives each request an Origin-Host of its own.
	posing bool

	sent, served int
}

const servedPerTick = 100

func direct(host string, class Class, perTick int) *source {
	return &source{peer: host, origin: host, claim: Claim{Class: class}, perTick: perTick}
}

func relayed(host string, class Class, perTick int) *source {
	return &source{peer: "dra", origin: host, claim: Claim{Class: class}, perTick: perTick}
}

func (s *source) send(g *gate) (ticket, bool) {
	s.sent++
	origin := s.origin
	if s.posing {
		origin = fmt.Sprint(origin, s.sent)
	}
	t, ok := g.enter(s.peer, []byte(origin), s.claim, time.Time{})
	if ok {
		s.served++
	}
	return t, ok
}

// overload runs a node that serves its requests in arrival order. The sources count only the second half of the time.
// In each tick they send one after the other, so the first has the first pick of the room that has become free.
func overload(t *testing.T, sources ...*source) {
	t.Helper()
	const ticks = 400
	g := &gate{capacity: 8192}
	var inProgress []ticket
	for tick := range ticks {
		for _, s := range sources {
			if tick == ticks/2 {
				s.sent = 0
				s.served = 0
			}
			for range s.perTick {
				if entered, ok := s.send(g); ok {
					inProgress = append(inProgress, entered)
				}
			}
		}
		done := min(servedPerTick, len(inProgress))
		for _, entered := range inProgress[:done] {
			g.leave(entered)
		}
		inProgress = inProgress[done:]
	}
	for _, entered := range inProgress {
		g.leave(entered)
	}
	if g.node.total != 0 || len(g.node.members) != 0 || g.node.holders != [classCount]int{} {
		t.Errorf("an idle gate still has %+v", g.node)
	}
}

func (s *source) wantServed(t *testing.T, least, most float64) {
	t.Helper()
	perTick := float64(s.served*s.perTick) / float64(s.sent)
	if perTick < least || perTick > most {
		t.Errorf("%s had %.1f of %d %s requests served in a tick; want %g to %g",
			s.origin, perTick, s.perTick, s.claim.Class, least, most)
	}
}

func (s *source) wantAllServed(t *testing.T) {
	t.Helper()
	s.wantServed(t, float64(s.perTick), float64(s.perTick))
}

func TestNothingIsShedBelowTheTopRate(t *testing.T) {
	low := direct("a", Deferrable, 60)
	high := direct("b", Priority, 40)
	overload(t, high, low)
	low.wantAllServed(t)
	high.wantAllServed(t)
}

func TestEachClassIsServedBeforeTheOneBelowIt(t *testing.T) {
	for class := Ordinary; class <= Priority; class++ {
		for _, host := range []string{"flooder", "another"} {
			flood := direct("flooder", class-1, 300)
			higher := direct(host, class, 40)
			overload(t, flood, higher)
			higher.wantAllServed(t)
			flood.wantServed(t, 59, 61)
		}
	}
}

func Test29228_J_2_3_AHigherLevelOfPriorityIsServedFirst(t *testing.T) {
	flood := direct("cscf", Priority, 300)
	flood.claim.Level = 9
	higher := direct("cscf", Priority, 40)
	overload(t, flood, higher)
	higher.wantAllServed(t)
}

func TestSendersOfOneClassShareEqually(t *testing.T) {
	sources := map[string]func(string, Class, int) *source{"peers": direct, "behind an agent": relayed}
	for name, newSource := range sources {
		t.Run(name, func(t *testing.T) {
			loud := newSource("loud", Ordinary, 400)
			busy := newSource("busy", Ordinary, 100)
			quiet := newSource("quiet", Ordinary, 10)
			overload(t, loud, busy, quiet)
			quiet.wantAllServed(t)
			loud.wantServed(t, 40, 50)
			busy.wantServed(t, 40, 50)
		})
	}
}

func TestAFloodOfPriorityStarvesNobody(t *testing.T) {
	posing := direct("flooder", Priority, 150)
	posing.posing = true
	var crowd []*source
	for i := range 20 {
		crowd = append(crowd, direct(fmt.Sprint("flooder", i), Priority, 10))
	}
	floods := map[string][]*source{
		"one peer":               {direct("flooder", Priority, 150)},
		"a peer with many names": {posing},
		"many peers":             crowd,
		"behind the same agent":  {relayed("flooder", Priority, 150), relayed("other", Ordinary, 150)},
	}
	for name, flood := range floods {
		for class := range Class(classCount) {
			t.Run(name+"/"+class.String(), func(t *testing.T) {
				bystander := relayed("bystander", class, 2)
				overload(t, append(flood, bystander)...)
				bystander.wantAllServed(t)
			})
		}
	}
}

// registrationStorm offers three times the registrations that the node can serve. Each step follows the answer to
// the one before at the next multiple of pause ticks, and the new registrations of that time come just before.
// It returns how many are completed, and how many are refused after their first step, as shares of the top rate.
func registrationStorm(pause int) (completed, wasted float64) {
	const ticks, warmUp, tickTime = 4000, 500, 3 * time.Millisecond
	steps := []Class{Ordinary, Begun, Finishing, Finishing}
	topRate := servedPerTick / len(steps)
	type request struct {
		step   int
		ticket ticket
	}
	g := &gate{capacity: 8192}
	var inProgress, nextSteps []request
	for tick := range ticks {
		if tick == warmUp {
			completed = 0
			wasted = 0
		}
		if tick%pause == 0 {
			now := time.Time{}.Add(time.Duration(tick) * tickTime)
			for _, r := range append(make([]request, 3*topRate*pause), nextSteps...) {
				var entered bool
				r.ticket, entered = g.enter("cscf", []byte("cscf"), Claim{Class: steps[r.step]}, now)
				if entered {
					inProgress = append(inProgress, r)
				} else if r.step > 0 {
					wasted++
				}
			}
			nextSteps = nil
		}
		done := min(servedPerTick, len(inProgress))
		for _, r := range inProgress[:done] {
			g.leave(r.ticket)
			if r.step == len(steps)-1 {
				completed++
			} else {
				nextSteps = append(nextSteps, request{step: r.step + 1})
			}
		}
		inProgress = inProgress[done:]
	}
	possible := float64(topRate * (ticks - warmUp))
	return completed / possible, wasted / possible
}

func TestRegistrationsThatHaveBegunAreCompletedEvenIfTheirStepsComeInWaves(t *testing.T) {
	// With the longest pause, the node runs out of work between two waves.
	for pause, least := range map[int]float64{1: 0.9, 15: 0.9, 20: 0.9, 30: 0.6} {
		completed, wasted := registrationStorm(pause)
		if completed < least || wasted > 0.02 {
			t.Errorf("with pauses of %d ticks, %.2f of the top rate is completed and %.2f wasted",
				pause, completed, wasted)
		}
	}
}

func TestTheGateNeverExceedsItsCapacity(t *testing.T) {
	g := &gate{capacity: 100}
	entered := 0
	for i := range 1000 {
		if _, ok := direct(fmt.Sprint("peer", i), Priority, 1).send(g); ok {
			entered++
		}
	}
	if entered != 100 || g.shed[Priority] != 900 || len(g.node.members) != 100 {
		t.Errorf("%d entered, %d were shed, and %d have accounts", entered, g.shed[Priority], len(g.node.members))
	}
}

func TestAStepHandsItsClassOnOnceAndNotForLong(t *testing.T) {
	p := newProcedures()
	step := Claim{User: []byte("alice"), Next: Finishing}
	want := func(user string, after time.Duration, class Class) {
		t.Helper()
		if got := p.take([]byte(user), p.start.Add(after)); got != class {
			t.Errorf("%s has the class %s after %s, want %s", user, got, after, class)
		}
	}
	p.note(step, p.start)
	want("bob", 0, Deferrable)
	want("alice", 32*time.Second, Finishing)
	want("alice", 32*time.Second, Deferrable)
	p.note(step, p.start)
	want("alice", 33*time.Second, Deferrable)
}

// BenchmarkGate shows what a request pays when there is no overload.
func BenchmarkGate(b *testing.B) {
	for name, others := range map[string]int{"alone": 0, "beside others of its sender": 1} {
		b.Run(name, func(b *testing.B) {
			g := &gate{capacity: 8192}
			origin := []byte("scscf.ims.test")
			for range others {
				g.enter("scscf.ims.test", origin, Claim{}, time.Time{})
			}
			for b.Loop() {
				entered, _ := g.enter("scscf.ims.test", origin, Claim{}, time.Time{})
				g.leave(entered)
			}
		})
	}
}
