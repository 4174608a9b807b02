package console_test

import (
	"crypto/tls"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/tlstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestRoles(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	nobody := stranger(t, node)
	viewer := logIn(t, node, access.Viewer)
	admin := logIn(t, node, access.Admin)
	for _, path := range []string{"/", "/subscribers", alicePage, "/profiles", "/profile?name=default"} {
		nobody.get(path).want(200, "quintet token create").lacks("alice")
		viewer.get(path).at(path).want(200).
			lacks("/add", "/edit", "/delete", "/password", "/deregister", "/disable", "subscription.put")
	}
	admin.get(alicePage).want(200, "/delete", "/password", "subscription.put")
	for _, path := range formPaths {
		nobody.get(path).at("/login?next=" + url.QueryEscape(path))
		nobody.submit(path).want(403, "Your login has ended")
		viewer.get(path).want(403, "The role viewer may not")
		viewer.submit(path).want(403, "The role viewer may not")
		admin.get(path).want(200)
	}
	portal := newToken(t, node, "portal", access.Portal)
	nobody.submit("/login", "token", portal).blames("token", "A portal's or a gateway's token").lacks(portal)
	nobody.submit("/login", "token", "quintet_MISTYPED").blames("token", "The token is unknown").lacks("MISTYPED")
	nobody.get("/").at("/login")
}

func TestEachRoleHasItsOwnForms(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	ofSupport := []string{alicePassword, aliceLeave, aliceDisable, aliceEnable}
	ofProvisioner := append([]string{"/subscribers/add", "/subscribers/add-sim", aliceDelete}, ofSupport...)
	users := map[access.Role]*user{}
	for role, own := range map[access.Role][]string{access.Support: ofSupport, access.Provisioner: ofProvisioner} {
		u := logIn(t, node, role)
		users[role] = u
		for _, path := range formPaths {
			if slices.Contains(own, path) {
				u.get(path).at(path).want(200)
				continue
			}
			u.get(path).want(403, "may not")
			u.submit(path).want(403, "may not")
		}
		u.get("/profiles").want(200).lacks("/add")
		u.get("/profile?name=default").want(200).lacks("/edit", "/delete")
		u.get(alicePage).want(200, "/password", "/disable", "subscription.put")
		u.submit(aliceDisable).want(200, "The subscriber is disabled.", "/enable").lacks("/disable")
		u.submit(aliceEnable).want(200, "The subscriber is enabled.", "/disable", "token:"+string(role))
	}
	users[access.Support].get(alicePage).lacks("/delete")
	users[access.Support].get("/subscribers").lacks("/add")
	users[access.Provisioner].get("/subscribers").want(200, "/add")
	users[access.Provisioner].submit(aliceDelete).want(200, "is deleted")
	for _, role := range []access.Role{access.Portal, access.Gateway} {
		token := newToken(t, node, string(role), role)
		stranger(t, node).submit("/login", "token", token).blames("token", "A portal's or a gateway's token")
	}
}

func TestFormsFromElsewhereAreRefused(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	token := newToken(t, node, "admin", access.Admin)
	admin := stranger(t, node).logIn(token)
	other := stranger(t, node).logIn(token)
	own := admin.get(aliceDelete).hidden()
	others := other.get(aliceDelete).hidden()
	for _, path := range formPaths {
		admin.post(path, "token", token).want(403, "out of date")
		admin.post(path, others...).want(403, "out of date")
		for name, value := range map[string]string{"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"} {
			admin.header.Set(name, value)
			admin.post(path, own...).want(403, "another site")
			admin.header.Del(name)
		}
	}
	admin.header.Set("Origin", "http://127.0.0.1:1")
	admin.post("/login", append(own, "token", token)...).want(403, "another site")
	admin.post("/logout", own...).want(403, "another site")
	admin.header.Del("Origin")
	cookieless := stranger(t, node)
	cookieless.post("/login", append(cookieless.get("/nothing").hidden(), "token", token)...).want(403, "needs cookies")
	admin.get("/logout").want(404)
	admin.get(alicePage).at(alicePage).want(200)
}

func TestLoginHoldsOnAllNodesUntilItEnds(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	second := hsstest.Start(t, env)
	for name, end := range map[string]func(u *user, token string){
		"logout": func(u *user, _ string) {
			u.post("/logout", u.get("/").hidden()...).want(200, "You are logged out.")
		},
		"again": func(u *user, token string) { u.logIn(token) },
		"lapse": func(*user, string) {
			execSQL(t, node, `UPDATE login SET expires_at = expires_at - interval '12 hours'`)
		},
		"crowd": func(_ *user, token string) {
			for range 100 {
				must(node.Access.LogIn(t.Context(), token))
			}
		},
		"expire": func(*user, string) {
			execSQL(t, node, `UPDATE token SET expires_at = now() WHERE name = 'expire'`)
		},
		"revoke": func(*user, string) {
			must(node.Access.RevokeToken(t.Context(), hsstest.Actor, "revoke"))
			newToken(t, node, "revoke", access.Admin)
		},
	} {
		token := newToken(t, node, name, access.Admin)
		u := stranger(t, node).logIn(token)
		there := stranger(t, second)
		there.client.Jar.SetCookies(must(url.Parse(there.base)), u.cookies())
		there.post("/profiles/add", append(u.get("/profiles/add").hidden(), "name", name, "text", "ifcs: []")...).
			want(200, "The profile is saved.")
		end(u, token)
		there.get("/").at("/login")
	}
}

func TestLoginLeadsOnlyToOwnPages(t *testing.T) {
	node := start(t)
	u := stranger(t, node)
	token := newToken(t, node, "viewer", access.Viewer)
	u.submit(u.get("/subscribers?q=a%2Fb+c").path, "token", " "+token+"\n").at("/subscribers?q=a%2Fb+c")
	elsewhere := []string{
		"//localhost",
		`/\localhost`,
		"http://localhost",
		"/\t/localhost",
		"/a/..//localhost",
		"localhost",
		"/profiles\n",
	}
	for _, next := range elsewhere {
		u.submit("/login?next="+url.QueryEscape(next), "token", token).at("/")
	}
}

func TestCookiesAndHeaders(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	env := hsstest.NewEnv(t)
	files := ca.Issue(t, "127.0.0.1")
	plain := hsstest.Start(t, env)
	secure := hsstest.Start(t, env.With("QUINTET_HTTP_TLS_CERT", files.Cert).With("QUINTET_HTTP_TLS_KEY", files.Key))
	token := newToken(t, plain, "admin", access.Admin)
	for node, overTLS := range map[*hsstest.Node]bool{plain: false, secure: true} {
		u := stranger(t, node)
		u.client.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: ca.Pool}
		u.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		before := u.get("/login")
		if !strings.HasPrefix(before.header.Get("Content-Security-Policy"), "default-src 'none';") ||
			before.header.Get("Cache-Control") != "no-store" {
			t.Errorf("the headers are %v", before.header)
		}
		line := u.submit("/login", "token", token).want(303).header.Get("Set-Cookie")
		cookie := must(http.ParseSetCookie(line))
		fitsTransport := cookie.Secure == overTLS && strings.HasPrefix(line, "__Host-") == overTLS
		if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || !fitsTransport {
			t.Errorf("the cookie from %s is %s", node.HTTP, line)
		}
		reused := strings.Contains(token+before.header.Get("Set-Cookie"), cookie.Value)
		logged := node.Log.Contains(cookie.Value) || node.Log.Contains(token)
		if reused || logged {
			t.Error("the login's secret is not new, or a secret is in the log")
		}
		u.header.Set("Authorization", "Bearer "+cookie.Value)
		u.get("/v1/subscriptions").want(401)
	}
	proxied := stranger(t, plain)
	proxied.header.Set("X-Forwarded-Proto", "https")
	line := proxied.get("/login").header.Get("Set-Cookie")
	if !strings.Contains(line, "; Secure") {
		t.Errorf("the cookie behind a proxy is %s", line)
	}
}

func TestHungDatabaseIsGivenUp(t *testing.T) {
	node := start(t)
	ctx := t.Context()
	u := logIn(t, node, access.Admin)
	form := append(u.get("/subscribers/add").hidden(), "impi", "alice", "password", "x", "again", "x")
	conn := must(pgx.Connect(ctx, node.Settings.DatabaseURL))
	defer conn.Close(ctx)
	must(conn.Exec(ctx, `
		CREATE FUNCTION hang() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(60); RETURN NULL; END';
		CREATE TRIGGER hang BEFORE INSERT ON subscription EXECUTE FUNCTION hang()`))
	u.post("/subscribers/add", form...).want(503, "may or may not have been made", `value="alice"`)
}

func TestFailuresAreExplained(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	u.get("/nothing").want(404, "no page at this address", "Log out")
	paths := []string{"/subscriber", "/subscriber?id=%00%ff", alicePassword, aliceDelete, aliceLeave, "/profile?name=x"}
	for _, path := range paths {
		u.get(path).want(404, "not found")
	}
	u.get("/subscribers?q=%00%ff&after=%00").want(200, "No subscriber matches.")
	u.get("/subscribers?state=asleep").want(400, "The state must be")
	u.do(http.MethodPost, "/login", "token=%zz").want(400, "could not be read")
	u.submit("/subscribers/add", "impi", strings.Repeat("a", 64<<10)).want(413, "limit of 64 KiB")
	u.submit("/profiles/add", "name", "long", "text", "ifcs: []\n#"+strings.Repeat("%", 1_000_000)).want(200, "saved")
	execSQL(t, node, `ALTER TABLE subscription RENAME TO gone`)
	u.get("/subscribers").want(500, "log has the cause").lacks("SQLSTATE")
	if !node.Log.Contains("SQLSTATE") {
		t.Error("the log lacks the cause")
	}
}
