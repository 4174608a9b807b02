package main

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// succeed runs a command that must exit with status 0 and print the wanted texts.
func succeed(t *testing.T, env hsstest.Env, line string, wanted ...string) string {
	t.Helper()
	output, err := commandIn(t.Context(), env, "quintet", strings.Fields(line)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, output)
	}
	for _, want := range wanted {
		if !strings.Contains(string(output), want) {
			t.Errorf("%s: want %q in:\n%s", line, want, output)
		}
	}
	return string(output)
}

func TestAttachmentsAreShownAndChangesReachTheMME(t *testing.T) {
	t.Parallel()
	const imsi = "001010000000001"
	node := hsstest.Start(t, hsstest.NewEnv(t).WithS6a())
	node.Put(hsstest.SIMUser("alice", imsi))
	node.DialMME("mme.test", nil).Attach(imsi)
	succeed(t, node.Env, "subscriber show "+imsi, "attached since", "mme.test")
	succeed(t, node.Env, "subscriber list --mme mme.test", "alice")
	succeed(t, node.Env, "status", "; 1 attached to LTE")
	succeed(t, node.Env, "subscriber set alice --add-msisdn 15550100 --wait 1m", "The MME accepted the LTE update.")
	succeed(t, node.Env, "subscriber push alice --wait 1m", "The MME accepted the LTE update.")
	succeed(t, node.Env, "subscriber set alice --lte=false --wait 1m", "The MME accepted the detach (CLR).")
	succeed(t, node.Env, "subscriber show alice", "disabled, EPS profile default")
}

func TestChangesReachTheSCSCF(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	node.Put(hsstest.DigestUser("alice", "first"))
	scscf.Register("alice", ims.SchemeDigest)
	succeed(t, node.Env, "subscriber show alice", "Implicit set      registered",
		"S-CSCF            sip:scscf.ims.example.org")
	succeed(t, node.Env, "subscriber list --state registered", "digest       registered  sip:scscf.ims.example.org")

	var report changeReport
	printed := succeed(t, node.Env, "subscriber passwd alice --generate-password --json --wait 1m")
	if err := json.Unmarshal([]byte(printed), &report); err != nil {
		t.Fatal(err)
	}
	ha1 := md5.Sum([]byte("alice@ims.example.org:ims.example.org:" + report.Password))
	got := scscf.NextPush().Digest.MD5.Reveal()
	if string(got) != string(ha1[:]) || report.Push != store.Delivered {
		t.Errorf("the PPR has H(A1) %x, want %x; the push was %s", got, ha1, report.Push)
	}

	for _, c := range []struct {
		line, says string
		rtr        bool
		carries    string
	}{
		{"set alice --add-msisdn 15550100", "The S-CSCF accepted the profile (PPR).", false, "tel:+15550100"},
		{"push +15550100", "The S-CSCF accepted the profile (PPR).", false, "sip:alice@"},
		{
			"deregister alice --reason maintenance",
			"The S-CSCF accepted the de-registration (RTR).",
			true,
			"maintenance",
		},
		{"passwd alice --password third --compromised", "accepted the de-registration (RTR).", true, ""},
		{"delete alice", "Deleted alice@ims.example.org.\nThe S-CSCF accepted", true, ""},
	} {
		scscf.Register("alice", ims.SchemeDigest)
		succeed(t, node.Env, "subscriber "+c.line+" --wait 1m", c.says)
		push := scscf.NextPush()
		if (push.Cause != nil) != c.rtr || !strings.Contains(fmt.Sprint(string(push.UserData), push.Cause), c.carries) {
			t.Errorf("%s: the S-CSCF got %s %v", c.line, push.UserData, push.Cause)
		}
	}
}

func TestAChangeStandsWhateverTheSCSCFDoes(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{
		Respond: func(*simulator.Push) simulator.Reply { return simulator.Reply{Result: ims.UnableToComply} },
	})
	other := node.Dial(simulator.Config{Host: "other.ims.example.org"})
	for name, at := range map[string]*hsstest.CSCF{"alice": scscf, "bob": scscf, "carol": other} {
		node.Put(hsstest.DigestUser(name, "first"))
		at.Register(name, ims.SchemeDigest)
	}
	succeed(t, node.Env, "subscriber passwd alice --password second --wait 1m",
		"The S-CSCF refused the new password (PPR)", "5012")

	node.Stop()
	succeed(t, node.Env, "subscriber passwd bob --password second --wait 10ms", "has not answered yet", "stays queued")
	succeed(t, node.Env, "scscf release SCSCF.ims.example.org", "Released 2 subscriptions")
	succeed(t, node.Env, "subscriber show bob", "not registered")
	succeed(t, node.Env, "scscf release sip:other.ims.example.org --json", `{"released":1}`)
}

func TestTheCommandLineReportsASilentSCSCFAsTheAPIDoes(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_PUSH_TIMEOUT", "200ms"))
	node.Put(hsstest.DigestUser("alice", "first"))
	node.Dial(simulator.Config{Respond: simulator.Ignore}).Register("alice", ims.SchemeDigest)
	succeed(t, node.Env, "subscriber passwd alice --password second --wait 1m --json",
		`"push":"rejected","push_detail":"The S-CSCF is connected but left the new password (PPR) unanswered`,
		"The change stands.")
}

func TestListCrossesPages(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	db := env.Open(t)
	err := db.Store.Transact(t.Context(), func(tx *store.Tx) error {
		catalog, err := tx.Catalog(t.Context())
		if err != nil {
			return err
		}
		edits := make([]store.Edit, listPage+2)
		for i := range edits {
			doc := &document.Document{
				PrivateIdentities: []document.PrivateIdentity{{IMPI: fmt.Sprintf("u%04d", i), TrustedNode: true}},
			}
			edits[i] = store.Edit{
				Ref: store.Ref{ID: db.Provisioning.Builder.IDOf(doc)},
				Change: func(*store.Record) (*ims.Subscription, error) {
					sub, _, err := db.Provisioning.Builder.Build(doc, nil, catalog)
					return sub, err
				},
			}
		}
		_, err = tx.Apply(t.Context(), edits)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]int{
		"":       1 + listPage + 2,
		"--json": listPage + 2,
		fmt.Sprint("--json --limit ", listPage+1): listPage + 1,
	} {
		got := strings.Count(succeed(t, env, "subscriber list "+flags, fmt.Sprint("u", listPage)), "\n")
		if got != want {
			t.Errorf("list %s: %d lines, want %d", flags, got, want)
		}
	}
}

func TestStoredTextCannotActOnATerminal(t *testing.T) {
	t.Parallel()
	const reverse = "\u202e" // turns the rest of the line round
	env := hsstest.NewEnv(t)
	output := succeed(t, env,
		"subscriber add --impi bob --trusted-node --id a"+reverse+"b --display-name c"+reverse+"d", `Added a\u202eb`) +
		succeed(t, env, "subscriber show bob", `shown as c\u202ed`) +
		succeed(t, env, "subscriber show bob --json", `"c\u202ed"`) +
		succeed(t, env, "subscriber list", `a\u202eb`) +
		succeed(t, env, "scscf release e"+reverse, `e\u202e`)
	if strings.Contains(output, reverse) {
		t.Errorf("the character got through:\n%q", output)
	}
}

func TestReleaseSaysWhatIsEmpty(t *testing.T) {
	t.Parallel()
	p := hsstest.NewEnv(t).Run(t, command.ExitFailed, "scscf", "release", "")
	if !p.Stderr.Contains("S-CSCF: is empty") {
		t.Errorf("got %s", p.Stderr)
	}
}
