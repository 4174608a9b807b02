package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	// Users are few, so that the nodes contend for them.
	cards             = 3
	usersPerRound     = 2
	longestPause      = 20 * time.Millisecond
	pauseAfterFailure = 100 * time.Millisecond
)

// load is clients at every node. Each round has users of its own for passwords, registrations, attachments,
// documents, swaps and moves, and ends during a fault.
// So what the fault did to them is not repaired by later changes.
type load struct {
	*rig
	rounds   int
	round    atomic.Int64
	serial   atomic.Int64
	stop     func()
	paused   sync.RWMutex
	follower feedReader
}

// worker is one client's loop.
type worker struct {
	*load
	*rand.Rand
}

func cardUser(i int) string             { return fmt.Sprint("card", i) }
func passwordUser(i int) string         { return fmt.Sprint("password", i) }
func registrationUser(i int) string     { return fmt.Sprint("registration", i) }
func (l *load) unique(of string) string { return fmt.Sprint(of, l.serial.Add(1)) }
func (w worker) ofThisRound() (user int) {
	return int(w.round.Load())*usersPerRound + w.IntN(usersPerRound)
}

// startLoad provisions the users and starts the clients.
func startLoad(r *rig, seed uint64, rounds int) *load {
	l := &load{rig: r, rounds: rounds}
	l.follower.keep = func(h *history, page []event) { h.feed = append(h.feed, page...) }
	l.provision()
	ctx, cancel := context.WithCancel(r.t.Context())
	var workers sync.WaitGroup
	l.stop = func() {
		cancel()
		workers.Wait()
	}
	r.t.Cleanup(l.logLastOnFailure)
	r.t.Cleanup(l.stop)
	workers.Go(func() { l.followFeed(ctx) })
	seeds := rand.New(rand.NewPCG(seed, 0))
	for _, n := range r.nodes {
		for _, step := range []func(worker, *client) operation{
			worker.authenticate, worker.authenticate,
			worker.changePassword, worker.readPassword,
			worker.move, worker.move,
			worker.administer,
			worker.swapOrChallenge,
			worker.moveOrFindNumber,
			worker.authenticateOnLTE, worker.roam,
			worker.editOrWatchDocument,
		} {
			w := worker{l, rand.New(rand.NewPCG(seeds.Uint64(), 0))}
			workers.Go(func() {
				for ctx.Err() == nil {
					definite := w.take(step, n)
					if !definite {
						time.Sleep(pauseAfterFailure)
					}
					time.Sleep(time.Duration(w.Int64N(int64(longestPause))))
				}
			})
		}
	}
	return l
}

// logLastOnFailure shows how the last requests ended, which tells why a test gave up waiting.
func (l *load) logLastOnFailure() {
	if !l.t.Failed() {
		return
	}
	last := map[action]operation{}
	for _, o := range l.soFar().operations {
		last[o.action] = o
	}
	for _, a := range actions {
		if o, made := last[a]; made {
			l.t.Logf("the last %v", o)
		}
	}
}

// take reports whether the step came to a definite end.
func (w worker) take(step func(worker, *client) operation, n *node) bool {
	w.paused.RLock()
	defer w.paused.RUnlock()
	c := n.client.Load()
	if c == nil {
		return false
	}
	o := step(w, c)
	return o.outcome != unknown
}

func (l *load) provision() {
	c := l.patient(0)
	for i := range cards {
		l.must(func() operation { return putCard(c, cardUser(i)) })
	}
	for i := range l.rounds * usersPerRound {
		l.must(func() operation {
			user := registrationUser(i)
			return c.subscription(create, http.MethodPut, user, hsstest.DigestUser(user, "secret"))
		})
		user := passwordUser(i)
		l.must(func() operation { return c.putPassword(user, l.unique("secret")) })
		l.must(func() operation {
			o := c.readPassword(user)
			l.edit(func(h *history) { h.held[user] = o.seen })
			return o
		})
		l.enrol(c.cscf, user)
	}
	for round := range l.rounds {
		l.must(func() operation { return c.createLine(sim{round: round}) })
		l.provisionNumber(c, numberOf(round))
		phone := phoneUser(round)
		l.must(func() operation { return c.subscription(create, http.MethodPut, phone, simDocument(phone)) })
	}
	l.provisionDocuments(c)
}

// enrol registers a user at an S-CSCF, without recording that in the history.
func (r *rig) enrol(cscf *simulator.CSCF, user string) {
	hsstest.Eventually(r.t, "the registration of "+user, func() bool {
		request := simulator.SAR{IMPI: hsstest.IMPI(user), IMPU: hsstest.IMPU(user), Type: ims.Registration}
		answer, err := cscf.Do(r.t.Context(), request)
		return err == nil && answer.Result == ims.Success
	})
}

func putCard(c *client, user string) operation {
	return c.subscription(renewCard, http.MethodPut, user, simDocument(user))
}

func (w worker) authenticate(c *client) operation {
	return c.fetchVectors(cardUser(w.IntN(cards)), 1+w.IntN(3))
}

func (w worker) changePassword(c *client) operation {
	change := []func(user, password string) operation{c.changePassword, c.putPassword}[w.IntN(2)]
	return change(passwordUser(w.ofThisRound()), w.unique("secret"))
}

func (w worker) readPassword(c *client) operation {
	return c.readPassword(passwordUser(w.ofThisRound()))
}

// move registers a user who is free, and de-registers one who is not. Another client's
// request may come between the LIR and the SAR.
func (w worker) move(c *client) operation {
	user := registrationUser(w.ofThisRound())
	found := c.locate(user)
	switch {
	case found.outcome != acknowledged:
		return found
	case found.seen == "":
		return c.assign(register, user, w.unique("sip:scscf")+"."+hsstest.Realm)
	default:
		return c.assign(deregister, user, found.seen)
	}
}

// administer creates a subscription and may delete it again, or does the reverse to a card in use.
func (w worker) administer(c *client) operation {
	if w.IntN(3) == 0 {
		user := cardUser(w.IntN(cards - 1)) // the last card stays
		c.subscription(renewCard, http.MethodDelete, user, "")
		return putCard(c, user)
	}
	user := w.unique("customer")
	o := c.subscription(create, http.MethodPut, user, hsstest.DigestUser(user, "secret"))
	if o.outcome == acknowledged && w.IntN(2) == 0 {
		return c.subscription(remove, http.MethodDelete, user, "")
	}
	return o
}

// awaitService waits until every node has acknowledged each kind of work anew.
func (l *load) awaitService() {
	l.t.Helper()
	since := l.now()
	for _, n := range l.nodes {
		for _, a := range []action{
			fetchVectors, setPassword, readPassword, register, deregister, create, fetchLTEVectors, attach,
			writeDocument,
		} {
			hsstest.Eventually(l.t, fmt.Sprintf("node %d to acknowledge a %s", n.index, a), func() bool {
				_, found := l.first(a, n.index, since)
				return found
			})
		}
	}
}

// finish stops the clients, lets the outbox drain, and reads everything one last time.
func (l *load) finish() history {
	l.t.Helper()
	l.stop()
	l.awaitQuiet()
	c := l.patient(0)
	for i := range cards {
		l.must(func() operation { return putCard(c, cardUser(i)) })
		l.must(func() operation { return c.fetchVectors(cardUser(i), 1) })
		l.must(func() operation { return c.fetchLTEVectors(cardUser(i), 1) })
	}
	for i := range l.rounds * usersPerRound {
		l.insist(func() operation { return c.locate(registrationUser(i)) })
		l.insist(func() operation { return c.readPassword(passwordUser(i)) })
	}
	for round := range l.rounds {
		for card := range cardsPerLine {
			l.insist(func() operation { return c.challenge(sim{round, card}) })
		}
		l.insist(func() operation { return c.findOwners(numberOf(round)) })
		l.insist(func() operation { return c.findMME(phoneUser(round)) })
		l.insist(func() operation {
			o, _ := c.readDocument(documentUser(round))
			return o
		})
	}
	for user := range l.soFar().byUser(create) {
		l.insist(func() operation { return c.subscription(lookUp, http.MethodGet, user, "") })
	}
	l.finishFeed(c)
	return l.soFar()
}

// awaitQuiet waits for the outbox to stay empty, since a node that finds that it has lost a lease
// queues the push again.
func (l *load) awaitQuiet() {
	l.t.Helper()
	slowly(l.t, "the outbox to drain", func() bool {
		return holds(l.url, `NOT EXISTS (
			SELECT FROM outbox WHERE outcome IS NULL OR finished_at > now() - interval '1.5 s')`)
	})
}

// judge reports on the history, and fails the test if it breaks a property or is too thin to tell.
func (l *load) judge(h history) {
	l.t.Helper()
	failures := 0
	for _, a := range actions {
		done := h.count(a, acknowledged)
		failed := h.count(a, unknown)
		l.t.Logf("%-26s %6d acknowledged %6d refused %5d unknown", a, done, h.count(a, refused), failed)
		failures += failed
		if done < l.rounds {
			l.t.Errorf("only %d of %q were acknowledged in %d rounds", done, a, l.rounds)
		}
	}
	l.t.Logf("%-26s %6d received", "PPR", h.pprs)
	l.t.Logf("%-26s %6d received", "PNR", h.pnrs)
	l.t.Logf("%-26s %6d followed", "event", len(h.feed))
	if h.pprs < l.rounds || h.pnrs < l.rounds || failures == 0 {
		l.t.Errorf("%d PPRs, %d PNRs and %d unknown outcomes in %d rounds are too few",
			h.pprs, h.pnrs, failures, l.rounds)
	}
	for name, violations := range h.violations() {
		for _, violation := range violations[:min(len(violations), 5)] {
			l.t.Errorf("%q is violated (%d in all): %s", name, len(violations), violation)
		}
	}
}
