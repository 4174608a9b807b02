package faults

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

// clientPatience is longer than a node's deadline for Diameter, and shorter than that for HTTP, so
// that both errors and hang-ups occur.
const clientPatience = 3 * time.Second

// rig is nodes on one database, and an S-CSCF, an MME and application servers that are connected to each
// through a proxy.
type rig struct {
	recorder
	t            *testing.T
	url          string // of the database, past any proxy
	token        string
	card         authvec.Algorithm
	nodes        []*node
	onPPR, onPNR pushHook
}

// pushHook, if set, is called once with the sender of a push, before that is answered.
type pushHook struct{ atomic.Pointer[func(*node)] }

func (p *pushHook) call(sender *node) {
	hook := p.Swap(nil)
	if hook != nil {
		(*hook)(sender)
	}
}

// node is a place for a process, which may be killed and replaced.
type node struct {
	index  int
	env    hsstest.Env
	daemon *hsstest.Daemon
	// link carries its Diameter, and database, if it is not nil, its SQL.
	link, database *hsstest.Proxy
	// client is nil while the node is down.
	client atomic.Pointer[client]
}

// newRig starts a node for each of the settings, which must all lead to the database at url.
func newRig(t *testing.T, url string, envs ...hsstest.Env) *rig {
	t.Helper()
	r := &rig{t: t, url: url, recorder: recorder{began: time.Now()}}
	r.history = history{held: map[string]string{}, watched: map[watch]string{}}
	key, _ := authvec.ParseSecret(hsstest.K)
	variant, _ := authvec.ParseSecret(hsstest.OPc)
	var err error
	if r.card, err = authvec.NewMilenage(key, variant, authvec.MilenageOptions{}); err != nil {
		t.Fatal(err)
	}
	r.token = strings.TrimSpace(envs[0].Run(t, 0, "token", "create", "faults", "--role", "admin").Stdout.String())
	for i, env := range envs {
		// An empty value brings back the default.
		env = env.With("QUINTET_REQUEST_TIMEOUT", "").With("QUINTET_LOG_LEVEL", "error")
		env = env.With("QUINTET_ORIGIN_HOST", fmt.Sprintf("hss%d.%s", i, hsstest.Realm))
		env = env.WithS6a().WithSh().With("QUINTET_ALLOW_AGENTS", "127.0.0.1")
		r.nodes = append(r.nodes, &node{index: i, env: env})
		r.start(r.nodes[i])
	}
	return r
}

func (r *rig) start(n *node) {
	r.t.Helper()
	n.daemon = hsstest.Serve(r.t, n.env)
	n.link = hsstest.NewProxy(r.t, strings.TrimPrefix(n.daemon.Diameter[0].String(), "tcp://"))
	respond := func(push *simulator.Push) simulator.Reply { return r.receive(n, push) }
	cscf := hsstest.Dial(r.t, r.addressOf(n), simulator.Config{Respond: respond})
	var watchers []*as.Server
	for _, host := range watcherHosts {
		watchers = append(watchers, r.dialAS(n, host))
	}
	n.client.Store(&client{
		recorder: &r.recorder,
		node:     n.index,
		cscf:     cscf.CSCF,
		mme:      hsstest.DialMME(r.t, r.addressOf(n), mme.Config{}).MME,
		writer:   r.dialAS(n, writerHost),
		watchers: watchers,
		url:      n.daemon.HTTP,
		token:    r.token,
		card:     r.card,
		patience: clientPatience,
	})
}

func (r *rig) addressOf(n *node) diameter.Address {
	address, err := diameter.ParseAddress(n.link.Address)
	if err != nil {
		r.t.Fatal(err)
	}
	return address
}

func (r *rig) receive(from *node, push *simulator.Push) simulator.Reply {
	if push.Digest != nil {
		user, _, _ := strings.Cut(push.IMPI, "@")
		r.edit(func(h *history) {
			h.held[user] = ha1In(push.Content)
			h.pprs++
		})
		r.onPPR.call(from)
	}
	return simulator.Accept(push)
}

// patient returns a node's client that waits for answers as long as a test may.
func (r *rig) patient(node int) *client {
	c := *r.nodes[node].client.Load()
	c.patience = hsstest.Patience
	return &c
}

// insist repeats a request until its outcome is known.
func (r *rig) insist(request func() operation) (o operation) {
	r.t.Helper()
	deadline := time.Now().Add(hsstest.Patience)
	for time.Now().Before(deadline) {
		o = request()
		if o.outcome != unknown {
			return o
		}
		time.Sleep(pauseAfterFailure)
	}
	r.t.Fatalf("gave up on %v", o)
	return o
}

// must is insist for a request that has to be acknowledged.
func (r *rig) must(request func() operation) {
	r.t.Helper()
	o := r.insist(request)
	if o.outcome != acknowledged {
		r.t.Fatal(o)
	}
}

// query runs a statement on a connection of its own, and scans its row if there are results.
func query(url, sql string, results ...any) error {
	ctx, cancel := context.WithTimeout(context.Background(), hsstest.Patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if len(results) > 0 {
		return conn.QueryRow(ctx, sql).Scan(results...)
	}
	_, err = conn.Exec(ctx, sql)
	return err
}

func execute(t *testing.T, url, sql string) {
	t.Helper()
	if err := query(url, sql); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

// holds reports whether the database answers, and with true.
func holds(url, condition string) (yes bool) {
	err := query(url, "SELECT "+condition, &yes)
	return err == nil && yes
}

func await[T any](t *testing.T, what string, event <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-event:
	case <-time.After(hsstest.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return value
}

// slowly is hsstest.Eventually for a condition that is costly to ask about.
func slowly(t *testing.T, what string, condition func() bool) {
	t.Helper()
	hsstest.Eventually(t, what, func() bool {
		if condition() {
			return true
		}
		time.Sleep(pauseAfterFailure)
		return false
	})
}
