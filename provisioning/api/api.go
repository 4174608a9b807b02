// Package api serves the use cases of package provisioning over HTTP, and describes them in OpenAPI.
//
// A request passes the gate (gate.go), which authenticates it, then its route (route.go), which
// checks the role, reads the body and obeys an Idempotency-Key, and then huma, which checks the parameters
// and calls the handler. Every failure becomes a problem document in problem.go.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package api

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const (
	jsonType    = "application/json"
	problemType = "application/problem+json"
)

type server struct {
	service    *provisioning.Service
	access     *access.Service
	operations *operations.Service
	log        *slog.Logger
	failures   *failure.Log
	mux        *http.ServeMux
	huma       huma.API
}

// New returns a handler that serves /v1 and passes other requests to others, to which it adds /openapi.json.
// A mux redirects a path such as /v1//tokens before any token is checked, so /v1 is not served through others.
func New(
	service *provisioning.Service,
	tokens *access.Service,
	ops *operations.Service,
	log *slog.Logger,
	others *http.ServeMux,
) http.Handler {
	s := newServer(service, tokens, ops, log)
	others.HandleFunc("GET /openapi.json", s.serveDescription)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path+"/", "/v1/") {
			s.ServeHTTP(w, r)
		} else {
			others.ServeHTTP(w, r)
		}
	})
}

func newServer(
	service *provisioning.Service, tokens *access.Service, ops *operations.Service, log *slog.Logger,
) *server {
	s := &server{
		service:    service,
		access:     tokens,
		operations: ops,
		log:        log,
		failures:   failure.NewLog(log),
		mux:        http.NewServeMux(),
	}
	// huma's default configuration puts $schema in bodies and loads a docs page from another site, so it is not used.
	s.huma = humago.New(s.mux, huma.Config{
		OpenAPI: newDescription(),
		Formats: map[string]huma.Format{
			jsonType: {Marshal: writeJSON},
			"json":   {Marshal: writeJSON},
		},
		DefaultFormat:                jsonType,
		Transformers:                 []huma.Transformer{rewordValidation},
		RejectUnknownQueryParameters: true,
	})
	s.addSubscriptionRoutes()
	s.addAddRoute()
	s.addPatchRoutes()
	s.addRegistrationRoutes()
	s.addSwapRoutes()
	s.addBatchRoute()
	s.addPasswordRoute()
	s.addGIBARoutes()
	s.addProfileRoutes()
	s.addEPSProfileRoutes()
	s.addApplicationServerRoutes()
	s.addRepositoryRoutes()
	s.addTokenRoutes()
	s.addAuditRoute()
	s.addEventsRoute()
	s.addOperationsRoutes()
	s.addSCSCFRoute()
	addExamples(s.huma.OpenAPI())
	return s
}

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
