package e2e

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/importer"
)

func TestAnOpenDryRunHoldsNobodyUp(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	registerUsers(node, scscf, 1)
	reader, err := importer.New(importer.Options{})
	if err != nil {
		t.Fatal(err)
	}
	const file = `{"service_profile": {"name": "gold"}}
		{"private_identities": [{"impi": "u0", "digest": {"password": "other"}}], "enabled": false}
		{"private_identities": [{"impi": "new", "digest": {"password": "other"}}]}`
	open := func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(file)), nil }
	job := importer.Job{Store: node.Store, Builder: node.Provisioning.Builder, DryRun: true, Update: true}
	// Progress is called after the edits, while the transaction is open.
	calls := 0
	job.Progress = func(int) {
		calls++
		scscf.Register("u0", ims.SchemeDigest)
		node.Put(hsstest.DigestUser("u0", "changed meanwhile"))
		node.Put(hsstest.DigestUser("new", "added meanwhile"))
	}
	report, err := reader.Import(t.Context(), job, []importer.File{{Name: "file", Open: open}})
	if err != nil || calls != 1 || len(report.Changes) != 2 {
		t.Fatalf("after %d calls: %+v, %v", calls, report, err)
	}
}

// The S-CSCF leaves its RTRs unanswered, so those of the list fill their queue's window and stay ahead of any
// that is queued behind them.
func TestTheRTRsOfAListDoNotDelayAnother(t *testing.T) {
	const users = provisioning.FewChanges + 50
	env := hsstest.NewEnv(t).With("QUINTET_PUSH_TIMEOUT", "60s")
	node := hsstest.Start(t, env)
	scscf := node.Dial(simulator.Config{Respond: simulator.Ignore})
	registerUsers(node, scscf, users+1)
	var list strings.Builder
	for i := range users {
		fmt.Fprintln(&list, hsstest.IMPU(fmt.Sprint("u", i)))
	}
	suspend := env.Spawn(t, list.String(), "subscriber", "set", "--from-file", "-", "--disable", "--wait", "0s")
	if suspend.Wait() != 0 {
		t.Fatal(suspend.Stderr)
	}
	wantText(t, suspend.Stdout, fmt.Sprint(users, " changed"), "de-registration (RTR) stays queued")
	scscf.NextPush()

	bystander := fmt.Sprint("u", users)
	env.Run(t, 0, "subscriber", "deregister", bystander, "--wait", "0s")
	ahead := 1
	for scscf.NextPush().IMPI != hsstest.IMPI(bystander) {
		ahead++
	}
	if ahead == users {
		t.Error("the bystander's RTR came after all of the list's")
	}
}

// A bulk change is not worked out again for a row that is unchanged once it is locked. One that has changed must be.
func TestALargeImportDoesNotUndoAChangeThatItWaitedFor(t *testing.T) {
	const users = provisioning.FewChanges + 1
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	table := "impi,password\n"
	for i := range users {
		table += fmt.Sprintf("u%d,secret\n", i)
	}
	if added := env.Spawn(t, table, "import", "-"); added.Wait() != 0 {
		t.Fatal(added.Stderr)
	}
	other, err := pgx.Connect(t.Context(), node.Settings.DatabaseURL)
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close(t.Context())
	if _, err := other.Exec(t.Context(), `BEGIN;
		UPDATE subscription_state SET version = version + 1
		WHERE subscription = (SELECT key FROM subscription WHERE id LIKE 'u0@%');
		UPDATE subscription SET data = (data::jsonb || '{"reference": "meanwhile"}')::json WHERE id LIKE 'u0@%'`,
	); err != nil {
		t.Fatal(err)
	}
	update := env.Spawn(t, strings.ReplaceAll(table, "secret", "other"), "import", "--update", "-")
	hsstest.Eventually(t, "the import to wait for the lock", func() bool {
		var waits bool
		err := other.QueryRow(t.Context(), `
			SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)))`,
		).Scan(&waits)
		return err == nil && waits
	})
	if _, err := other.Exec(t.Context(), `COMMIT`); err != nil || update.Wait() != 0 {
		t.Fatal(err, update.Stderr)
	}
	wantText(t, env.Run(t, 0, "subscriber", "show", "u0").Stdout, "meanwhile")
}
