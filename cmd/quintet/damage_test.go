package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestADamagedSubscriptionHoldsUpNoOtherAndCanBeDeleted(t *testing.T) {
	t.Parallel()
	const (
		data  = `UPDATE subscription SET %s WHERE id LIKE 'bob%%'`
		state = `UPDATE subscription_state SET %s ` +
			`WHERE subscription = (SELECT key FROM subscription WHERE id LIKE 'bob%%')`
		noRTR    = "so no RTR is sent"
		knownSQN = "the SQN of bob@ims.example.org is not kept: when adding that SIM again, give it at least 640"
	)
	for _, c := range []struct {
		statement, damage string
		deleting          []string
	}{
		{data, `data = '[]'`, []string{noRTR, knownSQN}},
		{data, `data = '{}'`, []string{noRTR, knownSQN}},
		{data, `secrets = ''`, []string{"The S-CSCF accepted the de-registration", knownSQN}},
		{state, `state = '["\u0000"]'`, []string{noRTR, "its SQNs are lost"}},
		{state, `state = replace(state::text, '"bindings"', '"set":9,"bindings"')::json`, []string{noRTR, knownSQN}},
	} {
		t.Run(c.damage, func(t *testing.T) {
			t.Parallel()
			node := hsstest.Start(t, hsstest.NewEnv(t))
			scscf := node.Dial(simulator.Config{})
			for _, name := range []string{"alice", "bob", "carol"} {
				node.Put(fmt.Sprintf(`{"private_identities": [{"impi": %q, "digest": {"password": "first"}, `+
					`"aka": {"k": %q, "opc": %q, "sqn": 640}}]}`,
					name, hsstest.K, hsstest.OPc))
				scscf.Register(name, ims.SchemeDigest)
			}
			conn, err := pgx.Connect(t.Context(), node.Settings.DatabaseURL)
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close(t.Context())
			if _, err := conn.Exec(t.Context(), fmt.Sprintf(c.statement, c.damage)); err != nil {
				t.Fatal(err)
			}

			const skipped = "quintet: left out as damaged: bob@ims.example.org;"
			for _, step := range []struct{ line, stdout, stderr string }{
				{"subscriber show bob", "", "cannot read subscription bob@ims.example.org: "},
				{"subscriber set bob --display-name Bob", "", "delete the subscriber and add it again"},
				{"subscriber list", "carol@", skipped},
				{"sqn advance --vectors 1", "Moved the SQNs of 2 subscriptions", skipped},
				{"export", `"sqn":672`, skipped},
				{"scscf release scscf.ims.example.org", "Released 2 subscriptions", skipped},
			} {
				p := node.Env.Run(t, command.ExitFailed, strings.Fields(step.line)...)
				if !p.Stdout.Contains(step.stdout) || !p.Stderr.Contains(step.stderr) {
					t.Errorf("%s: want %q and %q, got:\n%s%s", step.line, step.stdout, step.stderr, p.Stdout, p.Stderr)
				}
			}
			if c.statement == data { // the state says that bob is elsewhere
				succeed(t, node.Env, "scscf release other.ims.example.org", "No subscription is assigned")
			}
			succeed(t, node.Env, "subscriber delete sip:bob --wait 1m", c.deleting...)
			succeed(t, node.Env, "audit bob", c.deleting[1])
			succeed(t, node.Env, "subscriber add --impi bob --password second")
			succeed(t, node.Env, "subscriber list", "bob@", "carol@")
		})
	}
}
