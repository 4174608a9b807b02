package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

func TestEveryWayToEndARegistrationIsAnEvent(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	command := func(args ...string) func() { return func() { node.Env.Run(t, 0, args...) } }
	bySAR := func(assignment ims.AssignmentType) func() {
		return func() { scscf.Expect(ims.Success, sar("alice", assignment)) }
	}
	suspensions := writeInput(t, "suspend.csv", "impi,enabled\n"+alice+",false\n")
	cursor := ""
	since := func() string {
		page, err := node.Provisioning.Events(t.Context(), provisioning.EventQuery{After: cursor, Limit: 100})
		must(t, err)
		cursor = page.NextCursor
		var words []string
		for _, e := range page.Items {
			words = append(words, cmp.Or(e.Effect, string(e.Type)))
			whole := e.IMPI == ims.IMPI(alice) && e.IMPU == ims.IMPU(aliceIMPU) && e.SCSCF != ""
			if e.Subscription != alice || e.Type != ims.EventChanged && !whole || time.Since(e.At).Abs() > time.Hour {
				t.Errorf("got %+v", e)
			}
		}
		return strings.Join(words, " ")
	}
	for _, way := range []struct {
		name string
		end  func()
		want string
	}{
		{"the user leaves", bySAR(ims.UserDeregistration), "deregistered"},
		{"the name is kept", bySAR(ims.TimeoutDeregistrationStoreServerName), "deregistered"},
		{"the S-CSCF has forgotten", bySAR(ims.UnregisteredUser), "deregistered"},
		{"an RTR", command("subscriber", "deregister", alice), "deregistered"},
		{"a release", command("scscf", "release", scscf.Host), "deregistered"},
		{"an import", command("import", "--update", suspensions), "deregistered changed"},
		{"a deletion", command("subscriber", "delete", alice), "deregistered deleted"},
		{"a drain", command("scscf", "drain", scscf.Host, "--to", "sip:other."+hsstest.Realm), "deregistered"},
	} {
		node.Put(hsstest.DigestUser("alice", "secret"))
		since()
		scscf.Register("alice", ims.SchemeDigest)
		scscf.Register("alice", ims.SchemeDigest)
		bySAR(ims.ReRegistration)()
		way.end()
		awaitEmptyOutbox(t, node.Env)
		if got := since(); got != "registered "+way.want {
			t.Errorf("%s: got %q, want %q after the registration", way.name, got, way.want)
		}
	}
}

func TestTheEventsCommandNeedsNoNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	env.Run(t, 0, "import", writeInput(t, "users.csv", "impi,password\nalice,one\nbob,two\n"))
	var first provisioning.FeedEvent
	must(t, json.NewDecoder(strings.NewReader(env.Run(t, 0, "events", "--json").Stdout.String())).Decode(&first))
	if first.Subscription != alice || first.Effect != "created" {
		t.Errorf("got %+v", first)
	}
	env.Run(t, 2, "events", "--after", "7").Await("must be a cursor")
	env.Run(t, 1, "events", "--after", "7-a").Await("another database")

	follower := env.Spawn(t, "", "events", "--after", first.Cursor, "--follow")
	follower.Await("created       " + hsstest.IMPI("bob"))
	env.Run(t, 0, "subscriber", "delete", "bob")
	follower.Await("deleted       " + hsstest.IMPI("bob"))
	if follower.Stdout.Contains(alice) {
		t.Errorf("the event at the cursor is repeated in\n%s", follower.Stdout)
	}
	if status := follower.Stop(); status != 0 {
		t.Errorf("an interrupt ends it with status %d", status)
	}
}

func TestWhoIsRegisteredAndSinceWhen(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	released := env.WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	released.Run(t, 0, "import", writeInput(t, "family.yaml", fmt.Sprintf(`
id: family
private_identities: [{impi: alice, digest: %[1]s}, {impi: bob, digest: %[1]s}, {impi: carol, digest: %[1]s}]
implicit_sets: [{public_identities: [{impu: alice}]}, {public_identities: [{impu: bob}, {impu: "+15550100"}]}]
`, `{password: secret}`)))
	old := hsstest.Serve(t, released)
	old.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	old.Stop()

	node := hsstest.Start(t, env)
	get := func() *provisioning.Subscription {
		sub, err := node.Provisioning.Get(t.Context(), store.Ref{ID: "family"})
		must(t, err)
		return sub
	}
	revision := get().Revision
	wantText(t, env.Run(t, 0, "subscriber", "show", "family").Stdout,
		"Registered by", alice, "since before the upgrade")
	wantText(t, env.Run(t, 0, "subscriber", "list").Stdout, "REGISTERED BY", alice+"  unknown  unknown")

	began := time.Now().Truncate(time.Second)
	scscf := node.Dial(simulator.Config{})
	scscf.Expect(ims.Success, sar("alice", ims.ReRegistration))
	scscf.Register("bob", ims.SchemeDigest)
	sub := get()
	isNew := func(at time.Time) bool { return !at.Before(began) && !at.After(time.Now()) }
	refreshed := sub.ImplicitSets[0].PublicIdentities[0]
	number := sub.ImplicitSets[1].PublicIdentities[1]
	if !refreshed.RegisteredAt.IsZero() || !isNew(refreshed.RefreshedAt) {
		t.Errorf("the registration of the first release has %+v", refreshed)
	}
	byBob := fmt.Sprint(number.RegisteredBy) == "["+hsstest.IMPI("bob")+"]"
	if !isNew(number.RegisteredAt) || !isNew(number.RefreshedAt) || !byBob {
		t.Errorf("the new registration has %+v", number)
	}
	shown := env.Run(t, 0, "subscriber", "show", "family", "--json").Stdout
	wantText(t, shown, alice, `"registered": true`, "bob@", `"registered": true`, "carol@", `"registered": false`,
		`"registered_at": "`+number.RegisteredAt.Format(time.RFC3339))
	env.Run(t, 0, "import", writeInput(t, "shown.json", shown.String())).Await("1 unchanged")
	if get().Revision != revision {
		t.Errorf("the revision has changed from %s to %s", revision, get().Revision)
	}
}
