package e2e

import (
	"strings"
	"syscall"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/tlstest"
)

const (
	checkedIMSI = "001010000000001"
	checkedCard = " --k " + hsstest.K + " --opc " + hsstest.OPc
)

func nodeWithSIM(t *testing.T, env hsstest.Env) *hsstest.Node {
	node := hsstest.Start(t, env.WithS6a())
	node.Put(hsstest.SIMUser("sim", checkedIMSI))
	return node
}

// attachedAt returns the MME that serves the SIM of nodeWithSIM, or "".
func attachedAt(t *testing.T, node *hsstest.Node) string {
	t.Helper()
	attachment := stateOf(t, node.Database, "sim").Attachment(checkedIMSI)
	if attachment == nil || attachment.Purged {
		return ""
	}
	return attachment.MME.Host
}

func TestCheckLTE(t *testing.T) {
	t.Parallel()
	node := nodeWithSIM(t, hsstest.NewEnv(t))
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(`{"id": "twins", "private_identities": [
		{"impi": "one", "aka": {"imsi": "001010000000002", "k": "` + hsstest.OP + `", "opc": "` + hsstest.K + `"}},
		{"impi": "two", "aka": {"imsi": "001010000000003", "k": "` + hsstest.OPc + `", "opc": "` + hsstest.K + `"}}]}`)
	for _, c := range []struct {
		line           string
		status         int
		stdout, stderr string // pieces, in order
	}{
		{
			checkedIMSI, 0,
			"network 001-01|AIR|KASME verified|ULR|100Mbps up and 200Mbps down|" +
				"internet (the default): ipv4v6, QCI 9|ims: ipv4v6, QCI 5|PUR|OK", "",
		},
		{"sim --plmn 310-410" + checkedCard, 0, "network 310-410|KASME verified|OK", ""},
		{"sim --sqn 32000", 0, "resynchronise|AUTS|KASME verified|OK", ""},
		{"sim --k " + hsstest.K + " --opc " + hsstest.OP, 1, "MAC is wrong", "OP was not given as OPc"},
		{"two", 0, "001010000000003 can attach", ""},
		{"twins", 1, "", "give the IMSI|001010000000002, 001010000000003"},
		{"alice", 1, "", "no SIM with an IMSI"},
		{"nobody", 1, "", "not found"},
		{"001019999999999", 1, "", "pass --k|not found"},
		{"001019999999999" + checkedCard, 1, "CER", "refused the AIR"},
		{"sim --password secret", 2, "", "--password is for IMS"},
		{"sim --plmn 1", 2, "", "--plmn must be"},
	} {
		t.Run(c.line, func(t *testing.T) {
			p := node.Env.Run(t, c.status, strings.Fields("check --lte "+c.line)...)
			wantText(t, p.Stdout, strings.Split(c.stdout, "|")...)
			wantText(t, p.Stderr, strings.Split(c.stderr, "|")...)
			if host := attachedAt(t, node); host != "" {
				t.Errorf("the phone is left attached at %s", host)
			}
		})
	}

	// Nothing is queued for a check that has ended, neither by a change nor by the phone's next attach.
	node.Env.Run(t, 0, "subscriber", "set", "sim", "--add-msisdn", "+15550100401")
	node.DialMME("", nil).Attach(checkedIMSI)
	var queued int
	must(t, connect(t, node.Settings.DatabaseURL).QueryRow(t.Context(), `SELECT count(*) FROM outbox`).Scan(&queued))
	if queued > 0 {
		t.Errorf("the outbox has %d rows", queued)
	}

	t.Run("S6a is not allowed", func(t *testing.T) {
		closed := hsstest.Start(t, node.Env.With("QUINTET_ALLOW_S6A", "").
			With("QUINTET_DIAMETER_LISTEN", "tcp://127.0.0.1:0").With("QUINTET_HTTP_LISTEN", "127.0.0.1:0"))
		wantText(t, closed.Env.Run(t, 1, "check", "sim", "--lte").Stderr, "QUINTET_ALLOW_S6A", "--origin-host")
	})
}

func TestCheckLeavesAnAttachedPhoneAlone(t *testing.T) {
	t.Parallel()
	node := nodeWithSIM(t, hsstest.NewEnv(t))
	serving := node.DialMME("", nil)
	serving.Attach(checkedIMSI)

	// The twin has the same SIM in a database of its own, in which the phone is not attached.
	twin := nodeWithSIM(t, hsstest.NewEnv(t))
	noDatabase := hsstest.EnvFor(t, "")
	line := strings.Fields("check --lte " + checkedIMSI + checkedCard + " --address " + node.Diameter[0].String())
	for _, c := range []struct {
		env    hsstest.Env
		reason string
	}{{node.Env, serving.Host}, {twin.Env, "cannot tell"}, {noDatabase, "cannot tell"}} {
		check := c.env.Run(t, 1, line...)
		wantText(t, check.Stdout, "KASME verified")
		wantText(t, check.Stderr, "stopped before the ULR", c.reason, "--take-over")
		if host := attachedAt(t, node); host != serving.Host {
			t.Fatalf("the phone is now at %q", host)
		}
	}

	for _, env := range []hsstest.Env{node.Env, noDatabase} {
		serving.Attach(checkedIMSI)
		env.Run(t, 0, append(line, "--take-over")...)
		if push := serving.NextPush(); push.Command != mme.CLR {
			t.Errorf("the MME got a %s", push.Command)
		}
		awaitEmptyOutbox(t, node.Env)
		if host := attachedAt(t, node); host != "" {
			t.Errorf("the phone is left attached at %s", host)
		}
	}
}

func TestCheckLTEStays(t *testing.T) {
	t.Parallel()
	node := nodeWithSIM(t, hsstest.NewEnv(t))
	stay := func() *hsstest.Process {
		p := node.Env.Spawn(t, "", "check", "sim", "--lte", "--stay")
		p.Await("waiting for pushes")
		return p
	}
	killed := stay()
	wantText(t, node.Env.Run(t, 1, "check", "sim", "--lte").Stderr, "still running", "--take-over")
	killed.Kill()

	p := stay()
	wantText(t, p.Stdout, "an earlier check left the phone attached")
	node.Stop()
	p.Await("lost the connection")
	node = hsstest.Start(t, node.Env)
	p.Await("connected again")
	node.Env.Run(t, 0, "subscriber", "set", "sim", "--add-msisdn", "+15550100401")
	p.Await("IDR   the HSS sent changes: number +15550100401")
	p.Signal(syscall.SIGINT)
	if p.Wait() != 0 || attachedAt(t, node) != "" {
		t.Error("Ctrl-C is no clean end")
	}

	p = stay()
	node.DialMME("", nil).Expect(ims.Success, mme.ULR{IMSI: checkedIMSI})
	p.Await("another MME has it now")
	if p.Stop() != 0 || attachedAt(t, node) == "" {
		t.Error("the check that was displaced failed, or detached the phone from its new MME")
	}
}

func TestCheckLTEOverTLS(t *testing.T) {
	t.Parallel()
	files := tlstest.NewCA(t).Issue(t, "hss."+hsstest.Realm)
	node := nodeWithSIM(t, hsstest.NewEnv(t).
		With("QUINTET_DIAMETER_LISTEN", "tls://127.0.0.1:0").
		With("QUINTET_DIAMETER_TLS_CERT", files.Cert).
		With("QUINTET_DIAMETER_TLS_KEY", files.Key).
		With("QUINTET_DIAMETER_TLS_CA", files.CA))
	wantText(t, node.Env.Run(t, 0, "check", "sim", "--lte").Stdout, "tls://", "can attach")

	stranger := tlstest.NewCA(t).Issue(t, "hss."+hsstest.Realm)
	distrustful := node.Env.With("QUINTET_DIAMETER_TLS_CA", stranger.CA)
	wantText(t, distrustful.Run(t, 1, "check", "sim", "--lte").Stderr, "certificate")
}
