package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestCheckComparesAPasswordWhereItMayNotTakeOver(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(hsstest.DigestUser("alice", "secret"))
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)

	wantText(t, node.Env.Run(t, 1, "check", "alice", "--password", "wrong").Stderr, "wrong password")
	right := node.Env.Run(t, 1, "check", "alice", "--password", "secret")
	wantText(t, right.Stdout, "the password is right")
	wantText(t, right.Stderr, "--take-over")
	lia := scscf.Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
	if lia.ServerName != scscf.Name {
		t.Fatalf("the user is now at %s", lia.ServerName)
	}
}

func TestCheckTakesANumber(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(userWith("bob", "tel:+15550100"))
	node.Put(`{"private_identities": [
			{"impi": "mum", "digest": {"password": "a"}}, {"impi": "dad", "digest": {"password": "b"}}],
		"implicit_sets": [{"public_identities": [{"impu": "tel:+15550101"}]}]}`)
	const registers = "bob@ims.example.org can register"
	wantText(t, node.Env.Run(t, 0, "check", "+15550100").Stdout, registers)
	wantText(t, node.Env.Run(t, 0, "check", "tel:+1-555-0100", "--password", "secret").Stdout, registers)
	wantText(t, node.Env.Run(t, 1, "check", "+15550101", "--password", "a").Stderr, "mum@ims.example.org, dad@")
	wantText(t, node.Env.Run(t, 0, "check", "15550100").Stdout, registers)
	wantText(t, node.Env.Run(t, 1, "check", "tel:15550100").Stderr, "tel:+15550100 (with a plus)")
}

func TestCommandsWarnOfARealmThatNoNodeServes(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env.With("QUINTET_REALM", "one.org").With("QUINTET_EXTRA_REALMS", "two.org"))
	const warning = "no node serves the realm ims.example.org, only one.org, two.org: set QUINTET_REALM"
	wantText(t, env.Run(t, 0, "subscriber", "add", "--impi", "frank", "--password", "x").Stderr, warning)
	wantText(t, env.Run(t, 1, "subscriber", "show", "nobody").Stderr, warning)
	importing := env.Spawn(t, "impi,password\ngina,x\n", "import", "-")
	importing.Await(warning)

	for impi, want := range map[string]int{
		"a@one.org":             0,
		"a@two.org":             0,
		"a@typo.org":            1,
		"frank@ims.example.org": 0, // It exists already.
		"001010000000007@ims.mnc001.mcc001.3gppnetwork.org": 0,
	} {
		warnings := node.Put(userWith(impi, "sip:"+impi)).Warnings
		if len(warnings) != want {
			t.Errorf("%s: got %q", impi, warnings)
		}
	}
	node.Stop()
	if warnings := hsstest.Put(t, env.Open(t), userWith("b@typo.org", "sip:b@typo.org")).Warnings; warnings != nil {
		t.Errorf("with no node: %q", warnings)
	}
}

func TestAPasswordThatDisplacesASIMEarnsOneWarning(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	hsstest.Put(t, env.Open(t), hsstest.AKAUser("sim", hsstest.K, hsstest.OPc))
	first := env.Run(t, 0, "subscriber", "set", "sim", "--password", "one")
	wantText(t, first.Stderr, "the scheme Unknown", "second private identity")
	second := env.Run(t, 0, "subscriber", "set", "sim", "--password", "two")
	if second.Stderr.Contains("Unknown") {
		t.Errorf("a change of that password warns again: %s", second.Stderr)
	}
}

func TestOnlyAnEmptyNodePrintsTheTutorial(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	for _, empty := range []bool{true, false} {
		node := hsstest.Serve(t, env)
		node.Await("token create")
		if node.Stdout.Contains("subscriber add") != empty {
			t.Errorf("empty is %v, and the node printed:\n%s", empty, node.Stdout)
		}
		node.Stop()
		hsstest.Put(t, env.Open(t), hsstest.DigestUser("bob", "secret"))
	}
}

func TestRestoreWithTheWrongKeyRestoresNothing(t *testing.T) {
	t.Parallel()
	dump := filepath.Join(t.TempDir(), "dump")
	source := hsstest.EnvFor(t, "")
	hsstest.Put(t, source.Open(t), hsstest.DigestUser("alice", "secret"))
	source.Run(t, 0, "backup", dump)

	env := hsstest.EnvFor(t, "")
	wrong := env.With("QUINTET_MASTER_KEY", strings.Repeat("5a", 32))
	wantText(t, wrong.Run(t, 1, "restore", dump).Stderr, "nothing was restored", "master key does not match")
	env.Run(t, 0, "restore", dump)
	env.Run(t, 0, "subscriber", "show", "alice")
}
