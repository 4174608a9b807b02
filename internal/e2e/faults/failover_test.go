//go:build linux

package faults

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/hsstest"
	"github.com/quintet-hss/quintet/internal/sim"
)

var failover = flag.Bool("failover", false, "run the test that needs Patroni and etcd")

func TestFailover(t *testing.T) {
	if !*failover {
		t.Skip("it needs Patroni and etcd, and takes minutes: run make failover")
	}
	c := startCluster(t)
	l := startLoad(newRig(t, c.url(), hsstest.EnvFor(t, c.url()), hsstest.EnvFor(t, c.url())), *seed, 3)
	// The hang goes first, since it does the most harm to the first host of the URL.
	for _, disaster := range []struct {
		name   string
		strike func(*member) (mend func())
	}{
		{"hangs", c.freeze},
		{"is killed", func(m *member) func() { c.kill(m); return func() { c.start(m) } }},
	} {
		old := c.awaitStandbys()
		l.awaitService()
		mend := disaster.strike(old)
		struck := l.now()
		l.round.Add(1)
		successor := c.successor(old)
		t.Logf("the primary, %s, %s: %s is seen to commit after %.1f s", old.name, disaster.name, successor.name, (l.now() - struck).Seconds())
		l.awaitService()
		for _, n := range l.nodes {
			vector, _ := l.first(fetchVectors, n.index, struck)
			change, _ := l.first(setPassword, n.index, struck)
			t.Logf("  OUTAGE at node %d: %.1f s for Diameter, %.1f s for HTTP", n.index, (vector.end - struck).Seconds(), (change.end - struck).Seconds())
		}
		for _, n := range l.nodes {
			t.Logf("  node %d listens again: its pushes take %v", n.index, l.awaitPromptPushes(n).Round(100*time.Microsecond))
		}
		mend()
	}
	c.awaitStandbys()
	l.awaitService()
	l.judge(l.finish())
}

// awaitPromptPushes shows that a node hears NOTIFY. Only it has a route to this S-CSCF, and another
// node makes each change as soon as the last was pushed. So polling would take half a second every
// time. It returns the longest of several delays in a row that were all shorter.
func (l *load) awaitPromptPushes(n *node) (longest time.Duration) {
	const inARow, prompt = 8, 350 * time.Millisecond
	user, other := l.unique("listener"), l.patient((n.index+1)%len(l.nodes))
	scscf := n.daemon.Dial(sim.Config{Host: user + "." + hsstest.Realm})
	l.must(func() operation { return other.putPassword(user, l.unique("secret")) })
	l.enrol(scscf.CSCF, user)
	streak := 0
	hsstest.Eventually(l.t, fmt.Sprintf("node %d to push without waiting for its poll", n.index), func() bool {
		began := time.Now()
		change := other.changePassword(user, l.unique("secret"))
		for change.outcome == acknowledged && ha1In(scscf.NextPush().Content) != change.sent {
			continue
		}
		if took := time.Since(began); change.outcome == acknowledged && took < prompt {
			streak, longest = streak+1, max(longest, took)
		} else {
			streak, longest = 0, 0
		}
		return streak == inARow
	})
	return longest
}
