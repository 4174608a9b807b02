package api_test

import (
	"crypto/md5"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store/auth"
)

const (
	alicePassword = "/v1/private-identities/alice@ims.example.org/password"
	patiently     = "?wait=50s"
)

func guess(old string) string { return fmt.Sprintf(`{"password": "second", "old_password": %q}`, old) }

// registered starts a node at which alice is registered, with the password "first".
func registered(t *testing.T, env hsstest.Env, respond func(*simulator.Push) simulator.Reply) (client, *hsstest.CSCF) {
	c := startWith(t, env)
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	scscf := c.node.Dial(simulator.Config{Respond: respond})
	scscf.Register("alice", ims.SchemeDigest)
	return c, scscf
}

func wantHA1(t *testing.T, got *ims.Digest, password string) {
	t.Helper()
	want := md5.Sum([]byte("alice@ims.example.org:ims.example.org:" + password)) // RFC 2617 3.2.2.2
	if got == nil || !slices.Equal(got.MD5.Reveal(), want[:]) {
		t.Errorf("the S-CSCF did not get the H(A1) of %q", password)
	}
}

func TestPushDeliveredByAnotherNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	c, scscf := registered(t, env, nil)
	portal := c.atSecondNode(env).as(access.Portal)
	portal.want(200, "POST "+alicePassword+patiently, guess("first")).
		has(`"push":"delivered"`, `"push_detail":"The S-CSCF accepted the new password (PPR)."`)
	wantHA1(t, scscf.NextPush().Digest, "second")

	portal.want(200, "POST "+alicePassword+patiently, `{"password": "third", "compromised": true}`).
		has(`"push":"delivered"`)
	if scscf.NextPush().Cause == nil {
		t.Error("a compromised password sent no RTR")
	}
	c.want(200, "GET /v1/subscriptions/alice", "").has(`"state":"not_registered"`)
	portal.want(200, "POST "+alicePassword, `{"password": "fourth"}`).has(`"push":"not_needed"`)
}

func TestPushPendingArrivesLater(t *testing.T) {
	t.Parallel()
	c, scscf := registered(t, hsstest.NewEnv(t), nil)
	scscf.Close()
	for _, wait := range []string{"0", "0.05", "50ms"} {
		c.want(200, "POST "+alicePassword+"?wait="+wait, `{"password": "after `+wait+`"}`).has(`"push":"pending"`)
	}
	wantHA1(t, c.node.Dial(simulator.Config{}).NextPush().Digest, "after 50ms")
}

func TestPushRejected(t *testing.T) {
	t.Parallel()
	c, _ := registered(t, hsstest.NewEnv(t), func(*simulator.Push) simulator.Reply {
		return simulator.Reply{Result: ims.UnableToComply}
	})
	c.want(200, "POST "+alicePassword+patiently, `{"password": "sëcond"}`).
		has(`"push":"rejected"`, "5012", `"warnings"`)
	c.as(access.Portal).want(200, "POST "+alicePassword+patiently, `{"password": "thïrd"}`).
		has(`"push":"rejected"`).lacks("5012", "scscf", "warnings")
}

func TestPushUnansweredCountsAsRejected(t *testing.T) {
	t.Parallel()
	c, _ := registered(t, hsstest.NewEnv(t).With("QUINTET_PUSH_TIMEOUT", "200ms"), simulator.Ignore)
	c.want(200, "POST "+alicePassword+patiently, guess("first")).
		has(`"push":"rejected"`, `"push_detail":"The S-CSCF is connected but left`, "The change stands.").
		has(`"push_outcome":"unanswered"`)
}

func TestPushExpiredCountsAsRejected(t *testing.T) {
	t.Parallel()
	c, scscf := registered(t, hsstest.NewEnv(t), nil)
	scscf.Close()
	answered := make(chan response, 1)
	go func() { answered <- c.send("POST "+alicePassword+patiently, guess("first")) }()
	db := c.database()
	hsstest.Eventually(t, "the answer", func() bool {
		_, err := db.Exec(t.Context(), `UPDATE outbox SET created_at = now() - interval '25 hours', due_at = now()`)
		check(t, err)
		_, err = c.node.Store.PruneOutbox(t.Context())
		check(t, err)
		return len(answered) > 0
	})
	(<-answered).has(`"push":"rejected"`, "could not be reached")
}

func TestPasswordRefusals(t *testing.T) {
	t.Parallel()
	admin := startWith(t, hsstest.NewEnv(t).With("QUINTET_MIN_PASSWORD_LENGTH", "5"))
	admin.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	admin.want(201, "PUT /v1/subscriptions/hidden-id", simUser("sim"))
	portal := admin.as(access.Portal)
	for body, status := range map[string]int{
		``:                                400,
		`{"password": "hunter2"`:          400,
		`password=hunter2`:                400,
		`{"password": "hunter2"} {}`:      400,
		"{\"password\": \"hunter2\xe9\"}": 400,
		`{}`:                              422,
		`"hunter2"`:                       422,
		`null`:                            422,
		`{"password": ""}`:                422,
		`{"password": "four"}`:            422,
		`{"password": ["hunter2"]}`:       422,
		`{"password": "hunter2", "oldPassword": "x"}`: 422, `{"password": "hunter2", "old_password": null}`: 422,
		`{"password": "hunter2", "compromised": "hunter2"}`:          422,
		`{"password": "hunter2` + strings.Repeat("x", 1024) + `"}`:   422,
		`{"password": "hunter2` + strings.Repeat("x", 16<<10) + `"}`: 413,
		guess("hunter2"): 403, guess(""): 403,
	} {
		portal.want(status, "POST "+alicePassword, body).lacks("hunter2")
	}
	for range 7 { // where there is no password, no guess is counted
		portal.want(409, "POST /v1/private-identities/sim/password", guess("x")).lacks("hidden-id")
		portal.want(404, "POST /v1/private-identities/nobody/password", guess("x"))
	}
	portal.want(409, "POST /v1/private-identities/sim/password", `{"password": "hunter2"}`)
	for _, name := range []string{"sip:alice@ims.example.org", "hidden-id", "%00", "%ff", strings.Repeat("x", 5000)} {
		portal.want(404, "POST /v1/private-identities/"+name+"/password", `{"password": "hunter2"}`)
	}
	portal.want(200, "POST "+alicePassword, guess("first"))
	if admin.node.Log.Contains("hunter2") {
		t.Error("the log has a password")
	}
}

func TestGuessesAreThrottledAcrossNodes(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	c := startWith(t, env)
	nodes := []client{c, c.atSecondNode(env)}
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	c.want(201, "PUT /v1/subscriptions/bob", user("bob", "first"))
	spellings := []string{
		alicePassword,
		"/v1/private-identities/alice/password",
		"/v1/private-identities/alice%40IMS.example.org/password",
	}
	exhaust := func() {
		t.Helper()
		counts := atOnce(30, func(i int) response {
			return nodes[i%2].send("POST "+spellings[i%3], guess(strconv.Itoa(i)))
		})
		if counts[403] != 5 || counts[429] != 25 {
			t.Fatalf("30 guesses at once got %v, want 5 compared and 25 throttled", counts)
		}
	}
	exhaust()
	check(t, auth.PruneGuesses(t.Context(), c.node.Store))
	right := c.want(429, "POST "+alicePassword, guess("first"))
	seconds, _ := strconv.Atoi(right.header.Get("Retry-After"))
	if seconds < 600 || seconds > 900 {
		t.Errorf("Retry-After is %q, want nearly 15 minutes", right.header.Get("Retry-After"))
	}
	c.want(200, "POST /v1/private-identities/bob/password", guess("first"))

	c.exec(`UPDATE password_guess SET expires_at = now()`)
	c.want(200, "POST "+alicePassword, guess("first")) // so the throttled guess had changed nothing
	exhaust()
	c.want(200, "POST "+alicePassword, `{"password": "reset"}`)
	c.want(200, "POST "+alicePassword, guess("reset"))
}

func TestOldPasswordServesOnce(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	counts := atOnce(4, func(i int) response {
		return c.send("POST "+alicePassword, fmt.Sprintf(`{"old_password": "first", "password": "new %d"}`, i))
	})
	if counts[200] != 1 || counts[403] != 3 {
		t.Errorf("got %v, want one change and three refusals", counts)
	}
}
