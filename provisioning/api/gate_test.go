package api_test

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/internal/test/tlstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/api"
)

// allowed has the roles of every route.
var allowed = map[string]string{
	"GET /v1/subscriptions":                                 "admin provisioner support viewer",
	"POST /v1/subscriptions":                                "admin provisioner",
	"GET /v1/scscfs":                                        "admin provisioner support viewer",
	"GET /v1/subscriptions/{id}":                            "admin provisioner support viewer",
	"PUT /v1/subscriptions/{id}":                            "admin provisioner",
	"PATCH /v1/subscriptions/{id}":                          "admin provisioner support",
	"DELETE /v1/subscriptions/{id}":                         "admin provisioner",
	"POST /v1/subscriptions/{id}/deregister":                "admin provisioner support",
	"POST /v1/subscriptions/{id}/push":                      "admin provisioner support",
	"POST /v1/subscriptions/{id}/swap-sim":                  "admin provisioner",
	"POST /v1/numbers/{number}/move":                        "admin provisioner",
	"POST /v1/batch":                                        "admin provisioner support",
	"GET /v1/identities/{identity}":                         "admin provisioner support viewer",
	"PATCH /v1/identities/{identity}":                       "admin provisioner support",
	"POST /v1/private-identities/{impi}/password":           "admin portal provisioner support",
	"PUT /v1/private-identities/{impi}/giba":                "admin gateway provisioner",
	"DELETE /v1/private-identities/{impi}/giba":             "admin gateway provisioner",
	"GET /v1/service-profiles":                              "admin provisioner support viewer",
	"GET /v1/service-profiles/{name}":                       "admin provisioner support viewer",
	"PUT /v1/service-profiles/{name}":                       "admin",
	"DELETE /v1/service-profiles/{name}":                    "admin",
	"GET /v1/eps-profiles":                                  "admin provisioner support viewer",
	"GET /v1/eps-profiles/{name}":                           "admin provisioner support viewer",
	"PUT /v1/eps-profiles/{name}":                           "admin",
	"DELETE /v1/eps-profiles/{name}":                        "admin",
	"GET /v1/tokens":                                        "admin support",
	"POST /v1/tokens":                                       "admin",
	"DELETE /v1/tokens/{name}":                              "admin",
	"GET /v1/audit":                                         "admin provisioner support",
	"GET /v1/events":                                        "admin provisioner support viewer",
	"GET /v1/status":                                        "admin provisioner support viewer",
	"GET /v1/history":                                       "admin provisioner support viewer",
	"GET /v1/application-servers":                           "admin provisioner support viewer",
	"GET /v1/application-servers/{host}":                    "admin provisioner support viewer",
	"PUT /v1/application-servers/{host}":                    "admin",
	"DELETE /v1/application-servers/{host}":                 "admin",
	"GET /v1/identities/{identity}/repository":              "admin provisioner support viewer",
	"GET /v1/identities/{identity}/repository/{service}":    "admin provisioner support viewer",
	"PUT /v1/identities/{identity}/repository/{service}":    "admin provisioner",
	"DELETE /v1/identities/{identity}/repository/{service}": "admin provisioner",
}

func TestRoles(t *testing.T) {
	t.Parallel()
	admin := start(t)
	clients := map[string]client{
		"admin":       admin,
		"gateway":     admin.as(access.Gateway),
		"portal":      admin.as(access.Portal),
		"provisioner": admin.as(access.Provisioner),
		"support":     admin.as(access.Support),
		"viewer":      admin.as(access.Viewer),
	}
	for route, roles := range allowed {
		line := strings.NewReplacer("{", "", "}", "").Replace(route)
		for role, c := range clients {
			r := c.send(line, "{}")
			denied := r.status == 403
			if denied == slices.Contains(strings.Fields(roles), role) || r.status == 401 || r.status >= 500 {
				t.Errorf("%s as %s: %d %s", line, role, r.status, r.body)
			}
		}
		for _, token := range []string{"", "nonsense", admin.token + "A", admin.token[:len(admin.token)-1]} {
			r := admin.withToken(token).want(401, line, "{}")
			if !strings.HasPrefix(r.header.Get("WWW-Authenticate"), "Bearer ") {
				t.Errorf("%s: no challenge in %v", line, r.header)
			}
		}
	}
	clients["portal"].want(403, "PUT /v1/subscriptions/x?nonsense=1", "{") // the role comes before the input
	admin.withToken("").want(200, "GET /v1/tokens", "", "Authorization: bearer  "+admin.token)
	admin.withToken("").want(401, "GET /v1/tokens", "", "Authorization: Basic "+admin.token)
}

func TestDescriptionIsValidAndHasEveryRouteWithItsRoles(t *testing.T) {
	t.Parallel()
	c := start(t).withToken("")
	spec, err := c.description()
	check(t, err)
	check(t, spec.Validate(t.Context(), openapi3.EnableSchemaFormatValidation()))
	got := map[string]string{}
	for path, item := range spec.Paths.Map() {
		for method, op := range item.Operations() {
			var roles []string
			for _, requirement := range *op.Security {
				roles = append(roles, requirement["token"]...)
			}
			got[method+" "+path] = strings.Join(roles, " ")
		}
	}
	diff := cmp.Diff(allowed, got)
	if diff != "" {
		t.Error(diff)
	}
	c.want(200, "GET /openapi.json", "").lacks("$schema", "https://", "ErrorModel")
	r := c.send("GET /docs", "")
	if r.status == 200 {
		t.Errorf("a docs page is served: %s", r.body)
	}
}

func TestUnknownRoutesAuthenticateFirst(t *testing.T) {
	t.Parallel()
	c := start(t)
	for line, status := range map[string]int{
		"GET /v1":                               404,
		"GET /v1/":                              404,
		"GET /v1/nothing":                       404,
		"GET /v1/subscriptions/":                404,
		"GET /v1/subscriptions/a/b/c":           404,
		"GET /v1//tokens":                       404,
		"GET /v1/x/../tokens":                   404,
		"DELETE /v1/subscriptions//push":        404,
		"PATCH /v1/tokens/a":                    405,
		"OPTIONS /v1/tokens":                    405,
		"GET /v1/private-identities/a/password": 405,
		"GET /v1/subscriptions?q=%zz":           400,
		"GET /v1/subscriptions?q=a;limit=1":     400,
		"GET /v1/subscriptions?q=a&q=b":         400,
	} {
		c.withToken("").want(401, line, "")
		c.want(status, line, "")
	}
	allow := c.want(405, "POST /v1/subscriptions/a", "").header.Get("Allow")
	if allow != "GET, HEAD, PUT, PATCH, DELETE" {
		t.Errorf("Allow: %s", allow)
	}
}

func TestTokens(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	admin := startWith(t, env)
	made := parse[access.NewToken](admin.want(201, "POST /v1/tokens", `{"name": "noc", "role": "viewer"}`))
	elsewhere := admin.atSecondNode(env).withToken(made.Secret)
	elsewhere.want(200, "GET /v1/subscriptions", "")

	admin.want(409, "POST /v1/tokens", `{"name": "noc", "role": "admin"}`)
	admin.want(422, "POST /v1/tokens", `{"name": "x", "role": "root"}`).has(`"field":"role"`)
	admin.want(422, "POST /v1/tokens", `{"name": "a\u0000b", "role": "admin"}`).has(`"field":"name"`)
	admin.want(422, "DELETE /v1/tokens/"+made.Secret, "").lacks(made.Secret)
	admin.want(200, "GET /v1/tokens", "").has(`"name":"noc","role":"viewer"`).lacks(made.Secret, `"token"`)
	var stored bool
	check(t, admin.database().QueryRow(t.Context(),
		`SELECT hash = sha256($1) AND strpos(token::text, $2) = 0 FROM token WHERE name = 'noc'`,
		[]byte(made.Secret), made.Secret).Scan(&stored))
	if !stored || !strings.HasPrefix(made.Secret, "quintet_") {
		t.Error("the token lacks its prefix, or is not stored as its SHA-256 hash alone")
	}

	admin.want(204, "DELETE /v1/tokens/noc", "")
	elsewhere.want(401, "GET /v1/subscriptions", "").lacks(made.Secret)
	admin.want(404, "DELETE /v1/tokens/noc", "")
	admin.want(404, "DELETE /v1/tokens/%00", "")
	admin.want(201, "POST /v1/tokens", `{"name": "noc", "role": "viewer"}`)
	elsewhere.want(401, "GET /v1/subscriptions", "")
}

func TestExpiredTokenWorksOnNoNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	admin := startWith(t, env)
	for _, bad := range []string{"", "soon", "-1h", "0d", "2020-01-01", "36501d"} {
		body := fmt.Sprintf(`{"name": "maria", "role": "support", "expires": %q}`, bad)
		admin.want(422, "POST /v1/tokens", body).has(`"field":"expires"`)
	}
	const body = `{"name": "maria", "role": "support", "expires": "2d"}`
	made := parse[access.NewToken](admin.want(201, "POST /v1/tokens", body))
	life := made.ExpiresAt.Sub(made.CreatedAt).Round(time.Hour)
	if life != 48*time.Hour {
		t.Errorf("the token lasts for %v", life)
	}
	clients := []client{admin.withToken(made.Secret), admin.atSecondNode(env).withToken(made.Secret)}
	for _, c := range clients {
		c.want(200, "GET /v1/subscriptions", "")
	}
	admin.exec(`UPDATE token SET expires_at = expires_at - interval '49 hours'`)
	for _, c := range clients {
		c.want(401, "GET /v1/subscriptions", "").has("expired")
	}
	admin.want(200, "GET /v1/tokens", "").has(`"name":"maria"`, `"expires_at"`)
}

func TestSupportDisablesAndEnables(t *testing.T) {
	t.Parallel()
	admin := start(t)
	admin.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	support := admin.as(access.Support)
	support.want(200, "PATCH /v1/subscriptions/alice", `{"enabled": false}`).has(`"enabled":false`)
	support.want(422, "PATCH /v1/subscriptions/alice", `{}`).has(`"field":"enabled"`)
	support.want(403, "PATCH /v1/subscriptions/alice", `{"enabled": true, "profile": "default"}`).has("but enabled")
	support.want(200, "GET /v1/subscriptions/alice", "").has(`"enabled":false`)
	support.want(200, "PATCH /v1/identities/sip:alice@ims.example.org", `{"enabled": true}`).has(`"enabled":true`)
	support.want(404, "PATCH /v1/subscriptions/bob", `{"enabled": false}`)
	support.want(200, "GET /v1/audit?identity=alice", "").has(`"actor":"token:support"`)
}

func TestHTTPS(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	files := ca.Issue(t, "127.0.0.1")
	env := hsstest.NewEnv(t).With("QUINTET_HTTP_TLS_CERT", files.Cert).With("QUINTET_HTTP_TLS_KEY", files.Key)
	c := startWith(t, env)
	c.http.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: ca.Pool}
	if !strings.HasPrefix(c.base, "https://") {
		t.Fatalf("the node serves %s", c.base)
	}
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	c.as(access.Portal).want(200, "POST "+alicePassword, guess("first"))
}

func TestHungDatabase(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"token", "subscription"} {
		t.Run(table, func(t *testing.T) {
			t.Parallel()
			c := start(t)
			tx, err := c.database().Begin(t.Context())
			check(t, err)
			_, err = tx.Exec(t.Context(), "LOCK TABLE "+table)
			check(t, err)
			r := c.want(503, "PUT /v1/subscriptions/alice", user("alice", "first"))
			if r.header.Get("Retry-After") == "" {
				t.Error("no Retry-After")
			}
			check(t, tx.Rollback(t.Context()))
			c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
		})
	}
}

func TestDatabaseDown(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	c := startWith(t, hsstest.EnvFor(t, postgres.URL()))
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	postgres.Crash()
	for range 10 { // on the pool's dead connections, and then on none
		c.want(503, "GET /v1/subscriptions/alice", "").lacks("127.0.0.1", "postgres")
	}
	postgres.Start()
	hsstest.Eventually(t, "recovery", func() bool { return c.send("GET /v1/subscriptions/alice", "").status == 200 })
}

func TestFailureKeepsItsCauseForTheLog(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.exec(`ALTER TABLE audit RENAME TO elsewhere`)
	c.want(500, "PUT /v1/subscriptions/alice", user("alice", "first-secret")).lacks("audit", "SQLSTATE")
	c.want(404, "GET /v1/subscriptions/alice", "") // no change without its record
	log := c.node.Log
	if !log.Contains("SQLSTATE") || log.Contains("first-secret") || log.Contains(c.token) {
		t.Errorf("the log lacks the cause, or has a secret:\n%s", log)
	}
}

func TestPanicCostsOneRequest(t *testing.T) {
	t.Parallel()
	log := &hsstest.Output{}
	// The services are nil, so a request panics.
	logger := slog.New(slog.NewTextHandler(log, nil))
	web := httptest.NewServer(api.New(nil, nil, nil, logger, http.NewServeMux()))
	defer web.Close()
	c := client{t: t, http: web.Client(), base: web.URL, token: "quintet_X"}
	c.want(500, "GET /v1/tokens", "").lacks("nil pointer")
	c.withToken("").want(401, "GET /v1/tokens", "")
	if !log.Contains("nil pointer") {
		t.Errorf("the log lacks the panic: %s", log)
	}
}

func TestBadParameters(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(201, "PUT /v1/subscriptions/alice", user("alice", "first"))
	for line, values := range map[string][]string{
		"GET /v1/subscriptions?limit":        {"0", "-1", "1001", "hunter2", "99999999999999999999"},
		"GET /v1/subscriptions?state":        {"hunter2"},
		"GET /v1/subscriptions?q":            {strings.Repeat("x", 256)},
		"GET /v1/subscriptions?cursor":       {"hunter2", "!", "YTox", "czoA"},
		"GET /v1/subscriptions?password":     {"hunter2"},
		"GET /v1/history?limit":              {"0", "1001"},
		"GET /v1/history?identity":           {"", "%00", strings.Repeat("x", 256)},
		"GET /v1/audit?cursor":               {"czphbGljZQ", "YTp4"},
		"GET /v1/audit?since":                {"hunter2", "-1h", "2026-13-01"},
		"POST " + alicePassword + "?wait":    {"hunter2", "-1s", "61s", "61", "NaN"},
		"POST /v1/subscriptions/a/push?wait": {"1d"},
	} {
		_, name, _ := strings.Cut(line, "?")
		for _, value := range values {
			c.want(422, line+"="+value, `{"password": "second"}`).has(fmt.Sprintf(`"field":%q`, name)).lacks("hunter2")
		}
	}
	c.want(200, "POST "+alicePassword, guess("first")) // none of those changed it
}
