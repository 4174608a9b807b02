package faults

import (
	"net/http"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// A commit whose wait for the standby is cancelled succeeds with a warning, and is visible, though
// a failover would lose it. Neither it nor a retry that finds it done may be acknowledged.
func TestUnreplicatedCommitIsNoAcknowledgement(t *testing.T) {
	t.Parallel()
	url := pgtest.Dedicated(t).URL()
	r := newRig(t, url, hsstest.EnvFor(t, url), hsstest.EnvFor(t, url))
	first, second := r.patient(0), r.patient(1)
	r.must(func() operation { return putCard(first, "card") })
	for _, user := range []string{"alice", "bob", "carol"} {
		r.must(func() operation { return first.putPassword(user, "old") })
	}
	const scscf = "sip:scscf." + hsstest.Realm
	writes := []struct {
		send    func(*client) operation
		visible func() bool
		finally outcome
	}{
		{func(c *client) operation { return c.fetchVectors("card", 1) },
			func() bool {
				return holds(url, `version > 1 FROM subscription_state JOIN subscription ON subscription = key WHERE id LIKE 'card@%'`)
			}, acknowledged},
		{func(c *client) operation { return c.changePassword("alice", "new") },
			func() bool { return holds(url, `revision > 1 FROM subscription WHERE id LIKE 'alice@%'`) }, acknowledged},
		{func(c *client) operation { return c.assign(register, "bob", scscf) },
			func() bool { return second.locate("bob").seen == scscf }, acknowledged},
		{func(c *client) operation { return c.putPassword("dave", "new") },
			func() bool { return second.subscription(lookUp, http.MethodGet, "dave", "").outcome == acknowledged }, acknowledged},
		{func(c *client) operation { return c.subscription(remove, http.MethodDelete, "carol", "") },
			func() bool { return second.subscription(lookUp, http.MethodGet, "carol", "").outcome == refused }, refused},
	}

	requireStandby(t, url, "absent")
	for i := range r.nodes { // the nodes look at the setting as they answer this
		r.awaitReadiness(i, http.StatusOK)
	}
	for _, w := range writes {
		slowly(t, "a cancelled commit to be visible", func() bool {
			cancelCommit(t, url, func() operation { return w.send(first) })
			return w.visible()
		})
		cancelCommit(t, url, func() operation { return w.send(second) })
	}

	requireStandby(t, url, "")
	for _, w := range writes {
		if o := r.insist(func() operation { return w.send(second) }); o.outcome != w.finally {
			t.Errorf("with no standby to wait for: %v", o)
		}
	}
}

// requireStandby returns once commits wait for a standby of this name, or with "" for none.
func requireStandby(t *testing.T, url, name string) {
	t.Helper()
	execute(t, url, `ALTER SYSTEM SET synchronous_standby_names = '`+name+`'`)
	execute(t, url, `SELECT pg_reload_conf()`)
	slowly(t, "the setting to take effect", func() bool { return holds(url, `current_setting('synchronous_standby_names') = '`+name+`'`) })
	// The checkpointer tells the others, and reads its settings before it serves a request.
	execute(t, url, `CHECKPOINT`)
}

// cancelCommit cancels each wait for the standby until the request ends, which must be in an error.
func cancelCommit(t *testing.T, url string, request func() operation) {
	t.Helper()
	ended := make(chan operation, 1)
	go func() { ended <- request() }()
	hsstest.Eventually(t, "the request to end", func() bool {
		execute(t, url, `SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
		return len(ended) > 0
	})
	if o := <-ended; o.outcome != unknown {
		t.Errorf("no standby has confirmed it: %v", o)
	}
}
