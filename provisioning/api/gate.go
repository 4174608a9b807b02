package api

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const (
	// databaseTimeout limits the check of a token. The use case then gets the same time again.
	databaseTimeout = 5 * time.Second
	// A large subscription is more work, so the use case gets timePerByte more for each byte of the body.
	timePerByte = 10 * time.Microsecond
)

// call is what a handler needs of its request, besides the parameters.
type call struct {
	request *http.Request
	token   access.Token
	body    []byte
}

type callKey struct{}

func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call)
	return c
}

// ServeHTTP checks the token first, so that a caller without one learns nothing about the routes.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	defer func() {
		if cause := recover(); cause != nil {
			s.fail(w, r, fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	c := &call{}
	r = r.Clone(context.WithValue(r.Context(), callKey{}, c))
	keepEscapes(r.URL)
	token, err := s.authenticate(r)
	if err == nil {
		err = s.checkTarget(r)
	}
	if err != nil {
		s.fail(w, r, err)
		return
	}
	c.request = r
	c.token = token
	s.mux.ServeHTTP(w, r)
}

// keepEscapes keeps a %2F in an identity from being read as a separator. If a path has a character that
// should have been escaped, net/url drops RawPath and so turns %2F into /. Escaping each segment again avoids that.
func keepEscapes(u *url.URL) {
	segments := strings.Split(u.RawPath, "/")
	for i, segment := range segments {
		text, _ := url.PathUnescape(segment) // This cannot fail: net/http has already unescaped the path once.
		segments[i] = url.PathEscape(text)
	}
	u.RawPath = strings.Join(segments, "/")
}

func (s *server) authenticate(r *http.Request) (access.Token, error) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		const advice = "send the header Authorization: Bearer TOKEN; `quintet token create` makes a token"
		refusal := refuse(http.StatusUnauthorized, advice)
		return access.Token{}, refusal.with("WWW-Authenticate", `Bearer realm="quintet"`)
	}
	ctx, cancel := context.WithTimeout(r.Context(), databaseTimeout)
	defer cancel()
	return s.access.Authenticate(ctx, strings.TrimSpace(secret))
}

// checkTarget refuses an unknown route or method, which the mux would answer in plain text and not with a
// problem document. It also refuses a malformed query or a repeated parameter, of which huma would ignore a part.
func (s *server) checkTarget(r *http.Request) error {
	if !s.serves(r) {
		return s.noRoute(r)
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return refuse(http.StatusBadRequest, "the query is malformed; write a ; as %%3B and a %% as %%25")
	}
	for name, values := range query {
		if len(values) > 1 {
			return refuse(http.StatusBadRequest, "the query parameter %.64q is given more than once", name)
		}
	}
	// A script whose variable is unset sends this, and huma would take it for false.
	if slices.Contains(strings.Split(r.URL.RawQuery, "&"), "dry_run=") {
		return &ims.FieldError{Field: "dry_run", Problem: "is empty: give true or false"}
	}
	return nil
}

// serves reports whether a route matches the request. The mux would redirect a path with // or .. in it,
// perhaps to another route, so such a path matches none.
func (s *server) serves(r *http.Request) bool {
	_, pattern := s.mux.Handler(r)
	return pattern != "" && path.Clean(r.URL.EscapedPath()) == r.URL.EscapedPath()
}

func (s *server) noRoute(r *http.Request) error {
	var allowed []string
	probe := *r
	methods := []string{
		http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPatch, http.MethodPost, http.MethodDelete,
	}
	for _, method := range methods {
		probe.Method = method
		if s.serves(&probe) {
			allowed = append(allowed, probe.Method)
		}
	}
	if len(allowed) == 0 {
		return refuse(http.StatusNotFound,
			"there is no such route; /openapi.json lists them, and a / in an identity is written %%2F")
	}
	list := strings.Join(allowed, ", ")
	return refuse(http.StatusMethodNotAllowed, "this route takes only %s", list).with("Allow", list)
}
