//go:build linux

package faults

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

var failover = flag.Bool("failover", false, "run the test that needs Patroni and etcd")

// longestLIROutage is how long LIRs may go unanswered while the primary is replaced.
const longestLIROutage = 5 * time.Second

// disaster is a way to lose the primary.
type disaster struct {
	name   string
	strike func(*member) (mend func())
}

// period is a stretch of a history.
type period struct{ from, to time.Duration }

func (p period) overlaps(o operation) bool { return o.end >= p.from && o.start <= p.to }

func TestFailover(t *testing.T) {
	if !*failover {
		t.Skip("it needs Patroni and etcd, and takes minutes: run make failover")
	}
	c := startCluster(t)
	// The hang goes first, since it does the most harm to the first host of the URL. The kill goes last, so that
	// the test need not wait for that member's crash recovery.
	disasters := []disaster{
		{"hangs", c.freeze},
		{"is switched over", func(m *member) func() {
			c.switchOver(m)
			return func() {}
		}},
		{"is killed", func(m *member) func() {
			c.kill(m)
			return func() {}
		}},
	}
	r := newRig(t, c.url(), hsstest.EnvFor(t, c.url()), hsstest.EnvFor(t, c.url()))
	l := startLoad(r, *seed, len(disasters)+1)
	calls := l.startCalls()
	var outages []period
	for _, d := range disasters {
		old := c.awaitStandbys()
		l.awaitService()
		struck := l.now()
		mend := d.strike(old)
		l.round.Add(1)
		successor := c.successor(old)
		t.Logf("the primary, %s, %s: %s is seen to commit after %.1f s",
			old.name, d.name, successor.name, (l.now() - struck).Seconds())
		l.awaitService()
		l.awaitPrimary()
		outages = append(outages, period{struck, l.now()})
		for _, n := range l.nodes {
			mean := l.awaitPromptPushes(n)
			t.Logf("  node %d listens again: its pushes take %v", n.index, mean.Round(100*time.Microsecond))
		}
		mend()
	}
	l.awaitService()
	calls.stop()
	l.reportOutages(disasters, outages, calls.soFar())

	// An LIR from a standby may give old data. The calls have checked those that have a known answer.
	h := l.finish()
	h.operations = slices.DeleteFunc(slices.Clone(h.operations), func(o operation) bool {
		return o.action == locate && slices.ContainsFunc(outages, func(p period) bool { return p.overlaps(o) })
	})
	l.judge(h)
}

// awaitPrimary waits until all nodes have found the primary, and so no longer use a standby.
func (l *load) awaitPrimary() {
	for _, n := range l.nodes {
		slowly(l.t, "the node's ping to succeed", func() bool {
			_, metrics := l.patient(n.index).send(http.MethodGet, "/metrics", "")
			return strings.Contains(metrics, "\nquintet_database_up 1\n")
		})
	}
}

// calls are LIRs for a user who stays registered. They have a history of their own.
type calls struct {
	*recorder
	stop func()
}

// startCalls sends each node LIRs at a fixed rate. Like real callers, they do not wait for one another.
func (l *load) startCalls() calls {
	const callee = "callee"
	const interval = 50 * time.Millisecond
	first := l.patient(0)
	document := hsstest.DigestUser(callee, "secret")
	l.must(func() operation { return first.subscription(create, http.MethodPut, callee, document) })
	l.enrol(first.cscf, callee)

	record := &recorder{began: l.began}
	ctx, cancel := context.WithCancel(l.t.Context())
	var callers sync.WaitGroup
	for _, n := range l.nodes {
		c := *n.client.Load()
		c.recorder = record
		call := func() {
			o := c.locate(callee)
			if o.outcome != unknown && o.seen != string(first.cscf.Name) {
				l.t.Errorf("a call was misrouted: %v", o)
			}
		}
		callers.Go(func() {
			for ctx.Err() == nil {
				callers.Go(call)
				time.Sleep(interval)
			}
		})
	}
	stop := func() {
		cancel()
		callers.Wait()
	}
	l.t.Cleanup(stop)
	return calls{record, stop}
}

// reportOutages prints how long each kind of request was away, and fails the test if LIRs were for too long.
func (l *load) reportOutages(disasters []disaster, outages []period, calls history) {
	h := l.soFar()
	for i, d := range disasters {
		// LIRs must also survive the old primary's return, so they are watched until the next disaster.
		untilNext := period{outages[i].from, l.now()}
		if i+1 < len(outages) {
			untilNext.to = outages[i+1].from
		}
		for _, n := range l.nodes {
			lirs := calls.longestGap(locate, n.index, untilNext)
			vectors := h.longestGap(fetchVectors, n.index, outages[i])
			changes := h.longestGap(setPassword, n.index, outages[i])
			l.t.Logf("OUTAGE when the primary %-17s node %d: LIR %4.1f s, AKA MAR %4.1f s, password change %4.1f s",
				d.name+",", n.index, lirs.Seconds(), vectors.Seconds(), changes.Seconds())
			if lirs >= longestLIROutage {
				l.t.Errorf("LIRs must be away for less than %v", longestLIROutage)
			}
		}
	}
}

// longestGap returns the longest time within a period in which a node acknowledged no such action.
func (h history) longestGap(a action, node int, within period) (longest time.Duration) {
	last := within.from
	for _, o := range h.operations {
		isWithin := o.end > within.from && o.end < within.to
		if isWithin && o.action == a && o.node == node && o.outcome == acknowledged {
			longest = max(longest, o.end-last)
			last = o.end
		}
	}
	return max(longest, within.to-last)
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
