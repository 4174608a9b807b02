package e2e

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	checkingAS = "quintet-check-sh." + hsstest.Realm
	realAS     = "tas." + hsstest.Realm
)

func allowAll(t *testing.T, node *hsstest.Node, host string) {
	node.Env.Run(t, 0, "as", "allow", host, "--read", "all", "--write", "0", "--notify", "0")
}

// checkSh runs the check. stdout and stderr are pieces of the output, in order, with bars between them.
func checkSh(t *testing.T, env hsstest.Env, line string, status int, stdout, stderr string) {
	t.Helper()
	p := env.Run(t, status, strings.Fields("check --sh "+line)...)
	wantText(t, p.Stdout, strings.Split(stdout, "|")...)
	wantText(t, p.Stderr, strings.Split(stderr, "|")...)
}

func TestCheckSh(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithSh())
	node.Put(`{"private_identities": [{"impi": "alice", "digest": {"password": "secret"}}], "implicit_sets": [
		{"public_identities": [{"impu": "sip:alice"}, {"impu": "tel:+15550100"}, {"impu": "tel:+15559!.*!"}]}]}`)
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	allowAll(t, node, realAS)
	alice := as.User{IMPU: hsstest.IMPU("alice")}
	tas := node.DialAS(realAS, nil)
	forward := as.NewDocument("forward", "<to>+15550199</to>")
	tas.Expect(ims.Success, as.PUR{User: alice, Documents: []as.Document{forward}})
	tas.Expect(ims.Success, as.SNR{User: alice, Selection: as.Documents("forward")})
	stored := func() string { return node.Env.Run(t, 0, "repository", "show", "alice", "--json").Stdout.String() }
	before := stored()

	// Each refusal ends in the command that lifts it.
	checkSh(t, node.Env, "alice", 1, "UDR|not permitted|PUR|SNR",
		"quintet as allow "+checkingAS+" --read 10,11,12,17,0 --write 0 --notify 0\n")
	node.Env.Run(t, 0, "as", "allow", checkingAS, "--read", "10,11,12,17,0")
	checkSh(t, node.Env, "alice", 1, "state: registered", checkingAS+" --write 0 --notify 0\n")
	node.Env.Run(t, 0, "as", "allow", checkingAS, "--write", "0")
	checkSh(t, node.Env, "alice", 1, "stored|read the document back|SNR|deleted", checkingAS+" --notify 0\n")
	node.Env.Run(t, 0, "as", "allow", checkingAS, "--notify", "0")

	checkSh(t, node.Env, "alice", 0,
		"identities: sip:alice@|state: registered|S-CSCF: sip:|MSISDN: 15550100|stored|back unchanged|watching|told|OK",
		"")
	checkSh(t, node.Env, "+15550100", 0, "told|OK|tel:+15550100", "")
	checkSh(t, node.Env, "+15559123", 0, "told|OK|tel:+15559123", "")
	checkSh(t, node.Env, "nobody", 1, "", "not found|sip: or tel: URI")
	checkSh(t, node.Env, "sip:nobody", 1, "CER", "refused the UDR with 5001|subscriber add")
	checkSh(t, node.Env, "alice --stay", 2, "", "--stay does not go with --sh")
	checkSh(t, node.Env, "alice --lte", 2, "", "--lte does not go with --sh")
	elsewhere := hsstest.EnvFor(t, "")
	checkSh(t, elsewhere, "sip:alice --address "+node.Diameter[0].String(), 0, "watching|not tried|deleted|OK", "")

	write := func(content string) {
		tas.Expect(ims.Success, as.PUR{User: alice, Documents: []as.Document{as.NewDocument("quintet-check", content)}})
	}
	write(`<check xmlns="urn:quintet:check" run="killed"/>`)
	checkSh(t, node.Env, "alice", 0, "an earlier check|sequence number 1|OK", "")
	if after := stored(); after != before {
		t.Errorf("the documents were\n%s\nand are now\n%s", before, after)
	}
	write("<mine/>")
	checkSh(t, node.Env, "alice", 1, "", "no check wrote")
	wantText(t, node.Env.Run(t, 0, "repository", "show", "sip:alice", "quintet-check").Stdout, "<mine/>")

	// The real server has heard nothing, and still has its watch.
	node.Env.Run(t, 0, "repository", "delete", "sip:alice", "forward")
	if push := tas.NextPush(); len(push.Data.Documents) != 1 || push.Data.Documents[0].Service != "forward" {
		t.Errorf("the real server got %s", push.UserData)
	}

	t.Run("Sh is not allowed", func(t *testing.T) {
		closed := hsstest.Start(t, node.Env.With("QUINTET_ALLOW_SH", "").
			With("QUINTET_DIAMETER_LISTEN", "tcp://127.0.0.1:0").With("QUINTET_HTTP_LISTEN", "127.0.0.1:0"))
		checkSh(t, closed.Env, "alice", 1, "", "QUINTET_ALLOW_SH|--origin-host")
	})
}

func TestCheckShUnderARealServersNameLeavesItsPNRsQueued(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithSh())
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.DigestUser("bob", "secret"))
	allowAll(t, node, realAS)
	bob := as.User{IMPU: hsstest.IMPU("bob")}
	tas := node.DialAS(realAS, nil)
	tas.Expect(ims.Success, as.PUR{User: bob, Documents: []as.Document{as.NewDocument("forward", "<to/>")}})
	tas.Expect(ims.Success, as.SNR{User: bob, Selection: as.Documents("forward")})
	tas.Close()
	node.Env.Run(t, 0, "repository", "delete", "bob", "forward")

	checkSh(t, node.Env, "alice --origin-host "+realAS, 0, "OK", "")
	if push := node.DialAS(realAS, nil).NextPush(); push.User != bob {
		t.Errorf("the real server got %+v", push)
	}
}
