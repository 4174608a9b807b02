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
	first := r.patient(0)
	second := r.patient(1)
	r.must(func() operation { return putCard(first, "card") })
	for _, user := range []string{"alice", "bob", "carol"} {
		r.must(func() operation { return first.putPassword(user, "old") })
	}
	const scscf = "sip:scscf." + hsstest.Realm
	find := func(user string) outcome { return second.subscription(lookUp, http.MethodGet, user, "").outcome }
	writes := []struct {
		send    func(*client) operation
		visible func() bool
		finally outcome
	}{
		{
			send: func(c *client) operation { return c.fetchVectors("card", 1) },
			visible: func() bool {
				return holds(url, `version > 1 FROM subscription_state JOIN subscription ON subscription = key
					WHERE id LIKE 'card@%'`)
			},
			finally: acknowledged,
		},
		{
			send:    func(c *client) operation { return c.changePassword("alice", "new") },
			visible: func() bool { return holds(url, `revision > 1 FROM subscription WHERE id LIKE 'alice@%'`) },
			finally: acknowledged,
		},
		{
			send:    func(c *client) operation { return c.assign(register, "bob", scscf) },
			visible: func() bool { return second.locate("bob").seen == scscf },
			finally: acknowledged,
		},
		{
			send:    func(c *client) operation { return c.putPassword("dave", "new") },
			visible: func() bool { return find("dave") == acknowledged },
			finally: acknowledged,
		},
		{
			send:    func(c *client) operation { return c.subscription(remove, http.MethodDelete, "carol", "") },
			visible: func() bool { return find("carol") == refused },
			finally: refused,
		},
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
		o := r.insist(func() operation { return w.send(second) })
		if o.outcome != w.finally {
			t.Errorf("with no standby to wait for: %v", o)
		}
	}
}

// requireStandby returns once commits wait for a standby of this name, or with "" for none.
func requireStandby(t *testing.T, url, name string) {
	t.Helper()
	execute(t, url, `ALTER SYSTEM SET synchronous_standby_names = '`+name+`'`)
	execute(t, url, `SELECT pg_reload_conf()`)
	slowly(t, "the setting to take effect", func() bool {
		return holds(url, `current_setting('synchronous_standby_names') = '`+name+`'`)
	})
	// Sessions wait for a standby only once the checkpointer has read the setting. It does that before
	// it takes a checkpoint, so ask for one.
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
	o := <-ended
	if o.outcome != unknown {
		t.Errorf("no standby has confirmed it: %v", o)
	}
}
