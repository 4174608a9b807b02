package console_test

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const (
	alicePage     = "/subscriber?id=alice%40ims.example.org"
	alicePassword = "/subscriber/password?impi=alice%40ims.example.org"
	aliceLeave    = "/subscriber/deregister?id=alice%40ims.example.org"
	aliceDisable  = "/subscriber/disable?id=alice%40ims.example.org"
	aliceEnable   = "/subscriber/enable?id=alice%40ims.example.org"
	aliceDelete   = "/subscriber/delete?id=alice%40ims.example.org"
)

var formPaths = []string{
	"/subscribers/add", "/subscribers/add-sim", alicePassword, aliceLeave, aliceDisable, aliceEnable, aliceDelete,
	"/profiles/add", "/profile/edit?name=default", "/profile/delete?name=default",
}

// must stops the tests where the set-up fails.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T) *hsstest.Node {
	t.Parallel()
	return hsstest.Start(t, hsstest.NewEnv(t))
}

func newToken(t *testing.T, node *hsstest.Node, name string, role access.Role) string {
	return must(node.Access.CreateToken(t.Context(), hsstest.Actor, name, role, nil)).Secret
}

func execSQL(t *testing.T, node *hsstest.Node, sql string) {
	conn := must(pgx.Connect(t.Context(), node.Settings.DatabaseURL))
	defer conn.Close(t.Context())
	must(conn.Exec(t.Context(), sql))
}

// user has cookies and follows redirects, as a browser does.
type user struct {
	t      *testing.T
	base   string
	client *http.Client
	header http.Header
}

func stranger(t *testing.T, node *hsstest.Node) *user {
	client := &http.Client{Jar: must(cookiejar.New(nil)), Transport: &http.Transport{}, Timeout: hsstest.Patience}
	client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if r.URL.Host != via[0].URL.Host {
			t.Errorf("redirected to %s", r.URL)
			return http.ErrUseLastResponse
		}
		return nil
	}
	t.Cleanup(client.CloseIdleConnections)
	return &user{t, node.HTTP, client, http.Header{}}
}

// logIn makes a token that is named after its role.
func logIn(t *testing.T, node *hsstest.Node, role access.Role) *user {
	return stranger(t, node).logIn(newToken(t, node, string(role), role))
}

func (u *user) logIn(token string) *user {
	u.t.Helper()
	u.submit("/login", "token", token).want(200, "Log out")
	return u
}

func (u *user) cookies() []*http.Cookie { return u.client.Jar.Cookies(must(url.Parse(u.base))) }

type response struct {
	t      *testing.T
	status int
	header http.Header
	path   string // after redirects
	body   string
}

func (u *user) do(method, path, body string) response {
	request := must(http.NewRequestWithContext(u.t.Context(), method, u.base+path, strings.NewReader(body)))
	request.Header = u.header.Clone()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r, err := u.client.Do(request)
	if err != nil {
		u.t.Fatal(err)
	}
	defer r.Body.Close()
	return response{u.t, r.StatusCode, r.Header, r.Request.URL.RequestURI(), string(must(io.ReadAll(r.Body)))}
}

func (u *user) get(path string) response { return u.do(http.MethodGet, path, "") }

// post sends pairs of names and values. A later one replaces an earlier.
func (u *user) post(path string, pairs ...string) response {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Set(pairs[i], pairs[i+1])
	}
	return u.do(http.MethodPost, path, values.Encode())
}

// submit loads a form and sends it.
func (u *user) submit(path string, pairs ...string) response {
	return u.post(path, append(u.get(path).hidden(), pairs...)...)
}

var hiddenInput = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)

func (r response) hidden() (pairs []string) {
	for _, match := range hiddenInput.FindAllStringSubmatch(r.body, -1) {
		pairs = append(pairs, match[1:]...)
	}
	return pairs
}

func (r response) want(status int, texts ...string) response {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("%s has status %d, want %d:\n%s", r.path, r.status, status, r.body)
	}
	for _, text := range texts {
		if !strings.Contains(html.UnescapeString(r.body), text) {
			r.t.Fatalf("%s lacks %q:\n%s", r.path, text, r.body)
		}
	}
	return r
}

func (r response) lacks(texts ...string) response {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(html.UnescapeString(r.body), text) {
			r.t.Errorf("%s has %q", r.path, text)
		}
	}
	return r
}

func (r response) at(path string) response {
	r.t.Helper()
	if r.path != path {
		r.t.Fatalf("ended at %s, want %s", r.path, path)
	}
	return r
}

// blames wants a problem that begins with text beside a field.
func (r response) blames(field, text string) response {
	r.t.Helper()
	return r.want(http.StatusUnprocessableEntity, `id="`+field+`-notes"><p class="problem">`+text)
}
