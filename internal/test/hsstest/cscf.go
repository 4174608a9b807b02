package hsstest

import (
	"cmp"
	"context"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// CSCF is a simulated CSCF with methods that fail the test. Only the test's own goroutine may
// fail a test, so other goroutines use Do instead.
type CSCF struct {
	*simulator.CSCF
	t testing.TB
}

// Dial connects a CSCF, by default scscf.ims.example.org, until the test ends.
func Dial(t testing.TB, address diameter.Address, config simulator.Config) *CSCF {
	t.Helper()
	config.Realm = cmp.Or(config.Realm, Realm)
	config.Timeout = cmp.Or(config.Timeout, Patience)
	cscf, err := simulator.Dial(t.Context(), address, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cscf.Close)
	return &CSCF{cscf, t}
}

// Expect sends a request, whose answer must have this result.
func (c *CSCF) Expect(want ims.Result, request simulator.Request) *simulator.Answer {
	c.t.Helper()
	answer, err := c.Do(c.t.Context(), request)
	if err != nil {
		c.t.Fatalf("%T%+v: %v", request, request, err)
	}
	if answer.Result != want {
		c.t.Fatalf("%T%+v: got %s, want %s", request, request, answer, want)
	}
	return answer
}

// Register sends a MAR and a SAR for the IMPI and IMPU of the user of this name.
func (c *CSCF) Register(name string, scheme ims.Scheme) (maa, saa *simulator.Answer) {
	c.t.Helper()
	maa = c.Expect(ims.Success, simulator.MAR{IMPI: IMPI(name), IMPU: IMPU(name), Scheme: scheme})
	saa = c.Expect(ims.Success, simulator.SAR{IMPI: IMPI(name), IMPU: IMPU(name), Type: ims.Registration})
	return maa, saa
}

// NextPush waits for the next PPR or RTR.
func (c *CSCF) NextPush() *simulator.Push {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), Patience)
	defer cancel()
	push, err := c.Next(ctx)
	if err != nil {
		c.t.Fatalf("no PPR or RTR came to %s: %v", c.Host, err)
	}
	return push
}
