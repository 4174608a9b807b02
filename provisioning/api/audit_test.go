package api_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// audit reads all pages, and returns the oldest record first.
func (c client) audit(query string) (lines []string) {
	c.t.Helper()
	for cursor, more := "", true; more; more = cursor != "" {
		page := parse[pageOf[provisioning.AuditEntry]](c.want(200, "GET /v1/audit?limit=3&cursor="+cursor+query, ""))
		for _, e := range page.Items {
			lines = append(lines, strings.Join([]string{string(e.Actor), e.Action, e.Subject, e.Detail}, " | "))
		}
		cursor = page.NextCursor
	}
	slices.Reverse(lines)
	return lines
}

func TestAuditSaysWhatChanged(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "PUT "+alice, fullAlice)
	document := fullAlice
	for _, edit := range []struct{ old, new, detail string }{
		{
			`"first"`,
			`"second"`,
			"changed digest.ha1_md5 of alice@ims.example.org, digest.ha1_sha256 of alice@ims.example.org",
		},
		{hsstest.OPc, hsstest.K, "changed aka.opc of alice@ims.example.org"},
		{`"opc"`, `"sqn": 4096, "opc"`, "changed aka.sqn of alice@ims.example.org"},
		{`"barred": true`, `"barred": false`, "changed barred of sip:barred@ims.example.org"},
		{"+15550100", "+15550199", "added tel:+15550199; removed tel:+15550100"},
		{
			`"capabilities": {"mandatory": [1]}`,
			`"enabled": false, "capabilities": {"mandatory": [2]}`,
			"changed enabled, capabilities.mandatory",
		},
		{"]},\n\t\t{\"public_identities\": [", ",", "changed implicit_sets"},
	} {
		document = strings.Replace(document, edit.old, edit.new, 1)
		c.want(200, "PUT "+alice, document)
		lines := c.audit("&identity=alice")
		if lines[len(lines)-1] != "token:admin | subscription.put | alice | "+edit.detail {
			t.Errorf("got %q, want the detail %q", lines[len(lines)-1], edit.detail)
		}
	}
}

func TestAuditHasEveryChangeAndNothingElse(t *testing.T) {
	t.Parallel()
	c, _ := registered(t, hsstest.NewEnv(t), nil)
	c.want(200, "PUT "+alice, user("alice", "first"))
	c.want(409, "PUT /v1/subscriptions/other", user("alice", "first"))
	c.as(access.Portal).want(200, "POST "+alicePassword, guess("first"))
	c.want(200, "POST "+alice+"/push", "")
	c.want(200, "POST "+alice+"/deregister", `{"reason": "unpaid"}`)
	c.want(204, "DELETE "+alice, "")
	c.want(201, "PUT /v1/subscriptions/7", `{"private_identities": [{"impi": "bob", "giba": {}}]}`)
	c.want(200, "PUT /v1/private-identities/bob/giba", `{"ip": "192.0.2.7"}`)
	c.want(200, "DELETE /v1/private-identities/bob/giba?ip=192.0.2.8", "")
	c.want(200, "DELETE /v1/private-identities/bob/giba?ip=192.0.2.7", "")
	c.want(201, "PUT /v1/service-profiles/voice", "{}")
	c.want(200, "PUT /v1/service-profiles/voice", "media_profile_id: 1")
	c.want(204, "DELETE /v1/service-profiles/voice", "")
	c.want(204, "DELETE /v1/tokens/portal", "")
	all := []string{
		"test | token.create | admin | role admin",
		"token:admin | subscription.put | alice | created with alice@ims.example.org, sip:alice@ims.example.org",
		"test | token.create | portal | role portal",
		"token:portal | password.change | alice | alice@ims.example.org",
		"token:admin | subscription.push | alice | ",
		"token:admin | subscription.deregister | alice | unpaid",
		"token:admin | subscription.delete | alice | deleted with alice@ims.example.org, sip:alice@ims.example.org",
		"token:admin | subscription.put | 7 | created with bob@ims.example.org, sip:bob@ims.example.org",
		"token:admin | giba.bind | 7 | bob@ims.example.org, 192.0.2.7/32",
		"token:admin | giba.release | 7 | bob@ims.example.org, 192.0.2.7/32",
		"token:admin | profile.put | voice | created",
		"token:admin | profile.put | voice | changed media_profile_id",
		"token:admin | profile.delete | voice | ",
		"token:admin | token.revoke | portal | role portal",
	}
	c.exec(`UPDATE audit SET at = '2020-06-01 12:00Z' WHERE subject = 'admin'`)
	for query, want := range map[string][]string{
		"":                                    all,
		"&since=2020-06-01":                   all,
		"&since=2020-06-01T13:00:00%2B01:00":  all,
		"&since=2020-06-02":                   all[1:],
		"&since=7d":                           all[1:],
		"&since=1h":                           all[1:],
		"&identity=sip:alice@ims.example.org": slices.Concat(all[1:2], all[3:7]), // though she is deleted
		"&identity=bob":                       all[7:10],
		"&identity=voice":                     all[10:13],
		"&identity=nobody":                    nil,
		"&identity=%00":                       nil,
	} {
		diff := cmp.Diff(want, c.audit(query))
		if diff != "" {
			t.Errorf("%s: %s", query, diff)
		}
	}
}

func TestAuditRetention(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	c := startWith(t, env)
	c.exec(`INSERT INTO audit (at, actor, action, subject, detail)
		SELECT now() - interval '31 days', '', '', 'old', '' FROM generate_series(1, 6000)
		UNION ALL SELECT now() - interval '29 days', '', '', 'recent', ''`)
	c.atSecondNode(env.With("QUINTET_AUDIT_RETENTION", "30d"))
	hsstest.Eventually(t, "the old records to go", func() bool {
		return strings.Contains(c.want(200, "GET /v1/audit?identity=old&limit=1", "").body, `"items":[]`)
	})
	if len(c.audit("&identity=recent")) != 1 {
		t.Error("a record within the retention is gone")
	}
}
