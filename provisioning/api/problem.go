package api

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
)

// problem is a problem document (RFC 9457). It has no type member, since the default, about:blank, always applies.
type problem struct {
	Title  string `json:"title" doc:"The name of the status"`
	Status int    `json:"status"`
	Detail string `json:"detail" doc:"The cause and the remedy, for people to read"`
	Field  string `json:"field,omitempty" doc:"The field or parameter at fault, such as private_identities[0].aka.k"`

	headers http.Header
}

func refuse(status int, format string, args ...any) *problem {
	return &problem{
		Title:   http.StatusText(status),
		Status:  status,
		Detail:  fmt.Sprintf(format, args...),
		headers: http.Header{},
	}
}

func invalid(field, complaint string) *problem {
	p := refuse(http.StatusUnprocessableEntity, "%s: %s", field, complaint)
	p.Field = field
	return p
}

func (p *problem) with(header, value string) *problem {
	p.headers.Set(header, value)
	return p
}

func (p *problem) Error() string             { return p.Detail }
func (p *problem) GetStatus() int            { return p.Status }
func (p *problem) GetHeaders() http.Header   { return p.headers }
func (p *problem) ContentType(string) string { return problemType }

// explain turns an error into a problem document. The text of an internal error may describe the database,
// so that text goes only to the log.
func (s *server) explain(r *http.Request, err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	status := httpstatus.Of(r, err)
	if status < http.StatusInternalServerError {
		return refusalOf(status, err)
	}
	_, route := s.mux.Handler(r)
	obstacle := httpstatus.Obstacle(err)
	if obstacle != "" {
		s.failures.Report("serve an API request", err)
		return refuse(status, "%s", obstacle).with("Retry-After", "1")
	}
	if status == http.StatusServiceUnavailable {
		s.log.Debug("an API request got no answer from the database", "route", route, "error", err)
		const advice = "the database did not answer in time, so a change may or may not have been made; try again"
		return refuse(status, advice).with("Retry-After", "1")
	}
	s.log.Error("an API request failed", "route", route, "error", err)
	return refuse(status, "the request failed; the server's log has the cause")
}

// refusalOf returns the problem document for a caller's mistake, with the field or header that goes with it.
func refusalOf(status int, err error) *problem {
	if field, ok := errors.AsType[*ims.FieldError](err); ok {
		return invalid(field.Field, field.Problem)
	}
	p := refuse(status, "%v", err)
	if fault, ok := errors.AsType[*decode.Error](err); ok {
		p.Field = fault.Field
	}
	if throttled, ok := errors.AsType[*provisioning.ThrottledError](err); ok {
		return p.with("Retry-After", strconv.Itoa(int(throttled.RetryAfter.Seconds())))
	}
	if errors.Is(err, provisioning.ErrTooManyWaiters) {
		return p.with("Retry-After", "1")
	}
	if status == http.StatusUnauthorized {
		return p.with("WWW-Authenticate", `Bearer realm="quintet", error="invalid_token"`)
	}
	return p
}

// fail answers a request that does not reach huma.
func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	p := s.explain(r, err)
	for name, values := range p.headers {
		w.Header()[name] = values
	}
	w.Header().Set("Content-Type", problemType)
	w.WriteHeader(p.Status)
	_ = writeJSON(w, p) // An error means that the client has gone.
}

// rewordValidation replaces huma's errors about parameters with a problem document, because huma's errors
// repeat the values that were sent.
func rewordValidation(_ huma.Context, _ string, body any) (any, error) {
	model, ok := body.(*huma.ErrorModel)
	if !ok {
		return body, nil
	}
	if len(model.Errors) == 0 {
		return refuse(model.Status, "%s", model.Detail), nil
	}
	_, parameter, _ := strings.Cut(model.Errors[0].Location, ".")
	return invalid(fmt.Sprintf("%.64s", parameter), model.Errors[0].Message), nil
}
