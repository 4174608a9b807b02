package api

import (
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/internal/replay"
)

const idempotencyKey = "Idempotency-Key"

var keyForm = regexp.MustCompile(`^[ -~]{1,255}$`)

var keyParameter = &huma.Param{
	Name:        idempotencyKey,
	In:          "header",
	Schema:      &huma.Schema{Type: huma.TypeString, MinLength: new(1), MaxLength: new(255)},
	Description: "For a day, the same request with this key changes nothing more, and gets the first answer",
	Example:     "order-4711",
}

// takesKey reports whether the route obeys an Idempotency-Key. The other methods are idempotent by themselves.
func (r route) takesKey() bool { return r.method == http.MethodPost || r.method == http.MethodPatch }

// serveOnce passes an admitted request on to next, unless its Idempotency-Key shows that it has been carried out.
func (s *server) serveOnce(ctx huma.Context, next func(huma.Context)) {
	request, w := humago.Unwrap(ctx)
	keys := request.Header.Values(idempotencyKey)
	if len(keys) == 0 {
		next(ctx)
		return
	}
	key := strings.Trim(keys[0], `"`)
	if len(keys) > 1 || !keyForm.MatchString(key) {
		s.fail(w, request, refuse(http.StatusBadRequest, "give one %s of 1 to 255 ASCII characters", idempotencyKey))
		return
	}
	c := callOf(request.Context())
	repeatable := provisioning.Repeatable{
		Sender:  c.token.Identity(),
		Key:     key,
		Content: []string{request.Method, request.URL.EscapedPath(), request.URL.Query().Encode(), string(c.body)},
	}
	err := replay.Serve(w, request, s.service, repeatable, func(w http.ResponseWriter, r *http.Request) {
		c.request = r
		next(humago.NewContext(ctx.Operation(), r, w))
	})
	switch {
	case errors.Is(err, provisioning.ErrAnswerNotSaved):
		s.failures.Report("store the answer to a request with an Idempotency-Key", err)
	case errors.Is(err, provisioning.ErrKeyReused):
		s.fail(w, request, invalid(idempotencyKey, err.Error()))
	case err != nil:
		s.fail(w, request, err)
	}
}

// saveEarlyAnswer stores what a repeat of the request gets while this one waits for the S-CSCF.
func saveEarlyAnswer[Body delivery | batchResult](s *server, c *call, body Body) {
	err := s.service.SaveEarlyAnswer(c.request.Context(), func() []byte {
		response := replay.NewResponse()
		response.Header().Set("Content-Type", jsonType)
		_ = writeJSON(response, body) // Neither marshalling the body nor writing to memory can fail.
		return response.Encode()
	})
	if err != nil {
		s.failures.Report("store the answer to a request with an Idempotency-Key", err)
	}
}
