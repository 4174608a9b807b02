// Package replay lets the API and the console answer a request that is sent twice as they did the first time.
package replay

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"

	"github.com/quintet-hss/quintet/provisioning"
)

// Header is set to true in an answer that an earlier request got first.
const Header = "Idempotent-Replayed"

// Response is an [http.ResponseWriter] that keeps what it is given.
type Response struct {
	Status int
	Fields http.Header
	Body   []byte
}

// NewResponse returns an empty response with the status 200.
func NewResponse() *Response { return &Response{Status: http.StatusOK, Fields: http.Header{}} }

// Header returns the header fields.
func (r *Response) Header() http.Header { return r.Fields }

// WriteHeader sets the status.
func (r *Response) WriteHeader(status int) { r.Status = status }

// Write adds to the body.
func (r *Response) Write(data []byte) (int, error) {
	r.Body = append(r.Body, data...)
	return len(data), nil
}

// Encode returns the response in the form that [Serve] stores.
func (r *Response) Encode() []byte {
	encoded, _ := json.Marshal(r) // Numbers, strings and bytes can always be marshalled.
	return encoded
}

// Serve answers r with handler, through [provisioning.Service.Once]. If the error is
// [provisioning.ErrAnswerNotSaved], the answer has been written. After any other error, nothing has.
func Serve(
	w http.ResponseWriter,
	r *http.Request,
	service *provisioning.Service,
	request provisioning.Repeatable,
	handler http.HandlerFunc,
) error {
	response := NewResponse()
	answer, err := service.Once(r.Context(), request, func(ctx context.Context) provisioning.Answer {
		handler(response, r.WithContext(ctx))
		return provisioning.Answer{Bytes: response.Encode(), Failed: response.Status >= http.StatusBadRequest}
	})
	if err != nil && !errors.Is(err, provisioning.ErrAnswerNotSaved) {
		return err
	}
	if answer.Repeated {
		response = NewResponse()
		if err := json.Unmarshal(answer.Bytes, response); err != nil {
			return err
		}
		response.Fields.Set(Header, "true")
	}
	maps.Copy(w.Header(), response.Fields)
	w.WriteHeader(response.Status)
	_, _ = w.Write(response.Body) // An error means that the client has gone.
	return err
}
