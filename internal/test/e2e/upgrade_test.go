package e2e

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const tooOld = "install a newer Quintet"

// addUsers adds alice, who has a SIM, and bob, who has a password.
func addUsers(t *testing.T, env hsstest.Env) {
	env.Run(t, 0, "subscriber", "add", "--impi", alice, "--k", hsstest.K, "--opc", hsstest.OPc)
	env.Run(t, 0, "subscriber", "add", "--impi", hsstest.IMPI("bob"), "--password", "bobs-secret")
}

func TestTheFirstReleaseWritesNothingAfterAMigration(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	released := env.WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	addUsers(t, released)
	token := newToken(t, released)
	old := hsstest.Serve(t, released)
	oldSCSCF := old.Dial(simulator.Config{})
	oldSCSCF.Register("bob", ims.SchemeDigest)
	ledger := newLedger(t, hsstest.K)
	last := ledger.draw(oldSCSCF, nil)

	env.Run(t, 0, "migrate")
	// The release rewrites a state with a field that it does not know at any request, even an LIR.
	conn := connect(t, env["QUINTET_DATABASE_URL"])
	execute(t, conn, `UPDATE subscription_state SET state = (state::jsonb || '{"later":1}')::json`)
	everything := func() (rows string) {
		must(t, conn.QueryRow(t.Context(), `
			SELECT string_agg(s::text || t::text, '' ORDER BY key) || (SELECT count(*) FROM outbox)
			FROM subscription s JOIN subscription_state t ON subscription = key`).Scan(&rows))
		return rows
	}
	before := everything()
	oldSCSCF.Expect(ims.UnableToComply, mar("alice", ims.SchemeAKA))
	oldSCSCF.Expect(ims.UnableToComply, sar("bob", ims.UserDeregistration))
	oldSCSCF.Expect(ims.UnableToComply, simulator.LIR{IMPU: hsstest.IMPU("bob")})
	for _, request := range []struct{ method, path, body string }{
		{http.MethodDelete, "/v1/subscriptions/" + alice, ""},
		{http.MethodPut, "/v1/subscriptions/carol", hsstest.DigestUser("carol", "carols-secret")},
		{http.MethodPut, "/v1/service-profiles/other", `{"name":"other"}`},
	} {
		status, body := call(t, request.method, old.HTTP+request.path, token, request.body)
		if status != http.StatusServiceUnavailable {
			t.Errorf("%s %s: got %d %s", request.method, request.path, status, body)
		}
	}
	wantText(t, old.Stderr, tooOld)
	wantText(t, released.Run(t, 1, "subscriber", "delete", alice).Stderr, tooOld)
	if after := everything(); after != before {
		t.Errorf("the release changed\n%s\nto\n%s", before, after)
	}

	execute(t, conn, `UPDATE subscription_state SET state = (state::jsonb - 'later')::json`)
	scscf := hsstest.Start(t, env).Dial(simulator.Config{})
	scscf.Expect(ims.Success, simulator.LIR{IMPU: hsstest.IMPU("bob")})
	scscf.Expect(ims.Success, sar("bob", ims.UserDeregistration))
	if next := ledger.draw(scscf, nil); next <= last {
		t.Errorf("the SQN went from %d to %d", last, next)
	}
}

func TestABackupOfTheFirstReleaseRestores(t *testing.T) {
	t.Parallel()
	released := hsstest.EnvFor(t, "").WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	addUsers(t, released)
	old := hsstest.Serve(t, released)
	ledger := newLedger(t, hsstest.K)
	last := ledger.draw(old.Dial(simulator.Config{}), nil)
	file := filepath.Join(t.TempDir(), "backup")
	released.Run(t, 0, "backup", file)
	old.Stop()

	env := hsstest.EnvFor(t, "")
	env.Run(t, 0, "restore", file)
	scscf := hsstest.Start(t, env).Dial(simulator.Config{})
	scscf.Register("bob", ims.SchemeDigest)
	if next := ledger.draw(scscf, nil); next <= last {
		t.Errorf("the SQN went from %d to %d", last, next)
	}
}

func TestANodeOnANewerSchemaIsUnreadyAndSaysWhy(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	node.Put(hsstest.AKAUser("alice", hsstest.K, hsstest.OPc))
	execute(t, connect(t, node.Env["QUINTET_DATABASE_URL"]), `UPDATE schema_migrations SET version = version + 1`)
	hsstest.Eventually(t, "the log line", func() bool { return node.Log.Contains("this node writes nothing more") })
	status, body := call(t, http.MethodGet, node.HTTP+"/readyz", "", "")
	if status != http.StatusServiceUnavailable || !strings.Contains(body, tooOld) {
		t.Errorf("/readyz: got %d %s", status, body)
	}
	node.Dial(simulator.Config{}).Expect(ims.UnableToComply, mar("alice", ims.SchemeAKA))
}
