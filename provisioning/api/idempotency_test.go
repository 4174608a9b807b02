package api_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const (
	withKey = "Idempotency-Key: order-1"
	addBob  = `{"id": "bob", "impi": "bob", "password": "bobs-secret"}`
)

func (r response) isReplayOf(first response) {
	r.t.Helper()
	if r.body != first.body || r.etag() != first.etag() || r.header.Get("Idempotent-Replayed") != "true" {
		r.t.Errorf("got %v %s, want the first answer, %v %s", r.header, r.body, first.header, first.body)
	}
}

func (c client) count(query string) (n int) {
	c.t.Helper()
	check(c.t, c.database().QueryRow(c.t.Context(), "SELECT count(*) FROM "+query).Scan(&n))
	return n
}

func TestARepeatedPOSTGetsItsFirstAnswerFromAnyNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	c := startWith(t, env)
	other := c.atSecondNode(env)
	c.want(422, "POST /v1/subscriptions", `{}`, withKey) // A refusal does not use the key up.
	first := c.want(201, "POST /v1/subscriptions", addBob, withKey)
	c.want(204, "DELETE /v1/subscriptions/bob", "")
	other.want(201, "POST /v1/subscriptions", addBob, `Idempotency-Key: "order-1"`).isReplayOf(first)
	c.want(404, "GET /v1/subscriptions/bob", "")

	otherPassword := strings.Replace(addBob, "secret", "other", 1)
	c.want(422, "POST /v1/subscriptions", otherPassword, withKey).has(`"field":"Idempotency-Key"`)
	c.want(422, "POST /v1/tokens", addBob, withKey).has(`"field":"Idempotency-Key"`)
	for _, key := range []string{"", "é", strings.Repeat("k", 256)} {
		c.want(400, "POST /v1/subscriptions", addBob, "Idempotency-Key: "+key)
	}
	c.want(400, "POST /v1/subscriptions", addBob, withKey, "Idempotency-Key: another")

	check(t, c.node.Store.PruneReceipts(t.Context()))
	c.want(201, "POST /v1/subscriptions", addBob, withKey).isReplayOf(first)
	c.exec(`UPDATE receipt SET at = at - interval '25 hours'`)
	check(t, c.node.Store.PruneReceipts(t.Context()))
	c.want(201, "POST /v1/subscriptions", addBob, withKey)
	c.want(200, "GET /v1/subscriptions/bob", "")
}

func TestRequestsWithOneKeyAtOnceActOnce(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	c := startWith(t, env)
	nodes := []client{c, c.atSecondNode(env)}
	counts := atOnce(8, func(i int) response { return nodes[i%2].send("POST /v1/subscriptions", addBob, withKey) })
	if counts[201] != 8 {
		t.Errorf("got %v, want the first answer for all", counts)
	}
	// Each password change leaves an audit record, even one that changes nothing.
	counts = atOnce(8, func(i int) response {
		return nodes[i%2].send("POST /v1/private-identities/bob/password", `{"password": "x"}`, "Idempotency-Key: 2")
	})
	records := c.count(`audit WHERE action = 'password.change'`)
	if counts[200] != 8 || records != 1 {
		t.Errorf("got %v and %d changes, want one change that all are told of", counts, records)
	}
}

func TestKeysBelongToOneTokenAndAnswersAreSealed(t *testing.T) {
	t.Parallel()
	admin := start(t)
	const body = `{"name": "billing", "role": "provisioner"}`
	first := admin.want(201, "POST /v1/tokens", body, withKey)
	admin.want(201, "POST /v1/tokens", body, withKey).isReplayOf(first)
	billing := admin.withToken(parse[access.NewToken](first).Secret)
	billing.want(201, "POST /v1/subscriptions", addBob, withKey)
	// The stored form of an answer has its header fields as text, beside the body.
	if admin.count(`receipt WHERE answer IS NULL OR position('Content-Type' IN answer) > 0`) != 0 {
		t.Error("an answer is missing, or stored in the clear")
	}

	admin.want(204, "DELETE /v1/tokens/billing", "")
	namesake := admin.withToken(parse[access.NewToken](admin.want(201, "POST /v1/tokens", body)).Secret)
	namesake.want(409, "POST /v1/subscriptions", addBob, withKey)
}

func TestAReceiptCommitsWithItsChange(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.exec(`ALTER TABLE audit RENAME TO elsewhere`)
	c.want(500, "POST /v1/subscriptions", addBob, withKey)
	c.exec(`ALTER TABLE elsewhere RENAME TO audit`)

	// A node that stops just after the commit leaves a receipt without an answer, as this constraint does.
	c.exec(`ALTER TABLE receipt ADD CHECK (answer IS NULL)`)
	c.want(201, "POST /v1/subscriptions", addBob, withKey)
	c.want(204, "DELETE /v1/subscriptions/bob", "")
	c.want(410, "POST /v1/subscriptions", addBob, withKey).has("was carried out")
	c.want(404, "GET /v1/subscriptions/bob", "")
}

func TestARepeatNeedNotWaitForTheSCSCF(t *testing.T) {
	t.Parallel()
	c, scscf := registered(t, hsstest.NewEnv(t), nil)
	scscf.Close()
	const line = "POST " + alicePassword + patiently
	answered := make(chan response, 1)
	go func() { answered <- c.send(line, guess("first"), withKey) }()
	db := c.database()
	hsstest.Eventually(t, "the commit", func() bool {
		var committed bool
		check(t, db.QueryRow(t.Context(), `SELECT EXISTS (SELECT FROM receipt)`).Scan(&committed))
		return committed
	})
	c.want(200, line, guess("first"), withKey).has(`"push":"pending"`)
	c.node.Dial(simulator.Config{})
	first := (<-answered).has(`"push":"delivered"`)
	c.want(200, line, guess("first"), withKey).isReplayOf(first)
}

func TestAPortalRepeatsAChangeWithoutAKey(t *testing.T) {
	t.Parallel()
	c, scscf := registered(t, hsstest.NewEnv(t), nil)
	portal := c.as(access.Portal)
	const change = `{"old_password": "first", "password": "second", "compromised": true}`
	portal.want(200, "POST "+alicePassword+patiently, change)
	scscf.Register("alice", "SIP Digest")
	for range 7 { // more often than a wrong guess may be made
		portal.want(200, "POST "+alicePassword, change)
	}
	c.want(200, "GET /v1/subscriptions/alice", "").has(`"state":"registered"`)
	// The new password alone is no second guess at the current one.
	portal.want(403, "POST "+alicePassword, guess("wrong"))

	portal.want(200, "POST "+alicePassword, `{"password": "reset"}`)
	portal.want(403, "POST "+alicePassword, change)
	portal.want(200, "POST "+alicePassword, guess("reset"))
}

func TestAPortalNamesAUserByNumber(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "POST /v1/subscriptions", annWithSIM)
	portal := c.as(access.Portal)
	const byNumber = "POST /v1/private-identities/+1%20555%200100/password"
	portal.want(409, byNumber, guess("first")).lacks("ann", annsIMSI)
	c.want(200, patchAnn, `{"add_impi": "soft", "password": "first", "add_range": ["+15550120..29"]}`)
	portal.want(200, byNumber, guess("first"))
	portal.want(200, "POST /v1/private-identities/soft/password", `{"old_password": "second", "password": "third"}`)
	portal.want(404, "POST /v1/private-identities/+15550199/password", guess("third"))
	portal.want(409, "POST /v1/private-identities/+15550125/password", guess("third")).lacks("ann", "soft")
	c.want(200, patchAnn, `{"add_impi": "desk", "password": "x"}`)
	portal.want(409, byNumber, guess("third")).has("several").lacks("soft", "desk")
}
