package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestTraceNamesTheConnection(t *testing.T) {
	text := eventText(telemetry.Event{Command: "SAR", Peer: "scscf", Via: "dra", Node: "hss1"})
	if !strings.Contains(text, "from scscf via dra on hss1") {
		t.Errorf("got %q", text)
	}
}

func TestTraceAndStatus(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	cscf := node.Dial(simulator.Config{})
	cscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("alice"), IMPU: hsstest.IMPU("alice")})
	traces := func() int {
		running, err := telemetry.New(node.Store).Traces(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return len(running)
	}

	trace := node.Env.Spawn(t, "", "trace", "alice")
	trace.Await("Live on")
	node.Put(hsstest.AKAUser("alice", hsstest.K, hsstest.OPc))
	cscf.Register("alice", ims.SchemeAKA)
	trace.Await("SAR")
	want := `^\S+Z  UAR REGISTRATION  5001 USER_UNKNOWN  alice@\S+  sip:alice@\S+  from scscf\S+ on \S+, \S+s\n` +
		`    sip:alice@\S+ is not provisioned.*\n` +
		`\S+  MAR Digest-AKAv1-MD5  2001 SUCCESS .*\n\S+  SAR REGISTRATION  2001 SUCCESS .*\n$`
	status := trace.Stop()
	if status != command.ExitDone || !regexp.MustCompile(want).MatchString(trace.Stdout.String()) || traces() != 0 {
		t.Errorf("status %d, %d traces left, and\n%s", status, traces(), trace.Stdout)
	}

	killed := node.Env.Spawn(t, "", "trace")
	killed.Await("Live on")
	killed.Kill()
	const refusalJSON = `^\{"at":.*"kind":"refusal","command":"UAR",.*"code":5001,"result":"USER_UNKNOWN",.*\}\n$`
	for want, args := range map[string][]string{
		refusalJSON:           {"trace", "--no-follow", "--json"},
		`^No recent refusals`: {"trace", "--no-follow", "bob"},
		`IDENTITY is empty`:   {"trace", ""},
		`has a control char`:  {"trace", "a\x1b"},
		`"registered": 1,\n`:  {"status", "--json"},
		`(?s)^1 subscription: 1 registered.* up .*\nscscf\S+ .*Quintet simulator.*No push is waiting`: {"status"},
	} {
		output, _ := runHere(t, on(node.Env, args...)...)
		if !regexp.MustCompile(want).MatchString(output) {
			t.Errorf("%q: got\n%s\nwant %s", args, output, want)
		}
	}
	hsstest.Eventually(t, "the killed trace to lapse", func() bool { return traces() == 0 })
}
