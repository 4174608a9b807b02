package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/quintet-hss/quintet/provisioning/access"
)

// Limits of a body, in bytes.
const (
	// maxFieldsBody is for the fields of a POST or PATCH of a subscription, which may list all its identities.
	maxFieldsBody = 1 << 20
	// maxSmallBody is for every body that has no other limit.
	maxSmallBody = 16 << 10
)

// route is an operation of the API.
type route struct {
	id, method, path string
	summary          string
	needs            access.Permission
	body             *requestBody
	// status is the status of a success. It is left out for 200 and 204.
	status int
	// conditional says that the route obeys If-Match and If-None-Match.
	conditional bool
	// others are the statuses that the route may answer with, besides those common to all routes.
	others []int
	// example is the body of a successful answer, in JSON, for the description.
	example string
}

// requestBody describes a route's body. huma would repeat a bad body, secrets included, in its errors,
// so the handlers decode bodies themselves.
type requestBody struct {
	shape    reflect.Type
	limit    int64
	optional bool
	// otherTypes are the media types that the route takes besides JSON.
	otherTypes []string
}

// answer is a response that has only a body.
type answer[T any] struct{ Body T }

// add serves a route. The handler's context has the use case's deadline.
func add[I, O any](s *server, r route, handle func(context.Context, *call, *I) (*O, error)) {
	huma.Register(s.huma, huma.Operation{
		OperationID:   r.id,
		Method:        r.method,
		Path:          r.path,
		Summary:       r.summary,
		DefaultStatus: r.status,
		Middlewares: huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) {
			request, w := humago.Unwrap(ctx)
			if err := r.admit(w, callOf(ctx.Context())); err != nil {
				s.fail(w, request, err)
				return
			}
			if r.takesKey() {
				s.serveOnce(ctx, next)
			} else {
				next(ctx)
			}
		}},
	}, func(ctx context.Context, in *I) (*O, error) {
		c := callOf(ctx)
		ctx, cancel := context.WithTimeout(ctx, databaseTimeout+time.Duration(len(c.body))*timePerByte)
		defer cancel()
		out, err := handle(ctx, c, in)
		if err != nil {
			return nil, s.explain(c.request, err)
		}
		return out, nil
	})
	r.describe(s.huma.OpenAPI())
}

// admit checks the role, and only then reads the body.
func (r route) admit(w http.ResponseWriter, c *call) error {
	err := c.token.Role.Check(r.needs)
	switch {
	case err != nil:
		return err
	case !r.conditional && r.method != http.MethodGet && hasConditions(c.request):
		return refuse(http.StatusBadRequest, "this route cannot obey If-Match or If-None-Match; leave them out")
	case r.body == nil:
		return nil
	}
	c.body, err = io.ReadAll(http.MaxBytesReader(w, c.request.Body, r.body.limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is longer than %d bytes", r.body.limit)
	}
	switch {
	case err != nil:
		return refuse(http.StatusBadRequest, "the body did not arrive whole")
	case len(c.body) == 0 && !r.body.optional:
		return refuse(http.StatusBadRequest, "the body is missing")
	}
	return nil
}
