package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/provisioning/access"
)

func batchOf(operations ...string) string {
	return `{"operations": [` + strings.Join(operations, ",") + `]}`
}

func startWithAnnAndBob(t *testing.T) client {
	c := start(t)
	c.want(200, "POST /v1/batch", batchOf(
		`{"op": "add", "id": "ann", "impi": "ann", "password": "first-secret", "msisdn": ["+15550100"]}`,
		`{"op": "add", "id": "bob", "impi": "bob", "password": "first-secret", "msisdn": ["+15550101"]}`,
	)).has(`"created":2`).lacks("first-secret")
	return c
}

func TestADryRunOfABatchAnswersAsTheBatchDoes(t *testing.T) {
	t.Parallel()
	c := startWithAnnAndBob(t)
	body := batchOf(
		`{"op": "set", "identity": "ann", "remove_msisdn": ["+15550100"], "add_msisdn": ["+15550101"]}`,
		`{"op": "delete", "identity": "+1 555 0101"}`,
		`{"op": "delete", "identity": "bob"}`,
		`{"op": "add", "id": "bob", "impi": "bob", "password": "other-secret", "msisdn": ["+15550100"]}`,
		`{"op": "set", "identity": "ann", "enabled": false}`,
		`{"op": "deregister", "identity": "ann", "reason": "unpaid"}`,
	)
	type results struct{ Results []map[string]any }
	planned := c.want(200, "POST /v1/batch?dry_run=true", body).has(`"dry_run":true`)
	c.want(422, "POST /v1/batch?wait=0&dry_run=", body).has(`"field":"dry_run"`)
	c.want(200, "GET /v1/identities/+15550100", "").has(`"id":"ann"`)
	c.want(200, "GET /v1/audit", "").lacks("subscription.delete")

	done := c.want(200, "POST /v1/batch", body)
	done.has(`"created":1,"changed":2,"deleted":1,"unchanged":1,"repeated":1`, `"repeats":1`)
	if fmt.Sprint(parse[results](planned)) != fmt.Sprint(parse[results](done)) {
		t.Errorf("the dry run said\n%s\nand the batch\n%s", planned.body, done.body)
	}
	c.want(200, "GET /v1/identities/+15550100", "").has(`"id":"bob"`)
	c.want(200, "GET /v1/identities/+15550101", "").has(`"id":"ann"`, `"enabled":false`)
	c.want(200, "GET /v1/audit?identity=ann", "").has("changed enabled; in a batch of 6", `"token:admin"`)
}

func TestAFaultyBatchChangesNothing(t *testing.T) {
	t.Parallel()
	c := startWithAnnAndBob(t)
	for _, fault := range []struct {
		status           int
		field, operation string
	}{
		{422, ".op", `{"op": "suspend", "identity": "bob"}`},
		{422, ".op", `{"op": "set", "identity": "bob"}`},
		{422, ".identity", `{"op": "delete"}`},
		{422, ".identity", `{"op": "add", "identity": "cy", "impi": "cy", "password": "x"}`},
		{422, ".enabled", `{"op": "delete", "identity": "bob", "enabled": false}`},
		{422, ".msisdn", `{"op": "set", "identity": "bob", "msisdn": ["+15550102"]}`},
		{422, ".colour", `{"op": "set", "identity": "bob", "colour": "red"}`},
		{422, ".add_msisdn", `{"op": "set", "identity": "bob", "add_msisdn": ["many"]}`},
		{422, ".profile", `{"op": "set", "identity": "bob", "profile": "gold"}`},
		{422, ".k", `{"op": "add", "impi": "cy", "k": "00", "opc": "00"}`},
		{422, ".reason", `{"op": "deregister", "identity": "bob", "reason": "a\u0000"}`},
		{404, ".identity", `{"op": "delete", "identity": "nobody"}`},
		{409, "", `{"op": "add", "id": "ann", "impi": "cy", "password": "x"}`},
		{409, "", `{"op": "set", "identity": "bob", "add_msisdn": ["+15550100"]}`},
	} {
		body := batchOf(`{"op": "set", "identity": "ann", "enabled": false}`, fault.operation)
		for _, query := range []string{"", "?dry_run=true"} {
			c.want(fault.status, "POST /v1/batch"+query, body).has(`"field":"operations[1]` + fault.field + `"`)
		}
	}
	c.want(200, "GET /v1/subscriptions/ann", "").has(`"enabled":true`)
	c.want(422, "POST /v1/batch", batchOf())
	const deregister = `{"op": "deregister", "identity": "ann"}`
	c.want(200, "POST /v1/batch", batchOf(strings.Repeat(deregister+",", 9_999)+deregister)).has(`"repeated":9999`)
	c.want(422, "POST /v1/batch", batchOf(strings.Repeat(deregister+",", 10_000)+deregister)).has("10000")
}

func TestEachOperationOfABatchNeedsItsRole(t *testing.T) {
	t.Parallel()
	support := startWithAnnAndBob(t).as(access.Support)
	const suspend = `{"op": "set", "identity": "ann", "enabled": false}`
	for _, forbidden := range []string{
		`{"op": "delete", "identity": "bob"}`,
		`{"op": "add", "impi": "cy", "password": "x"}`,
		`{"op": "set", "identity": "bob", "enabled": false, "display_name": ""}`,
	} {
		support.want(403, "POST /v1/batch", batchOf(suspend, forbidden)).has(`"field":"operations[1]"`)
		support.want(403, "POST /v1/batch?dry_run=true", batchOf(suspend, forbidden))
	}
	support.want(200, "POST /v1/batch", batchOf(suspend, `{"op": "deregister", "identity": "bob"}`)).has(`"changed":1`)
}

func TestABatchWithAnIdempotencyKeyIsMadeOnce(t *testing.T) {
	t.Parallel()
	c := startWithAnnAndBob(t)
	body := batchOf(`{"op": "delete", "identity": "bob"}`)
	c.want(200, "POST /v1/batch?dry_run=true", body, "Idempotency-Key: one")
	for range 2 {
		c.want(200, "POST /v1/batch", body, "Idempotency-Key: one").has(`"deleted":1`)
	}
	c.want(404, "POST /v1/batch", body, "Idempotency-Key: two")
}
