// Package api serves the use cases of package provisioning over HTTP, and describes them in OpenAPI.
//
// A request passes the gate (gate.go), which authenticates it, then its route (route.go), which
// checks the role and reads the body, and then huma, which checks the parameters and calls the
// handler. Every failure becomes a problem document in problem.go.
package api

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/quintet-hss/quintet/internal/provisioning"
)

const (
	jsonType    = "application/json"
	problemType = "application/problem+json"
)

type server struct {
	service *provisioning.Service
	log     *slog.Logger
	mux     *http.ServeMux
	huma    huma.API
}

// Mount adds /v1 and /openapi.json to mux.
func Mount(mux *http.ServeMux, service *provisioning.Service, log *slog.Logger) {
	s := newServer(service, log)
	mux.Handle("/v1", s)
	mux.Handle("/v1/", s)
	mux.HandleFunc("GET /openapi.json", s.serveDescription)
}

func newServer(service *provisioning.Service, log *slog.Logger) *server {
	s := &server{service: service, log: log, mux: http.NewServeMux()}
	// Not huma's default configuration, which puts $schema in bodies and loads a docs page from elsewhere.
	s.huma = humago.New(s.mux, huma.Config{
		OpenAPI:                      newDescription(),
		Formats:                      map[string]huma.Format{jsonType: {Marshal: writeJSON}, "json": {Marshal: writeJSON}},
		DefaultFormat:                jsonType,
		Transformers:                 []huma.Transformer{rewordValidation},
		RejectUnknownQueryParameters: true,
	})
	s.addPasswordRoute()
	return s
}

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
