package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/tlstest"
)

func nodeWithAlice(t *testing.T, env hsstest.Env) *hsstest.Node {
	node := hsstest.Start(t, env)
	node.Put(hsstest.DigestUser("alice", "secret"))
	return node
}

func wantNoSCSCF(t *testing.T, node *hsstest.Node, name string) {
	t.Helper()
	state := stateOf(t, node.Database, name)
	if state.SCSCF != nil {
		t.Errorf("%s is left %s at %s", name, state.Registration(), state.SCSCF.Name)
	}
}

// stay starts `quintet check --stay` for alice, and returns once she is registered.
func stay(t *testing.T, env hsstest.Env, args ...string) *hsstest.Process {
	t.Helper()
	p := env.Spawn(t, "secret\r\n", append([]string{"check", "alice", "--stay", "--password-stdin"}, args...)...)
	p.Await("waiting for pushes")
	return p
}

func TestCheck(t *testing.T) {
	t.Parallel()
	node := nodeWithAlice(t, hsstest.NewEnv(t))
	node.Put(hsstest.AKAUser("sim", hsstest.K, hsstest.OPc))
	node.Put(`{"private_identities": [{"impi": "line", "nba": {"line_ids": ["dslam 3/7"]}}]}`)
	node.Put(`{"private_identities": [{"impi": "pbx", "trusted_node": true}]}`)
	node.Put(`{"private_identities": [{"impi": "bob", "digest": {"password": "secret", "username": "bob"}}],
		"implicit_sets": [{"public_identities": [{"impu": "sip:old", "barred": true}, {"impu": "tel:+15550100"}]}]}`)
	elsewhere := " --address " + node.Diameter[0].String()
	card := " --k " + hsstest.K + " --opc " + hsstest.OPc
	for _, c := range []struct {
		line           string
		status         int
		stdout, stderr string // pieces, in order
	}{
		{"alice --password secret", 0, "UAR|MAR|the password is right|SAR|" + aliceIMPU + "|de-registered|OK", ""},
		{"alice --password wrong", 1, "MAR|does not match|AUTHENTICATION_FAILURE", "wrong password"},
		{"alice", 0, "no password was verified|de-registered", ""},
		{"alice --password secret --scheme Unknown", 0, "the password is right", ""},
		{"alice" + card, 1, "UAR", "refused the MAR|5006|only a SIP Digest credential"},
		{"alice --scheme Unknown" + card, 1, "AUTHENTICATION_FAILURE", "pass --password"},
		{"bob --password secret", 0, "tel:+15550100|the password is right", ""},
		{"bob --password secret" + elsewhere, 1, "", "5001|--impu"},
		{"bob --password secret --impu +15550100" + elsewhere, 1, "AUTHENTICATION_FAILURE", "pass --username bob"},
		{"bob --password secret --impu +15550100 --username bob" + elsewhere, 0, "the password is right", ""},
		{"sim" + card, 0, "same key; SQN 63\n", ""},
		{
			"sim --k " + hsstest.K + " --op " + hsstest.OP + " --sqn 32000",
			0, "resynchronise|AUTS|same key; SQN 32063\n", "",
		},
		{"sim", 0, "same key; SQN 32095\n", ""},
		{
			"sim --k " + hsstest.K + " --opc " + hsstest.OP,
			1, "MAC is wrong|AUTHENTICATION_FAILURE", "OP was not given as OPc",
		},
		{"sim --k " + hsstest.K, 2, "", "--opc or --op"},
		{"sim --password secret" + card, 2, "", "--scheme"},
		{"line", 0, "dslam 3/7|nothing was verified|de-registered", ""},
		{"line --password secret --scheme Unknown", 1, "AUTHENTICATION_FAILURE", "cannot verify a password"},
		{"pbx", 0, "trusted node|de-registered", ""},
		{"nobody", 1, "", "pass --password|not found"},
	} {
		t.Run(c.line, func(t *testing.T) {
			p := node.Env.Run(t, c.status, strings.Fields("check "+c.line)...)
			wantText(t, p.Stdout, strings.Split(c.stdout, "|")...)
			wantText(t, p.Stderr, strings.Split(c.stderr, "|")...)
			for _, name := range []string{"alice", "bob", "sim", "line", "pbx"} {
				wantNoSCSCF(t, node, name)
			}
		})
	}

	t.Run("without --sqn the counter is never wound back", func(t *testing.T) {
		node.Put(strings.ReplaceAll(akaUserAt(hsstest.K, 1<<40), "alice", "sim"))
		wantText(t, node.Env.Run(t, 0, "check", "sim").Stdout, fmt.Sprint("SQN ", 1<<40+63))
	})
	t.Run("no database is made", func(t *testing.T) {
		env := hsstest.EnvFor(t, "").With("QUINTET_MASTER_KEY", "").
			With("QUINTET_DIAMETER_LISTEN", fmt.Sprint("0.0.0.0:", node.Diameter[0].Port))
		wantText(t, env.Run(t, 0, "check", "alice", "--password", "secret").Stdout, node.Diameter[0].String())
		wantText(t, env.Run(t, 1, "check", "alice").Stderr, "pass --password")
		files, _ := os.ReadDir(env["QUINTET_DATA_DIR"])
		if len(files) > 0 {
			t.Errorf("the data directory now has %v", files)
		}
	})
}

func TestCheckLeavesARealRegistrationAlone(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(`{"private_identities": [
		{"impi": "alice", "digest": {"password": "secret"}},
		{"impi": "tablet", "digest": {"password": "other"}}]}`)
	scscf := node.Dial(simulator.Config{})
	register := func() {
		scscf.Register("alice", ims.SchemeDigest)
		scscf.Register("tablet", ims.SchemeDigest)
	}
	register()
	wantText(t, node.Env.Run(t, 1, "check", "alice").Stderr, string(scscf.Name), "--take-over")
	lia := scscf.Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
	if lia.ServerName != scscf.Name {
		t.Fatalf("the user is now at %s", lia.ServerName)
	}

	for password, status := range map[string]int{"secret": 0, "wrong": 1} {
		register()
		check := node.Env.Run(t, status, "check", "alice", "--take-over", "--password", password)
		wantText(t, check.Stdout, "taking the user over")
		rtr := scscf.NextPush()
		if rtr.Cause == nil || rtr.Cause.Reason != ims.NewServerAssigned {
			t.Errorf("the S-CSCF was told %v", rtr.Cause)
		}
		scscf.NextPush() // for the tablet
		awaitEmptyOutbox(t, node.Env)
		wantNoSCSCF(t, node, "alice")
	}
}

func TestCheckTellsALiveCheckFromADeadOne(t *testing.T) {
	t.Parallel()
	node := nodeWithAlice(t, hsstest.NewEnv(t))
	first := stay(t, node.Env)
	wantText(t, node.Env.Run(t, 1, "check", "alice").Stderr, "still running", "--take-over")

	second := stay(t, node.Env, "--take-over")
	first.Await("NEW_SERVER_ASSIGNED")
	if first.Stop() != 0 {
		t.Error("the check that was displaced failed")
	}
	if stateOf(t, node.Database, "alice").Registration() != ims.Registered {
		t.Error("the check that was displaced ended its successor's registration")
	}

	second.Kill()
	wantText(t, node.Env.Run(t, 0, "check", "alice").Stdout, "an earlier check left that behind")
	wantNoSCSCF(t, node, "alice")
}

func TestCheckStays(t *testing.T) {
	t.Parallel()
	node := nodeWithAlice(t, hsstest.NewEnv(t))
	p := stay(t, node.Env)
	node.Env.Run(t, 0, "subscriber", "push", "alice")
	p.Await("PPR   for " + alice + ": a profile of " + aliceIMPU)

	node.Stop()
	p.Await("lost the connection")
	node.Env.Run(t, 0, "subscriber", "passwd", "alice", "--password", "another", "--wait", "0s")
	node = hsstest.Start(t, node.Env)
	p.Await("the H(A1) changed")
	p.Signal(syscall.SIGINT)
	if p.Wait() != 0 {
		t.Error("Ctrl-C is no clean end")
	}
	wantText(t, p.Stdout, "connected again", "the H(A1) changed", "de-registered")
	wantNoSCSCF(t, node, "alice")

	changePassword(t, node.Database, "secret")
	p = stay(t, node.Env)
	node.Env.Run(t, 0, "subscriber", "deregister", "alice", "--reason", "unpaid bill")
	p.Await("PERMANENT_TERMINATION: unpaid bill")

	node.Stop()
	if p.Stop() != 0 {
		t.Error("with nothing to de-register, the HSS is not needed")
	}
	wantText(t, node.Env.Run(t, 1, "check", "alice").Stderr, "cannot connect", "--address")
}

func TestCheckFollowsARedirect(t *testing.T) {
	t.Parallel()
	node := nodeWithAlice(t, hsstest.NewEnv(t))
	locator, err := diameter.NewNode(diameter.Config{
		OriginHost: "slf." + hsstest.Realm, OriginRealm: hsstest.Realm, Applications: []diameter.Application{cx.HSS()},
		Handler: func(r *diameter.Request) { r.Refuse(diameter.Redirect("aaa://" + hostPort(node.Diameter[0]))) },
	})
	must(t, err)
	address, err := locator.Listen(diameter.Address{Transport: diameter.TCP, Host: "127.0.0.1"})
	must(t, err)

	p := stay(t, node.Env, "--address", address.String())
	must(t, locator.Shutdown(t.Context()))
	changePassword(t, node.Database, "another")
	p.Await("the H(A1) changed")
	if p.Stop() != 0 {
		t.Error("the check needs the locator to de-register")
	}
	wantText(t, p.Stdout, "connected to slf.", "redirected to hss.", "de-registered")
}

// Over TLS every check has the Origin-Host that is in the certificate, so a push may reach the wrong one.
func TestCheckOverTLS(t *testing.T) {
	t.Parallel()
	files := tlstest.NewCA(t).Issue(t, "hss."+hsstest.Realm)
	env := hsstest.NewEnv(t).
		With("QUINTET_DIAMETER_LISTEN", "tls://127.0.0.1:0").
		With("QUINTET_DIAMETER_TLS_CERT", files.Cert).
		With("QUINTET_DIAMETER_TLS_KEY", files.Key).
		With("QUINTET_DIAMETER_TLS_CA", files.CA)
	node := nodeWithAlice(t, env)
	node.Put(hsstest.DigestUser("bob", "secret"))
	forAlice := stay(t, node.Env)
	wantText(t, node.Env.Run(t, 1, "check", "alice").Stderr, "still running")

	forBob := node.Env.Spawn(t, "", "check", "bob", "--stay")
	forBob.Await("waiting for pushes")
	changePassword(t, node.Database, "another")
	hsstest.Eventually(t, "the newer check to turn the push away", func() bool {
		return node.Log.Contains("UNABLE_TO_DELIVER")
	})
	forBob.Stop()
	forAlice.Await("the H(A1) changed")
}
