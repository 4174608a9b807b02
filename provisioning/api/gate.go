package api

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"runtime/debug"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/provisioning/access"
)

const (
	// databaseTimeout bounds the check of a token, and again the use case.
	databaseTimeout = 5 * time.Second
	// timePerByte of the body is added for the use case, since a large subscription is more work.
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

// ServeHTTP authenticates before it looks at anything else.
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
	c.request, c.token = r, token
	s.mux.ServeHTTP(w, r)
}

// keepEscapes escapes each segment anew. net/url takes %2F for / in a path that has a character
// which should have been escaped and is not.
func keepEscapes(u *url.URL) {
	segments := strings.Split(u.RawPath, "/")
	for i, segment := range segments {
		text, _ := url.PathUnescape(segment) // as it did when the request was read
		segments[i] = url.PathEscape(text)
	}
	u.RawPath = strings.Join(segments, "/")
}

func (s *server) authenticate(r *http.Request) (access.Token, error) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return access.Token{}, refuse(http.StatusUnauthorized, "send the header Authorization: Bearer TOKEN; `quintet token create` makes a token").
			with("WWW-Authenticate", `Bearer realm="quintet"`)
	}
	ctx, cancel := context.WithTimeout(r.Context(), databaseTimeout)
	defer cancel()
	return s.access.Authenticate(ctx, strings.TrimSpace(secret))
}

// checkTarget refuses what the mux would answer in plain text, and a query that would be read only in part.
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
	return nil
}

// serves is false for a path that the mux would tidy, which could turn it into another route's.
func (s *server) serves(r *http.Request) bool {
	_, pattern := s.mux.Handler(r)
	return pattern != "" && path.Clean(r.URL.EscapedPath()) == r.URL.EscapedPath()
}

func (s *server) noRoute(r *http.Request) error {
	var allowed []string
	probe := *r
	for _, probe.Method = range []string{http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete} {
		if s.serves(&probe) {
			allowed = append(allowed, probe.Method)
		}
	}
	if len(allowed) == 0 {
		return refuse(http.StatusNotFound, "there is no such route; /openapi.json lists them, and a / in an identity is written %%2F")
	}
	list := strings.Join(allowed, ", ")
	return refuse(http.StatusMethodNotAllowed, "this route takes only %s", list).with("Allow", list)
}
