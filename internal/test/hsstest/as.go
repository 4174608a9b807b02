package hsstest

import (
	"cmp"
	"context"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/as"
)

// AS is a simulated application server with methods that fail the test. Only the test's own goroutine may
// fail a test, so other goroutines use Do instead.
type AS struct {
	*as.Server
	t testing.TB
}

// WithSh returns a copy in which peers on this machine may use Sh. They need permissions too.
func (e Env) WithSh() Env { return e.With("QUINTET_ALLOW_SH", "127.0.0.1") }

// DialAS connects an application server, by default as.ims.example.org, until the test ends.
func DialAS(t testing.TB, address diameter.Address, config as.Config) *AS {
	t.Helper()
	config.Realm = cmp.Or(config.Realm, Realm)
	config.Timeout = cmp.Or(config.Timeout, Patience)
	peer, err := as.Dial(t.Context(), address, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(peer.Close)
	return &AS{peer, t}
}

// DialAS connects a simulated application server to the node, which must admit it: see [Env.WithSh]. An empty host
// means the default one.
func (n *Node) DialAS(host string, respond func(*as.Push) ims.Result) *AS {
	n.t.Helper()
	config := as.Config{Respond: respond}
	config.Host = host
	return DialAS(n.t, n.Diameter[0], config)
}

// Expect sends a request, whose answer must have this result.
func (a *AS) Expect(want ims.Result, request as.Request) *as.Answer {
	a.t.Helper()
	answer, err := a.Do(a.t.Context(), request)
	if err != nil {
		a.t.Fatalf("%T%+v: %v", request, request, err)
	}
	if answer.Result != want {
		a.t.Fatalf("%T%+v: got %s, want %s", request, request, answer, want)
	}
	return answer
}

// NextPush waits for the next PNR.
func (a *AS) NextPush() *as.Push {
	a.t.Helper()
	ctx, cancel := context.WithTimeout(a.t.Context(), Patience)
	defer cancel()
	push, err := a.Next(ctx)
	if err != nil {
		a.t.Fatalf("no PNR came to %s: %v", a.Host, err)
	}
	return push
}
