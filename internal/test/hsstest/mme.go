package hsstest

import (
	"cmp"
	"context"
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

// MME is a simulated MME with methods that fail the test. Only the test's own goroutine may
// fail a test, so other goroutines use Do instead.
type MME struct {
	*mme.MME
	t testing.TB
}

// WithS6a returns a copy in which peers on this machine may use S6a.
func (e Env) WithS6a() Env { return e.With("QUINTET_ALLOW_S6A", "127.0.0.1") }

// DialMME connects an MME, by default mme.ims.example.org in the network 001-01, until the test ends.
func DialMME(t testing.TB, address diameter.Address, config mme.Config) *MME {
	t.Helper()
	config.Realm = cmp.Or(config.Realm, Realm)
	config.Timeout = cmp.Or(config.Timeout, Patience)
	peer, err := mme.Dial(t.Context(), address, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(peer.Close)
	return &MME{peer, t}
}

// DialMME connects a simulated MME to the node, which must admit it: see [Env.WithS6a]. An empty host means
// the default one.
func (n *Node) DialMME(host string, respond func(*mme.Push) mme.Reply) *MME {
	n.t.Helper()
	config := mme.Config{Respond: respond}
	config.Host = host
	return DialMME(n.t, n.Diameter[0], config)
}

// Expect sends a request, whose answer must have this result.
func (m *MME) Expect(want ims.Result, request mme.Request) *mme.Answer {
	m.t.Helper()
	answer, err := m.Do(m.t.Context(), request)
	if err != nil {
		m.t.Fatalf("%T%+v: %v", request, request, err)
	}
	if answer.Result != want {
		m.t.Fatalf("%T%+v: got %s, want %s", request, request, answer, want)
	}
	return answer
}

// Attach sends an AIR and a ULR for the IMSI.
func (m *MME) Attach(imsi string) (aia, ula *mme.Answer) {
	m.t.Helper()
	aia = m.Expect(ims.Success, mme.AIR{IMSI: imsi})
	ula = m.Expect(ims.Success, mme.ULR{IMSI: imsi})
	return aia, ula
}

// NextPush waits for the next CLR, IDR, DSR or RSR.
func (m *MME) NextPush() *mme.Push {
	m.t.Helper()
	ctx, cancel := context.WithTimeout(m.t.Context(), Patience)
	defer cancel()
	push, err := m.Next(ctx)
	if err != nil {
		m.t.Fatalf("no CLR, IDR, DSR or RSR came to %s: %v", m.Host, err)
	}
	return push
}

// SIMUser is the document of a user with a Milenage card that has this IMSI, and the keys K and OPc.
func SIMUser(name, imsi string) string {
	const document = `{"private_identities": [{"impi": %q, "aka": {"imsi": %q, "k": %q, "opc": %q}}]}`
	return fmt.Sprintf(document, IMPI(name), imsi, K, OPc)
}
