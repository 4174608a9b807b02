package faults

// The faults in this file break nothing that the load needs. The nodes must go on serving it and pushing.

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// disturbedUsers is how many users a disturbance has. It exceeds the size of each of a node's pools.
const disturbedUsers = 12

// unrecorded returns a node's patient client, whose requests stay out of the history.
func (s stage) unrecorded(n *node) *client {
	c := s.patient(n.index)
	c.recorder = &recorder{began: s.began}
	return c
}

// createUsers provisions users that the load does not use.
func (s stage) createUsers(c *client) (users []string) {
	for range disturbedUsers {
		user := s.unique("disturbed")
		s.must(func() operation { return c.putPassword(user, "secret") })
		users = append(users, user)
	}
	return users
}

func (s stage) changePasswords(c *client, users []string) {
	for _, user := range users {
		s.must(func() operation { return c.changePassword(user, s.unique("secret")) })
	}
}

// repeat runs step in a loop in each of n goroutines, until stop is called or the test ends.
func (s stage) repeat(n int, step func(ctx context.Context, i int)) (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var loops sync.WaitGroup
	for i := range n {
		loops.Go(func() {
			for ctx.Err() == nil {
				step(ctx, i)
			}
		})
	}
	stop = func() {
		cancel()
		loops.Wait()
	}
	s.t.Cleanup(stop)
	return stop
}

// silenceSCSCF has password pushes wait for an S-CSCF that is connected, but answers none.
func (s stage) silenceSCSCF(n *node) func() {
	c := s.unrecorded(n)
	host := s.unique("silent") + "." + hsstest.Realm
	silent := n.daemon.Dial(simulator.Config{Host: host, Respond: simulator.Ignore})
	users := s.createUsers(c)
	for _, user := range users {
		s.enrol(silent.CSCF, user)
	}
	s.changePasswords(c, users)
	silent.NextPush()
	return func() {
		silent.Drop()
		s.bringBack(n, host)
	}
}

// loseSCSCFBehindRelay has password pushes wait for an S-CSCF for which a relay answers 3002.
func (s stage) loseSCSCFBehindRelay(n *node) func() {
	c := s.unrecorded(n)
	host := s.unique("absent") + "." + hsstest.Realm
	address := strings.TrimPrefix(n.daemon.Diameter[0].String(), "tcp://")
	relay := dialRelay(s.t, address, s.unique("relay")+"."+hsstest.Realm, host)
	users := s.createUsers(c)
	for _, user := range users {
		slowly(s.t, "the registration of "+user, func() bool { return relay.register(user) })
	}
	s.changePasswords(c, users)
	await(s.t, "a PPR at the relay", relay.bounced)
	return func() {
		_ = relay.conn.Close()
		s.bringBack(n, host)
	}
}

// bringBack connects an S-CSCF that accepts its waiting pushes, to all nodes but the one that it used
// before. The outbox cannot drain at the end of the test unless those pushes find it.
func (s stage) bringBack(old *node, host string) {
	for _, n := range s.nodes {
		if n != old {
			n.daemon.Dial(simulator.Config{Host: host})
		}
	}
}

// holdLocks plays a long import. It locks some subscriptions, which SARs and API calls then wait for.
func (s stage) holdLocks(n *node) func() {
	c := s.unrecorded(n)
	users := s.createUsers(c)
	conn, err := pgx.Connect(s.t.Context(), s.url)
	if err != nil {
		s.t.Fatal(err)
	}
	_, err = conn.Exec(s.t.Context(), `BEGIN;
		SELECT FROM subscription s JOIN subscription_state ON subscription = s.key
		WHERE s.id LIKE 'disturbed%' FOR UPDATE`)
	if err != nil {
		s.t.Fatal(err)
	}
	c.patience = clientPatience
	stopSARs := s.repeat(len(users), func(_ context.Context, i int) {
		c.assign(register, users[i], "sip:locked."+hsstest.Realm)
		time.Sleep(pauseAfterFailure)
	})
	// The load's own API calls need the same connections as these, so only a few are blocked.
	const blockedCalls = 2
	stopCalls := s.repeat(blockedCalls, func(_ context.Context, i int) {
		c.changePassword(users[i], "secret")
		time.Sleep(pauseAfterFailure)
	})
	slowly(s.t, "a request to wait for a lock", func() bool {
		return holds(s.url, `EXISTS (SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock')`)
	})
	return func() {
		_ = conn.Close(s.t.Context())
		stopSARs()
		stopCalls()
	}
}

func (s stage) floodReadyz(n *node) func() {
	const clients = 200
	url := n.daemon.HTTP + "/readyz"
	transport := &http.Transport{MaxIdleConnsPerHost: clients}
	flooder := &http.Client{Transport: transport, Timeout: clientPatience}
	answered := make(chan struct{})
	noteAnswer := sync.OnceFunc(func() { close(answered) })
	stop := s.repeat(clients, func(context.Context, int) {
		response, err := flooder.Head(url)
		if err == nil {
			_ = response.Body.Close()
			noteAnswer()
		}
		time.Sleep(longestPause) // This leaves the nodes some processor time on a small machine.
	})
	await(s.t, "an answer from /readyz", answered)
	return func() {
		stop()
		transport.CloseIdleConnections()
	}
}

// takeAllConnections plays another client of the database, which takes each connection that is or becomes
// free.
func (s stage) takeAllConnections(*node) func() {
	const takers = 4
	taken := make([][]*pgx.Conn, takers)
	full := make(chan struct{})
	noteFull := sync.OnceFunc(func() { close(full) })
	stop := s.repeat(takers, func(ctx context.Context, i int) {
		conn, err := pgx.Connect(ctx, s.url)
		if err == nil {
			taken[i] = append(taken[i], conn)
			return
		}
		if strings.Contains(err.Error(), pgerrcode.TooManyConnections) {
			noteFull()
		}
		time.Sleep(pauseAfterFailure)
	})
	await(s.t, "the database to be at max_connections", full)
	return func() {
		stop()
		for _, conns := range taken {
			for _, conn := range conns {
				_ = conn.Close(s.t.Context())
			}
		}
	}
}

// turnOffSynchronousCommit reloads the server's configuration under the nodes' open sessions. The fault ends
// in a crash, which loses the last commits of any session that has taken up the setting.
func (s stage) turnOffSynchronousCommit(*node) func() {
	// An asynchronous commit is lost only until the WAL writer has written it.
	execute(s.t, s.url, `ALTER SYSTEM SET wal_writer_delay = '10s'`)
	s.reload("synchronous_commit", "off")
	return func() {
		s.postgres.Crash()
		s.postgres.Start()
		execute(s.t, s.url, `ALTER SYSTEM RESET wal_writer_delay`)
		s.reload("synchronous_commit", "on")
	}
}

func (s stage) reload(setting, value string) {
	execute(s.t, s.url, fmt.Sprintf(`ALTER SYSTEM SET %s = '%s'`, setting, value))
	execute(s.t, s.url, `SELECT pg_reload_conf()`)
	slowly(s.t, "the reload to take effect", func() bool {
		return holds(s.url, fmt.Sprintf(`current_setting('%s') = '%s'`, setting, value))
	})
}

// awaitPushes waits until the load's S-CSCF has received further PPRs, and its watchers further PNRs.
func (s stage) awaitPushes() {
	const pushes = 5
	before := s.soFar()
	hsstest.Eventually(s.t, "PPRs to arrive", func() bool { return s.soFar().pprs >= before.pprs+pushes })
	hsstest.Eventually(s.t, "PNRs to arrive", func() bool { return s.soFar().pnrs >= before.pnrs+pushes })
}
