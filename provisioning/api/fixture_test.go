package api_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// client calls a node's API, and holds every answer to the OpenAPI description.
type client struct {
	t     *testing.T
	node  *hsstest.Node
	http  *http.Client
	base  string
	token string
}

// start returns an admin's client of a node on a new database.
func start(t *testing.T) client { return startWith(t, hsstest.NewEnv(t)) }

func startWith(t *testing.T, env hsstest.Env) client {
	node := hsstest.Start(t, env)
	transport := &http.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	noRedirects := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	c := client{
		t:    t,
		node: node,
		base: node.HTTP,
		http: &http.Client{Transport: transport, Timeout: hsstest.Patience, CheckRedirect: noRedirects},
	}
	return c.as(access.Admin)
}

// as makes a token that is named after its role.
func (c client) as(role access.Role) client {
	token, err := c.node.Access.CreateToken(c.t.Context(), hsstest.Actor, string(role), role, nil)
	check(c.t, err)
	return c.withToken(token.Secret)
}

func (c client) withToken(token string) client {
	c.token = token
	return c
}

// atSecondNode starts another node with the settings in env.
func (c client) atSecondNode(env hsstest.Env) client {
	c.node = hsstest.Start(c.t, env)
	c.base = c.node.HTTP
	return c
}

func (c client) database() *pgx.Conn {
	conn, err := pgx.Connect(c.t.Context(), c.node.Settings.DatabaseURL)
	check(c.t, err)
	c.t.Cleanup(func() { _ = conn.Close(c.t.Context()) })
	return conn
}

func (c client) exec(sql string) {
	c.t.Helper()
	_, err := c.database().Exec(c.t.Context(), sql)
	check(c.t, err)
}

type response struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

// send takes "METHOD /path", and headers as "Name: value". It is safe on any goroutine.
func (c client) send(line, body string, headers ...string) response {
	c.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+target, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	path, _, _ := strings.Cut(target, "?")
	wire := request.Clone(c.t.Context())
	wire.URL.Opaque = path // as it is written
	if c.token != "" {
		wire.Header.Set("Authorization", "Bearer "+c.token)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		wire.Header.Add(name, value)
	}
	answer, err := c.http.Do(wire)
	if err != nil {
		c.t.Errorf("%s: %v", line, err)
		return response{t: c.t}
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	r := response{c.t, answer.StatusCode, answer.Header, string(text)}
	if err == nil && strings.HasPrefix(target, "/v1") {
		err = c.conforms(request, r)
	}
	if err != nil {
		c.t.Errorf("%.100s: %d %.300s: %.1000v", line, r.status, r.body, err)
	}
	return r
}

func (c client) want(status int, line, body string, headers ...string) response {
	c.t.Helper()
	r := c.send(line, body, headers...)
	if r.status != status {
		c.t.Fatalf("%.100s %.200s %q: got %d %.500s, want %d", line, body, headers, r.status, r.body, status)
	}
	return r
}

func (r response) has(parts ...string) response {
	r.t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.body, part) {
			r.t.Errorf("%.1000s lacks %s", r.body, part)
		}
	}
	return r
}

func (r response) lacks(parts ...string) response {
	r.t.Helper()
	for _, part := range parts {
		if strings.Contains(r.body, part) {
			r.t.Errorf("%.1000s has %s", r.body, part)
		}
	}
	return r
}

func (r response) etag() string { return r.header.Get("ETag") }

func parse[T any](r response) (value T) {
	r.t.Helper()
	check(r.t, json.Unmarshal([]byte(r.body), &value))
	return value
}

type pageOf[T any] struct {
	Items      []T
	NextCursor string `json:"next_cursor"`
}

var described struct {
	sync.Once
	spec   *openapi3.T
	routes *http.ServeMux
	err    error
}

// description is loaded once, from whichever node asks first.
func (c client) description() (*openapi3.T, error) {
	described.Do(func() {
		described.routes = http.NewServeMux()
		described.spec, described.err = openapi3.NewLoader().LoadFromData([]byte(c.send("GET /openapi.json", "").body))
		if described.err != nil {
			return
		}
		for path, item := range described.spec.Paths.Map() {
			for method := range item.Operations() {
				described.routes.Handle(method+" "+path, http.NotFoundHandler())
			}
		}
	})
	return described.spec, described.err
}

// maxValidated spares the validator the largest subscription.
const maxValidated = 100_000

func (c client) conforms(request *http.Request, r response) error {
	if r.header.Get("Cache-Control") != "no-store" || strings.Contains(r.body, "$schema") {
		return fmt.Errorf("may be cached, or names a schema: %v", r.header)
	}
	isProblem := r.header.Get("Content-Type") == "application/problem+json" &&
		strings.Contains(r.body, fmt.Sprintf(`"status":%d,"detail":`, r.status))
	if r.status >= 400 && !isProblem {
		return fmt.Errorf("is no problem document: %v", r.header)
	}
	spec, err := c.description()
	if err != nil {
		return err
	}
	_, pattern := described.routes.Handler(request)
	method, path, found := strings.Cut(pattern, " ")
	if !found || strings.Contains(r.body, "no such route") || len(r.body) > maxValidated {
		return nil
	}
	item := spec.Paths.Value(path)
	return openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{
			Request: request,
			Route: &routers.Route{
				Spec:      spec,
				Path:      path,
				PathItem:  item,
				Method:    method,
				Operation: item.GetOperation(method),
			},
		},
		Status: r.status, Header: r.header, Body: io.NopCloser(bytes.NewReader([]byte(r.body))),
		Options: &openapi3filter.Options{IncludeResponseStatus: true},
	})
}

// atOnce runs n calls together, and counts their statuses.
func atOnce(n int, call func(i int) response) map[int]int {
	statuses := make([]int, n)
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() { statuses[i] = call(i).status })
	}
	calls.Wait()
	counts := map[int]int{}
	for _, status := range statuses {
		counts[status]++
	}
	return counts
}

// user is a document without an id, for an IMPI with a password.
func user(impi, password string) string {
	return fmt.Sprintf(`{"private_identities": [{"impi": %q, "digest": {"password": %q}}]}`, impi, password)
}

func simUser(impi string) string {
	return fmt.Sprintf(`{"private_identities": [{"impi": %q, "aka": {"k": %q, "opc": %q}}]}`,
		impi, hsstest.K, hsstest.OPc)
}
