//go:build linux

package faults

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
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
		{"is killed", func(m *member) func() {
			c.kill(m)
			return func() { c.start(m) }
		}},
	} {
		old := c.awaitStandbys()
		l.awaitService()
		mend := disaster.strike(old)
		struck := l.now()
		l.round.Add(1)
		successor := c.successor(old)
		t.Logf("the primary, %s, %s: %s is seen to commit after %.1f s",
			old.name, disaster.name, successor.name, (l.now() - struck).Seconds())
		l.awaitService()
		for _, n := range l.nodes {
			vector, _ := l.first(fetchVectors, n.index, struck)
			change, _ := l.first(setPassword, n.index, struck)
			t.Logf("  OUTAGE at node %d: %.1f s for Diameter, %.1f s for HTTP",
				n.index, (vector.end - struck).Seconds(), (change.end - struck).Seconds())
		}
		for _, n := range l.nodes {
			mean := l.awaitPromptPushes(n)
			t.Logf("  node %d listens again: its pushes take %v", n.index, mean.Round(100*time.Microsecond))
		}
		mend()
	}
	c.awaitStandbys()
	l.awaitService()
	l.judge(l.finish())
}

// awaitPromptPushes shows that a node hears NOTIFY, and returns the mean time from the start of a
// change to its PPR. Only this node has a route to the S-CSCF, and another makes each change once
// the last was pushed. So by polling, every push but the first would take a whole interval.
func (l *load) awaitPromptPushes(n *node) (mean time.Duration) {
	const pushes = 8
	const pollInterval = 500 * time.Millisecond
	l.paused.Lock()
	defer l.paused.Unlock()
	user := l.unique("listener")
	other := l.patient((n.index + 1) % len(l.nodes))
	scscf := n.daemon.Dial(simulator.Config{Host: user + "." + hsstest.Realm})
	l.must(func() operation { return other.putPassword(user, l.unique("secret")) })
	l.enrol(scscf.CSCF, user)
	push := func() {
		change := l.insist(func() operation { return other.changePassword(user, l.unique("secret")) })
		for {
			ppr := scscf.NextPush()
			if ha1In(ppr.Content) == change.sent {
				return
			}
		}
	}
	// The new connection wakes the node too, so the first push says nothing about NOTIFY.
	push()
	hsstest.Eventually(l.t, fmt.Sprintf("node %d to push faster than it polls", n.index), func() bool {
		began := time.Now()
		for range pushes {
			push()
		}
		mean = time.Since(began) / pushes
		return mean*pushes < (pushes-1)*pollInterval
	})
	return mean
}
