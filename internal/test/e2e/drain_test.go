package e2e

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
)

const (
	drainedHost = "old.ims.example.org"
	drainedName = "sip:" + drainedHost
	sparedName  = "sip:scscf.ims.example.org"
)

func uarOf(name string) simulator.UAR {
	return simulator.UAR{IMPI: hsstest.IMPI(name), IMPU: hsstest.IMPU(name)}
}

// registerUsers adds the users u0, u1 and so on, and registers them at the S-CSCF.
func registerUsers(node *hsstest.Node, scscf *hsstest.CSCF, count int) {
	for i := range count {
		node.Put(hsstest.DigestUser(fmt.Sprint("u", i), "secret"))
		scscf.Register(fmt.Sprint("u", i), ims.SchemeDigest)
	}
}

func TestDrainGoesOnAfterACrash(t *testing.T) {
	const users = 6
	env := hsstest.NewEnv(t).With("QUINTET_DEFAULT_SCSCF", drainedName)
	nodes := []*hsstest.Node{hsstest.Start(t, env), hsstest.Start(t, env)}
	old := nodes[0].Dial(simulator.Config{Host: drainedHost, Respond: simulator.Ignore})
	spared := nodes[1].Dial(simulator.Config{})
	registerUsers(nodes[0], old, users)
	nodes[0].Put(hsstest.DigestUser("alice", "secret"))
	spared.Register("alice", ims.SchemeDigest)
	wantText(t, env.Run(t, 0, "scscf", "list", "--json").Stdout,
		drainedName, `"registered":6`, sparedName, `"registered":1`)
	wantText(t, env.Run(t, 0, "scscf", "drain", drainedHost, "--rate", "2", "--dry-run").Stdout,
		"Would move 6 subscriptions", "3s")
	if env.Run(t, 0, "status").Stdout.Contains("DRAINING") {
		t.Fatal("a dry run began a drain")
	}
	env.Run(t, 1, "scscf", "drain", "typo.example.org")
	env.Run(t, 1, "scscf", "drain", drainedHost, "--to", drainedName)

	// The first RTR is not answered yet, so the command cannot have gone beyond the first user when it is killed.
	command := env.Spawn(t, "", "scscf", "drain", drainedHost, "--rate", "10", "--to", sparedName)
	rtr := old.NextPush()
	command.Kill()
	rtr.Answer(simulator.Accept(rtr))
	wantText(t, env.Run(t, 0, "status").Stdout, "DRAINING", drainedName, sparedName)
	for _, cscf := range []*hsstest.CSCF{old, spared} {
		moved := cscf.Expect(ims.FirstRegistration, uarOf("u0"))
		call := cscf.Expect(ims.UnregisteredService, simulator.LIR{IMPU: hsstest.IMPU("u0"), Originating: true})
		waiting := cscf.Expect(ims.SubsequentRegistration, uarOf("u1"))
		if moved.ServerName != sparedName || call.ServerName != sparedName || waiting.ServerName != drainedName {
			t.Errorf("the UAA and LIA of a moved user name %s and %s, and the UAA of another %s",
				moved.ServerName, call.ServerName, waiting.ServerName)
		}
	}

	command = env.Spawn(t, "", "scscf", "drain", drainedName)
	told := map[string]bool{rtr.IMPI: true}
	for len(told) < users {
		rtr = old.NextPush()
		if rtr.Cause == nil || rtr.Cause.Reason != ims.ServerChange {
			t.Fatalf("got %+v, want an RTR with SERVER_CHANGE", rtr)
		}
		rtr.Answer(simulator.Accept(rtr))
		told[rtr.IMPI] = true
	}
	if status := command.Wait(); status != 0 {
		t.Fatalf("exit status %d: %s", status, command.Stderr)
	}
	wantText(t, command.Stdout, "Moved 5 subscriptions")
	spared.Expect(ims.SubsequentRegistration, uarOf("alice"))
	if got := spared.Expect(ims.FirstRegistration, uarOf("u5")).ServerName; got != sparedName {
		t.Errorf("after the drain was resumed without --to, a UAA names %q", got)
	}

	env.Run(t, 0, "scscf", "undrain", drainedHost)
	if got := spared.Expect(ims.FirstRegistration, uarOf("u5")).ServerName; got != drainedName {
		t.Errorf("after the drain has ended, a UAA names %q", got)
	}
	wantText(t, env.Run(t, 0, "audit").Stdout, "scscf.undrain", "scscf.drain")
	wantText(t, env.Run(t, 0, "audit", "u0").Stdout, "subscription.drain", "moved away from "+drainedName)
}

func TestDrainKeepsItsPaceAndReportsWhoCameBack(t *testing.T) {
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	refuse := func(*simulator.Push) simulator.Reply { return simulator.Reply{Result: ims.UnableToComply} }
	old := node.Dial(simulator.Config{Host: drainedHost, Respond: refuse})
	registerUsers(node, old, 5)
	comeBack := func(r provisioning.DrainReport) {
		if r.Moved == 5 {
			old.Register("u0", ims.SchemeDigest)
		}
	}
	request := provisioning.DrainRequest{SCSCF: drainedName, Rate: 10, OnProgress: comeBack}
	p := env.Open(t).Provisioning
	start := time.Now()
	report, err := p.Drain(t.Context(), hsstest.Actor, request)
	must(t, err)
	if took := time.Since(start); took < 400*time.Millisecond {
		t.Errorf("5 users at 10 a second were moved in %s", took)
	}
	if report.Users != 5 || report.Moved != 5 || report.Left != 1 || !strings.Contains(report.Refusal, "5012") {
		t.Errorf("the report is %+v", report)
	}
}

func TestDrainStopsWhenItIsEndedOrCancelled(t *testing.T) {
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	registerUsers(node, node.Dial(simulator.Config{Host: drainedHost}), 3)
	p := env.Open(t).Provisioning
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	end := func() {
		_, err := p.EndDrain(t.Context(), hsstest.Actor, drainedName)
		must(t, err)
	}
	for _, test := range []struct {
		stop func()
		want error
	}{{end, provisioning.ErrDrainEnded}, {cancel, context.Canceled}} {
		stopAfterOne := func(r provisioning.DrainReport) {
			if r.Moved == 1 {
				test.stop()
			}
		}
		request := provisioning.DrainRequest{SCSCF: drainedName, Rate: 10, OnProgress: stopAfterOne}
		report, err := p.Drain(ctx, hsstest.Actor, request)
		if !errors.Is(err, test.want) || report.Moved != 1 {
			t.Errorf("moved %d and got %v, want 1 and %v", report.Moved, err, test.want)
		}
	}
}
