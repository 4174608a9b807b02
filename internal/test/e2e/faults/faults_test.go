package faults

import (
	"errors"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

var (
	seed     = flag.Uint64("seed", 1, "chooses the faults, their victims and lengths, and the clients' requests")
	duration = flag.Duration("duration", 0,
		"about how long to go on, with overlapping faults, after each has been injected once")
)

// stage is what faults act on: the nodes under load, and their PostgreSQL.
type stage struct {
	*load
	postgres *pgtest.Server
}

// fault is one kind of failure. inject returns only once it has struck.
type fault struct {
	name   string
	inject func(stage, *node) (heal func())
	// least is how long it must last to do its harm.
	least time.Duration
	// harmless says that the nodes must go on serving the load, pushing and feeding events while the fault lasts.
	harmless bool
}

const leaseLapse = store.LeaseTime + time.Second

// Any of the database's faults can be added to any of the nodes'.
var (
	nodeFaults = []fault{
		{name: "kill a node", inject: stage.killNode},
		{name: "freeze a node that sends a PPR", inject: stage.freezePPRSender, least: leaseLapse},
		{name: "freeze a node that sends a PNR", inject: stage.freezePNRSender, least: leaseLapse},
		{name: "cut a Diameter link", inject: stage.cutDiameter},
		{name: "stall a Diameter link", inject: stage.stallDiameter, least: clientPatience},
		{name: "lose the reply to a batch's commit", inject: loseReply("UPDATE subscription_state", false)},
		{name: "lose the reply to a provisioning COMMIT", inject: loseReply("INSERT INTO audit", true)},
		{name: "lose the reply to a PUR's COMMIT", inject: loseReply("INSERT INTO repository_document", true)},
		{name: "lose the reply to an outbox update", inject: loseReply("UPDATE outbox SET lease = NULL", false)},
		{name: "lose the reply to a numbering of events", inject: loseReply("INSERT INTO event (", false)},
		{name: "silence an S-CSCF", inject: stage.silenceSCSCF, harmless: true},
		{name: "lose an S-CSCF behind a relay", inject: stage.loseSCSCFBehindRelay, harmless: true},
		{name: "hold subscribers' locks", inject: stage.holdLocks, harmless: true},
		{name: "flood /readyz", inject: stage.floodReadyz, harmless: true},
	}
	databaseFaults = []fault{
		{name: "crash PostgreSQL", inject: stage.crashDatabase},
		{name: "cut a node's database links", inject: stage.cutDatabase},
		{name: "stall a node's database links", inject: stage.stallDatabase, least: leaseLapse},
		{name: "reach max_connections", inject: stage.takeAllConnections, harmless: true},
		{name: "turn synchronous_commit off, and crash", inject: stage.turnOffSynchronousCommit, harmless: true},
	}
	allFaults = slices.Concat(nodeFaults, databaseFaults)
)

func (s stage) killNode(n *node) func() {
	n.client.Store(nil)
	n.daemon.Kill()
	return func() { s.start(n) }
}

func (s stage) stallDiameter(n *node) func() { return n.link.Stall() }
func (s stage) stallDatabase(n *node) func() { return n.database.Stall() }

func (s stage) crashDatabase(*node) func() {
	s.postgres.Crash()
	return s.postgres.Start
}

func (s stage) freezePPRSender(*node) func() { return s.freezeSender("a PPR", &s.onPPR) }
func (s stage) freezePNRSender(*node) func() { return s.freezeSender("a PNR", &s.onPNR) }

// freezeSender stops the next node that sends such a push, before it has the answer. So it holds a lease.
func (s stage) freezeSender(push string, hook *pushHook) func() {
	thaw := make(chan func(), 1)
	hook.Store(new(func(n *node) { thaw <- n.daemon.Freeze() }))
	return await(s.t, push, thaw)
}

func (s stage) cutDiameter(n *node) func() {
	c := n.client.Load()
	if n.link.Cut() == 0 {
		s.t.Fatal("there was no Diameter link to cut")
	}
	hsstest.Eventually(s.t, "the S-CSCF to notice the cut", func() bool { return !c.cscf.Peer().Usable() })
	await(s.t, "the MME to notice the cut", c.mme.Link().Done())
	servers := append([]*as.Server{c.writer}, c.watchers...)
	for _, server := range servers {
		await(s.t, server.Host+" to notice the cut", server.Link().Done())
	}
	return func() {
		ctx := s.t.Context()
		err := errors.Join(c.cscf.Connect(ctx, s.addressOf(n)), c.mme.Connect(ctx, s.addressOf(n)))
		for _, server := range servers {
			err = errors.Join(err, server.Connect(ctx, s.addressOf(n)))
		}
		if err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s stage) cutDatabase(n *node) func() {
	if n.client.Load() == nil { // it was killed in this round
		n = s.nodes[(n.index+1)%len(s.nodes)]
	}
	hsstest.Eventually(s.t, "a database link to cut", func() bool { return n.database.Cut() > 0 })
	return func() {}
}

// loseReply cuts a link between the commit of a transaction that ran this SQL, and its reply.
func loseReply(sql string, explicit bool) func(stage, *node) func() {
	return func(s stage, n *node) func() {
		await(s.t, "a commit of "+sql, n.database.CutAfterCommit(func(statements string) bool {
			endsInCommit := strings.HasSuffix(strings.ToUpper(statements), "COMMIT")
			return strings.Contains(statements, sql) && endsInCommit == explicit
		}))
		return func() {}
	}
}

// round is faults that overlap, and the nodes that they strike.
type round struct {
	faults  []fault
	victims []int
	length  time.Duration
}

// plan has each fault once by itself. Then come single faults and pairs, for about the duration more.
func plan(random *rand.Rand, nodes int, more time.Duration) (rounds []round) {
	const longestExtra = 500 * time.Millisecond
	const recovery = time.Second
	add := func(faults ...fault) time.Duration {
		r := round{faults: faults}
		for _, f := range faults {
			r.victims = append(r.victims, random.IntN(nodes))
			r.length = max(r.length, f.least)
		}
		r.length += time.Duration(random.Int64N(int64(longestExtra)))
		rounds = append(rounds, r)
		return r.length + recovery
	}

	for _, i := range random.Perm(len(allFaults)) {
		add(allFaults[i])
	}
	pick := func(from []fault) fault { return from[random.IntN(len(from))] }
	for more > 0 {
		if random.IntN(2) == 0 {
			more -= add(pick(allFaults))
		} else {
			more -= add(pick(nodeFaults), pick(databaseFaults))
		}
	}
	return rounds
}

func newStage(t *testing.T, nodes, rounds int) stage {
	postgres := pgtest.Dedicated(t)
	proxies := make([]*hsstest.Proxy, nodes)
	envs := make([]hsstest.Env, nodes)
	for i := range nodes {
		var url string
		proxies[i], url = hsstest.ProxyDatabase(t, postgres.URL())
		envs[i] = hsstest.EnvFor(t, url)
	}
	r := newRig(t, postgres.URL(), envs...)
	for i, n := range r.nodes {
		n.database = proxies[i]
	}
	return stage{startLoad(r, *seed, rounds), postgres}
}

func TestFaults(t *testing.T) {
	t.Parallel()
	const nodes = 3
	t.Logf("seed %d", *seed)
	rounds := plan(rand.New(rand.NewPCG(*seed, 1)), nodes, *duration)
	s := newStage(t, nodes, len(rounds)+1)
	injected := map[string]int{}
	for _, r := range rounds {
		s.awaitService()
		var heals []func()
		for i, f := range r.faults {
			t.Logf("%6.1f s  %s (node %d) for %.1f s", s.now().Seconds(), f.name, r.victims[i], r.length.Seconds())
			heal := f.inject(s, s.nodes[r.victims[i]])
			heals = append(heals, heal)
			injected[f.name]++
		}
		time.Sleep(r.length)
		isHarmful := func(f fault) bool { return !f.harmless }
		if !slices.ContainsFunc(r.faults, isHarmful) {
			s.awaitService()
			s.awaitPushes()
			s.awaitEvents()
		}
		s.round.Add(1)
		for _, heal := range slices.Backward(heals) {
			heal()
		}
	}
	s.awaitService()
	s.judge(s.finish())
	for _, f := range allFaults {
		t.Logf("%-40s %3d times", f.name, injected[f.name])
		if injected[f.name] == 0 {
			t.Errorf("%q was never injected", f.name)
		}
	}
}

// TestSabotageIsCaught does to the database what a failover to a lagging standby would, and more.
func TestSabotageIsCaught(t *testing.T) {
	t.Parallel()
	const untouched = 2 // a round that the clients never reach
	s := newStage(t, 2, untouched+1)
	s.awaitService()
	execute(t, s.url, `CREATE TABLE old AS
		SELECT key, id, data, secrets, state,
			ARRAY(SELECT name FROM identity i WHERE i.subscription = key) AS names
		FROM subscription JOIN subscription_state ON subscription = key WHERE id NOT LIKE 'stock%'`)
	s.awaitService()
	s.round.Add(1)
	s.awaitService()
	s.stop()
	s.awaitQuiet()

	// The clients may have left these as they were, so each gets a change that is sure to be lost.
	c := s.patient(0)
	card := cardUser(cards - 1)
	s.must(func() operation { return c.changePassword(passwordUser(0), s.unique("secret")) })
	s.must(func() operation { return c.fetchVectors(card, 3) })
	holder := s.insist(func() operation { return c.locate(registrationUser(0)) }).seen
	if holder != "" {
		s.must(func() operation { return c.assign(deregister, registrationUser(0), holder) })
	}
	s.insist(func() operation { return c.assign(register, registrationUser(0), "sip:last."+hsstest.Realm) })
	s.must(func() operation { return c.swap(sim{untouched, 1}) })
	s.must(func() operation { return c.attach(phoneUser(untouched), s.newMME()) })
	s.must(func() operation { return s.editDocument(c, documentUser(untouched)) })
	moved := numberOf(untouched)
	s.must(func() operation { return c.moveNumber(moved, moved.owners()[0]) })
	registerAt := func(name string) {
		s.must(func() operation { return c.assign(register, registrationUser(untouched*usersPerRound), name) })
	}
	registerAt("sip:forgotten." + hsstest.Realm)
	s.awaitQuiet()
	execute(t, s.url, `
		UPDATE subscription_state t SET state = old.state, version = version + 1 FROM old WHERE subscription = key;
		UPDATE subscription s SET data = old.data, secrets = old.secrets FROM old WHERE s.key = old.key;
		DELETE FROM subscription WHERE id LIKE 'stock%';
		DELETE FROM identity WHERE subscription IN (SELECT key FROM old);
		INSERT INTO identity SELECT unnest(names), key FROM old JOIN subscription USING (key);
		UPDATE repository_document SET sequence = 0, data = '<old/>';
		DELETE FROM event WHERE position = 1;
		DELETE FROM subscription WHERE id LIKE 'customer%' OR id LIKE '`+passwordUser(usersPerRound)+`@%'`)
	registerAt("sip:next." + hsstest.Realm)
	for range 5 {
		s.must(func() operation { return c.fetchVectors(card, 3) })
	}

	violations := s.finish().violations()
	for name := range checks {
		if len(violations[name]) == 0 {
			t.Errorf("the check that %q noticed nothing", name)
		}
	}
}
