package push

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/store"
)

// bench drives a schedule with a clock of its own, and with queues that never run empty.
type bench struct {
	*schedule
	now    time.Time
	link   *diameter.Peer
	listed []listedQueue
}

func newBench() *bench {
	return &bench{schedule: newSchedule(100, 10), now: time.Unix(1, 0), link: &diameter.Peer{}}
}

func (b *bench) add(host string, lane store.Lane, route diameter.RouteKind) store.Queue {
	name := store.Queue{Host: host, Lane: lane}
	b.listed = append(b.listed, listedQueue{store.QueueHead{Queue: name, Overdue: time.Hour}, b.link, route})
	return name
}

// round claims all that the schedule plans, and returns the claims.
func (b *bench) round() (claims []*store.Claim) {
	quotas := b.plan(b.now)
	for _, quota := range quotas {
		claims = append(claims, slices.Repeat([]*store.Claim{{Queue: quota.Queue}}, quota.Room)...)
	}
	b.claimed(quotas, claims, b.now)
	return claims
}

// run gives every request the same response for some time, and returns the number of requests.
func (b *bench) run(length time.Duration, r response) (sent int) {
	b.update(b.listed)
	end := b.now.Add(length)
	for b.now.Before(end) {
		for _, claim := range b.round() {
			b.ended(claim.Queue, r, b.now)
			sent++
		}
		b.now = b.now.Add(50 * time.Millisecond)
	}
	return sent
}

func TestDestinationThatIsAwayGetsAFewProbesUntilItAnswers(t *testing.T) {
	for _, r := range []response{unreachable, silent} {
		b := newBench()
		name := b.add("scscf", store.PasswordLane, diameter.ViaAgent)
		b.run(10*time.Second, r)
		probes := b.run(10*maxBackoff, r)
		if probes != 10*probeWindow {
			t.Errorf("response %d: %d probes in ten pauses", r, probes)
		}
		b.run(maxBackoff+2*time.Second, answered)
		if b.queues[name].window != maxWindow {
			t.Errorf("response %d: the window is %d after the answers", r, b.queues[name].window)
		}
	}
}

func TestLateAnswersNarrowTheWindow(t *testing.T) {
	b := newBench()
	name := b.add("scscf", store.PushLane, diameter.Direct)
	b.run(time.Second, answeredLate)
	if b.queues[name].window != probeWindow {
		t.Errorf("the window is %d", b.queues[name].window)
	}
}

func TestNewLinkEndsTheBackoff(t *testing.T) {
	b := newBench()
	b.add("scscf", store.PushLane, diameter.Direct)
	b.run(time.Second, unreachable)
	b.listed[0].link = &diameter.Peer{}
	b.update(b.listed)
	if len(b.round()) != firstWindow {
		t.Error("the new link does not get a full window at once")
	}
}

func TestThousandsOfDestinationsDoNotDelayOneMore(t *testing.T) {
	for name, before := range map[string]func(*bench){
		"all new": func(*bench) {},
		"all waiting for answers": func(b *bench) {
			b.update(b.listed)
			for range 50 {
				b.round()
			}
		},
		"all away": func(b *bench) {
			b.run(time.Second, unreachable)
			probes := b.run(2*time.Second, unreachable)
			if probes == 0 || probes > 2*probeRate {
				t.Errorf("%d probes in two seconds", probes)
			}
		},
	} {
		b := newBench()
		for i := range 3000 {
			b.add(fmt.Sprint("absent", i), store.PasswordLane, diameter.ViaAgent)
		}
		before(b)
		healthy := b.add("healthy", store.PasswordLane, diameter.Direct)
		b.update(b.listed)
		if !slices.ContainsFunc(b.round(), func(c *store.Claim) bool { return c.Queue == healthy }) {
			t.Errorf("%s: the next round has nothing for the healthy destination", name)
		}
	}
}
