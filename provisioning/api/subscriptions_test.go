package api_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const alice = "/v1/subscriptions/alice"

const fullAlice = `{
	"private_identities": [{"impi": "alice", "digest": {"password": "first"},
		"aka": {"k": "` + hsstest.K + `", "opc": "` + hsstest.OPc + `"}}],
	"implicit_sets": [
		{"public_identities": [{"impu": "sip:alice@ims.example.org", "display_name": "Alïce"},
			{"impu": "tel:+15550100"}]},
		{"public_identities": [{"impu": "sip:barred@ims.example.org", "barred": true}]}
	],
	"allowed_visited_networks": [], "capabilities": {"mandatory": [1]},
	"charging": {"primary_ccf": "aaa://ccf.ims.example.org"}
}`

func TestWhatWasReadCanBeWrittenBack(t *testing.T) {
	t.Parallel()
	c := start(t)
	created := c.want(201, "PUT "+alice, fullAlice).has(`"id":"alice"`, `"warnings":[`).
		lacks(hsstest.K, hsstest.OPc, "first", "ha1")
	scscf := c.node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeAKA)
	read := c.want(200, "GET "+alice, "").has(`"state":"registered"`).
		lacks(hsstest.K, hsstest.OPc, "warnings", `"sqn":0`)
	for _, earlier := range []response{read, created} {
		again := c.want(200, "PUT "+alice, earlier.body, "If-Match: "+created.etag())
		if again.etag() != created.etag() || c.want(200, "GET "+alice, "").body != read.body {
			t.Errorf("writing back changed the subscription: %s", again.body)
		}
	}
	maa, _ := scscf.Register("alice", ims.SchemeDigest)
	wantHA1(t, maa.Digest, "first")

	c.want(204, "DELETE "+alice, "")
	if scscf.NextPush().Cause == nil {
		t.Error("deleting sent no RTR")
	}
	c.want(404, "GET "+alice, "")
	c.want(404, "DELETE "+alice, "")
}

func TestBodiesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	c := start(t)
	clean := c.want(201, "PUT "+alice, fullAlice)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(fullAlice)
	check(t, err)
	for _, body := range []string{"\uFEFF" + fullAlice, strings.ReplaceAll(fullAlice, "\n", "\r\n"), utf16} {
		r := c.want(200, "PUT "+alice, body, "Content-Type: application/x-www-form-urlencoded", "Accept: text/html")
		if r.etag() != clean.etag() {
			t.Errorf("read as %s", r.body)
		}
	}
	c.want(400, "PUT "+alice, strings.ReplaceAll(fullAlice, "ï", "\xef")).has("UTF-8")
}

func TestPutRefusals(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, bad := range []struct{ old, new, field string }{
		{`"barred"`, `"bared"`, "implicit_sets[1].public_identities[0].bared"},
		{`"capabilities"`, `"id": "bob", "capabilities"`, "id"},
		{hsstest.K, hsstest.K + "00", "private_identities[0].aka.k"},
		{`"first"`, `{"x": "first"}`, "private_identities[0].digest.password"},
		{`"barred": true`, `"service_profile": "none"`, "implicit_sets[1].public_identities[0].service_profile"},
	} {
		c.want(422, "PUT "+alice, strings.Replace(fullAlice, bad.old, bad.new, 1)).has(`"field":"`+bad.field+`"`).
			lacks(hsstest.K, hsstest.OPc, `first\"`)
	}
	c.want(400, "PUT "+alice, fullAlice[:len(fullAlice)-1]).lacks(hsstest.K)
	c.want(413, "PUT "+alice, fullAlice+strings.Repeat(" ", 4<<20))
	for _, id := range []string{"%00", "%ff", "%20x", strings.Repeat("x", 256)} {
		c.want(422, "PUT /v1/subscriptions/"+id, fullAlice).has(`"field":"id"`)
		c.want(404, "GET /v1/subscriptions/"+id, "")
	}
	c.want(200, "GET /v1/subscriptions", "").has(`"items":[]`)

	c.want(201, "PUT "+alice, fullAlice)
	c.want(409, "PUT /v1/subscriptions/other", user("alice", "x")).has("alice@ims.example.org")
	c.want(404, "GET /v1/subscriptions/other", "")
}

func TestConditions(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(412, "PUT "+alice, user("alice", "first"), "If-Match: *")
	stale := c.want(201, "PUT "+alice, user("alice", "first"), "If-None-Match: *").etag()
	etag := c.want(200, "PUT "+alice, user("alice", "second"), "If-Match: *").etag()
	for header, status := range map[string]int{
		"If-Match: " + stale:                   412,
		"If-Match: W/" + etag:                  412,
		"If-Match: ":                           412,
		"If-Match: " + strings.Trim(etag, `"`): 412,
		`If-Match: "*"`:                        412,
		"If-Match: x" + etag:                   412,
		"If-None-Match: *":                     412,
		"If-None-Match: W/" + etag:             412,
		"If-None-Match: ":                      400,
		"If-None-Match: any":                   400,
	} {
		c.want(status, "PUT "+alice, user("alice", "third"), header)
		c.want(status, "DELETE "+alice, "", header)
	}
	c.want(200, "PUT "+alice, user("alice", "second"), `If-Match: "a,b" , `+etag+", "+stale)
	c.want(200, "PUT "+alice, user("alice", "second"), "If-Match: "+stale, "If-Match: "+etag)
	c.want(412, "GET "+alice, "", "If-Match: "+stale)
	c.want(200, "GET "+alice, "", "If-None-Match: "+stale)
	r := c.want(304, "GET "+alice, "", "If-None-Match: "+stale+", W/"+etag)
	if r.etag() != etag {
		t.Errorf("a 304 has the ETag %q", r.etag())
	}
	c.want(400, "PUT /v1/service-profiles/default", "{}", "If-None-Match: *")

	counts := atOnce(8, func(i int) response {
		return c.send("PUT "+alice, user("alice", fmt.Sprint(i)), "If-Match: "+etag)
	})
	if counts[200] != 1 || counts[412] != 7 {
		t.Errorf("writers with one ETag got %v", counts)
	}
	c.want(204, "DELETE "+alice, "", "If-Match: *")
	counts = atOnce(8, func(i int) response {
		return c.send("PUT "+alice, user("alice", fmt.Sprint(i)), "If-None-Match: *")
	})
	if counts[201] != 1 || counts[412] != 7 {
		t.Errorf("creators got %v", counts)
	}
	c.want(412, "PUT "+alice, user("alice", "x"), "If-Match: "+stale) // from before the deletion
}

func TestIdentitiesInPaths(t *testing.T) {
	t.Parallel()
	c := start(t)
	const id, impi = "a/push +@é%", "+line/7é@ims.example.org"
	c.want(201, "PUT /v1/subscriptions/"+url.PathEscape(id), `{
		"private_identities": [{"impi": "`+impi+`", "digest": {"password": "first"}}],
		"implicit_sets": [{"public_identities": [{"impu": "tel:+15550100"}, {"impu": "sip:a/b@ims.example.org"}]}]}`)
	for _, path := range []string{
		"subscriptions/a%2Fpush%20+@é%25",
		"subscriptions/a%2fpush%20%2B%40%C3%A9%25",
		"identities/" + url.PathEscape(id),
		"identities/+line%2F7é@ims.example.org",
		"identities/+15550100",
		"identities/tel:+1-555-0100",
		"identities/sip:a%2Fb@IMS.example.org",
	} {
		c.want(200, "GET /v1/"+path, "").has(`"id":"` + id + `"`)
	}
	c.want(200, "POST /v1/private-identities/+line%2F7é@ims.example.org/password", guess("first"))
	c.want(404, "GET /v1/subscriptions/tel:+15550100", "")
	c.want(404, "GET /v1/identities/+15550101", "")
}

func TestList(t *testing.T) {
	t.Parallel()
	c, _ := registered(t, hsstest.NewEnv(t), nil)
	for _, name := range []string{"erin", "bob", "+4955", "carol"} {
		c.want(201, "PUT /v1/subscriptions/"+name, user(name+"@ims.example.org", "x"))
	}
	for query, want := range map[string][]string{
		"limit=2":                      {"+4955 alice", "bob carol", "erin"},
		"limit=5":                      {"+4955 alice bob carol erin"},
		"q=&limit=&state=":             {"+4955 alice bob carol erin"},
		"q=R%40ims&limit=1":            {""},
		"q=SIP:C&limit=1":              {"carol"},
		"q=+49":                        {"+4955"},
		"q=%25":                        {""},
		"q=%00":                        {""},
		"state=registered":             {"alice"},
		"state=not_registered&limit=3": {"+4955 bob carol", "erin"},
	} {
		var got []string
		for cursor, more := "", true; more; more = cursor != "" {
			listed := c.want(200, "GET /v1/subscriptions?"+query+"&cursor="+cursor, "")
			page := parse[pageOf[struct{ ID string }]](listed)
			var ids []string
			for _, item := range page.Items {
				ids = append(ids, item.ID)
			}
			got = append(got, strings.Join(ids, " "))
			cursor = page.NextCursor
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got pages %q, want %q", query, got, want)
		}
	}
}

func TestLargestSubscription(t *testing.T) {
	t.Parallel()
	c := start(t)
	document := func(publics int) string {
		numbers := make([]string, publics)
		for i := range numbers {
			numbers[i] = fmt.Sprintf(`{"public_identities": [{"impu": "tel:+1555%07d", "display_name": %q}]}`,
				i, strings.Repeat("x", 255))
		}
		return `{"private_identities": [{"impi": "pbx", "trusted_node": true}], "implicit_sets": [` +
			strings.Join(numbers, ",") + `]}`
	}
	created := c.want(201, "PUT /v1/subscriptions/pbx", document(3999))
	c.want(200, "PUT /v1/subscriptions/pbx", created.body)
	c.want(422, "PUT /v1/subscriptions/pbx", document(4000)).has("4000")
	c.want(200, "GET /v1/audit?identity=tel:%2B15550003998", "").has("and 3980 more")
}

func TestPushAndDeregister(t *testing.T) {
	t.Parallel()
	c, scscf := registered(t, hsstest.NewEnv(t), nil)
	c.want(200, "POST "+alice+"/push"+patiently, "").has(`"push":"delivered"`)
	push := scscf.NextPush()
	if !strings.Contains(string(push.UserData), hsstest.IMPU("alice")) {
		t.Errorf("the PPR has the profile %s", push.UserData)
	}
	c.want(422, "POST "+alice+"/deregister", `{"reason": "a\u0000"}`).has(`"field":"reason"`)
	c.want(200, "POST "+alice+"/deregister"+patiently, `{"reason": "unpaid"}`).has(`"push":"delivered"`)
	cause := scscf.NextPush().Cause
	if cause == nil || cause.Info != "unpaid" {
		t.Errorf("the RTR has the cause %+v", cause)
	}
	for _, action := range []string{"/push", "/deregister"} {
		c.want(200, "POST "+alice+action, "").has(`"push":"not_needed"`)
		c.want(404, "POST /v1/subscriptions/bob"+action, "")
	}
}

func TestGIBA(t *testing.T) {
	t.Parallel()
	c := start(t)
	const giba = "/v1/private-identities/alice/giba"
	c.want(201, "PUT "+alice, `{"private_identities": [{"impi": "alice", "giba": {}}]}`)
	scscf := c.node.Dial(simulator.Config{})
	bind := func(ip, push string) {
		t.Helper()
		c.want(200, "PUT "+giba+patiently, `{"ip": "`+ip+`"}`).has(push)
		scscf.Register("alice", ims.SchemeGIBA)
	}
	bind("192.0.2.7", "not_needed")
	bind("192.0.2.7", "not_needed")
	bind("2001:db8:1:2::/64", "delivered")
	c.want(200, "DELETE "+giba+"?ip=192.0.2.7", "").has("not_needed", "nothing was released")
	c.want(200, "GET "+alice, "").has(`"giba":{"bound_ip":"2001:db8:1:2::/64"}`, `"state":"registered"`)
	c.want(200, "DELETE "+giba+patiently+"&ip=2001:DB8:1:2:0::/64", "").has("delivered")
	c.want(200, "GET "+alice, "").has(`"giba":{}`, `"state":"not_registered"`)
	scscf.Expect(ims.UnableToComply, simulator.MAR{
		IMPI:   hsstest.IMPI("alice"),
		IMPU:   hsstest.IMPU("alice"),
		Scheme: ims.SchemeGIBA,
	})

	c.want(422, "DELETE "+giba, "").has(`"field":"ip"`)
	for _, body := range []string{`{}`, `{"ip": "192.0.2.0/24"}`, `{"ip": "host"}`} {
		c.want(422, "PUT "+giba, body).has(`"field":"ip"`)
	}
	c.want(201, "PUT /v1/subscriptions/sim", simUser("sim"))
	for name, status := range map[string]int{"sim": 409, "nobody": 404} {
		c.want(status, "PUT /v1/private-identities/"+name+"/giba", `{"ip": "192.0.2.7"}`)
		c.want(status, "DELETE /v1/private-identities/"+name+"/giba?ip=192.0.2.7", "")
	}
}

func TestAStaleDocumentLeavesTheBoundAddressAlone(t *testing.T) {
	t.Parallel()
	c := start(t)
	const giba = "/v1/private-identities/alice/giba"
	with := func(credential string) string {
		return `{"private_identities": [{"impi": "alice", "giba": ` + credential + `}]}`
	}
	gateway := c.as(access.Gateway)
	scscf := c.node.Dial(simulator.Config{})
	provisioned := c.want(201, "PUT "+alice, with(`{"ip": "192.0.2.1"}`)).body
	gateway.want(200, "PUT "+giba, `{"ip": "192.0.2.2"}`)
	stale := []string{provisioned, c.want(200, "GET "+alice, "").body, with(`{}`)}
	gateway.want(200, "PUT "+giba, `{"ip": "192.0.2.3"}`)
	scscf.Register("alice", ims.SchemeGIBA)
	for _, document := range stale {
		c.want(200, "PUT "+alice, document).has(`"giba":{"bound_ip":"192.0.2.3"}`, `"state":"registered"`)
	}
	gateway.want(200, "DELETE "+giba+"?ip=192.0.2.3", "")
	for _, document := range stale {
		c.want(200, "PUT "+alice, document).has(`"giba":{}`)
	}
	c.want(200, "PUT "+alice, provisioned).has("has replaced or released the address 192.0.2.1")
	c.want(200, "PUT "+alice, with(`{"ip": "192.0.2.4"}`)).has(`"giba":{"ip":"192.0.2.4"}`)
	c.want(200, "PUT "+alice, with(`{}`)).has(`"giba":{}`)
}

func TestServiceProfiles(t *testing.T) {
	t.Parallel()
	c := start(t)
	const voice = "/v1/service-profiles/voice"
	const stored = `{"name":"voice","ifcs":[{"priority":3,"application_server":{"server_name":"sip:as.example.org"}}]}`
	c.want(201, "PUT "+voice, "{}")
	for _, body := range []string{
		stored,
		"ifcs:\n- priority: 3\n  application_server: {server_name: sip:as.example.org}\n",
		`<InitialFilterCriteria><Priority>3</Priority><ApplicationServer><ServerName>sip:as.example.org</ServerName></ApplicationServer></InitialFilterCriteria>`,
	} {
		c.want(200, "PUT "+voice, "{}")
		c.want(200, "PUT "+voice, body)
		c.want(200, "GET "+voice, "").has(stored)
	}
	c.want(200, "GET /v1/service-profiles", "").has(`{"items":[{"name":"default"},` + stored)
	c.want(422, "PUT "+voice, `{"ifc": []}`).has(`"field":"ifc"`)
	c.want(422, "PUT /v1/service-profiles/other", stored).has(`"field":"name"`)
	c.want(422, "PUT /v1/service-profiles/%00", "{}")
	c.want(400, "PUT "+voice, "")

	c.want(201, "PUT "+alice, strings.Replace(fullAlice, `"barred": true`, `"service_profile": "voice"`, 1))
	c.want(409, "DELETE "+voice, "").has("in use")
	c.want(204, "DELETE "+alice, "")
	c.want(204, "DELETE "+voice, "")
	c.want(404, "GET "+voice, "")
	c.want(404, "DELETE "+voice, "")
}

func TestADamagedSubscriptionIsNamedAndCanBeDeleted(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, id := range []string{"a", "b"} {
		c.want(201, "PUT /v1/subscriptions/"+id, simUser(id))
	}
	c.exec(`UPDATE subscription SET data = '[]' WHERE id = 'a'`)
	c.want(200, "GET /v1/subscriptions", "").has(`"id":"b"`, `"damaged":["a"]`)
	c.want(200, "GET /v1/subscriptions?limit=1", "").has(`"items":[]`, `"damaged":["a"]`).lacks(`"next_cursor":""`)
	c.want(500, "PUT /v1/subscriptions/a", simUser("a"))
	c.want(204, "DELETE /v1/subscriptions/a", "")
	c.want(200, "GET /v1/subscriptions", "").lacks("damaged")
}
