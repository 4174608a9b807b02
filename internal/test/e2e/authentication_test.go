package e2e

import (
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// twoPhones has two IMPIs that share a public identity.
const twoPhones = `{
	"private_identities": [
		{"impi": "alice@ims.example.org", "digest": {"password": "secret"}},
		{"impi": "tablet@ims.example.org", "aka": {"k": "` + hsstest.K + `", "opc": "` + hsstest.OPc + `"}}],
	"implicit_sets": [{"public_identities": [{"impu": "sip:alice@ims.example.org"}]}]}`

func TestAFailedAuthenticationNeverDeregisters(t *testing.T) {
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	node.Put(twoPhones)
	scscf := node.Dial(simulator.Config{})
	elsewhere := hsstest.Start(t, env).Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	conn := connect(t, env["QUINTET_DATABASE_URL"])

	for impi, scheme := range map[string]ims.Scheme{alice: ims.SchemeDigest, hsstest.IMPI("tablet"): ims.SchemeAKA} {
		report := func(assignment ims.AssignmentType) func() {
			request := simulator.SAR{IMPI: impi, IMPU: aliceIMPU, Type: assignment}
			return func() { elsewhere.Expect(ims.Success, request) }
		}
		for name, end := range map[string]func(){
			"failure": report(ims.AuthenticationFailure),
			"timeout": report(ims.AuthenticationTimeout),
			"silence": func() { // the challenge is made to date from 1970
				execute(t, conn, `UPDATE subscription_state SET version = version + 1,
					state = regexp_replace(state::text, '"challenged_at":\d+', '"challenged_at":1', 'g')::json`)
			},
		} {
			scscf.Expect(ims.Success, simulator.MAR{IMPI: impi, IMPU: aliceIMPU, Scheme: scheme})
			end()
			lia := scscf.Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
			if lia.ServerName != scscf.Name {
				t.Errorf("%s of %s: calls go to %q", name, impi, lia.ServerName)
			}
			set := &stateOf(t, node.Database, "alice").Sets[0]
			if len(set.Bindings) != 1 || set.Pending() || set.State() != ims.Registered {
				t.Errorf("%s of %s leaves %+v, want only the first registration", name, impi, set)
			}
		}
	}
	awaitEmptyOutbox(t, env)
	if len(scscf.Pushes())+len(elsewhere.Pushes()) > 0 {
		t.Error("the S-CSCF got a PPR or an RTR")
	}
}

func TestAFailedFirstAuthenticationFreesTheUser(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(hsstest.DigestUser("alice", "secret"))
	scscf := node.Dial(simulator.Config{})
	uar := simulator.UAR{IMPI: alice, IMPU: aliceIMPU}
	for _, assignment := range []ims.AssignmentType{ims.AuthenticationFailure, ims.AuthenticationTimeout} {
		scscf.Expect(ims.Success, mar("alice", ims.SchemeDigest))
		scscf.Expect(ims.SubsequentRegistration, uar)
		scscf.Expect(ims.Success, sar("alice", assignment))
		scscf.Expect(ims.FirstRegistration, uar)
	}
}
