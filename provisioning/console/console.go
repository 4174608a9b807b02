// Package console serves the use cases of package provisioning as web pages that need no script.
//
// A request passes the gate (gate.go), which checks its login, role and origin, and then reaches a
// handler that shows a page (page.go) or a form (form.go). Every failure is worded in failure.go.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package console

import (
	"context"
	"embed"
	"log/slog"
	"net/http"

	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/upload"
)

//go:embed pages assets
var files embed.FS

// contentPolicy allows no script, nothing inline and nothing from elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Interfaces says which of the optional Diameter interfaces the node serves. What belongs to one that is off stays
// out of sight.
type Interfaces struct{ S6a, Sh bool }

type console struct {
	interfaces Interfaces
	// permissions has what each page needs, by its path.
	permissions map[string]access.Permission

	service     *provisioning.Service
	access      *access.Service
	operations  *operations.Service
	uploads     *upload.Service
	uploadTurns uploadTurns
	realm       string
	log         *slog.Logger
	mux         *http.ServeMux
	origins     http.CrossOriginProtection
	moves       *moves
}

// New returns the console, which is to be served at /. Work that outlasts a request, such as a drain, ends with ctx.
func New(
	ctx context.Context,
	service *provisioning.Service,
	tokens *access.Service,
	ops *operations.Service,
	uploads *upload.Service,
	interfaces Interfaces,
	log *slog.Logger,
) http.Handler {
	c := &console{
		service:     service,
		access:      tokens,
		operations:  ops,
		interfaces:  interfaces,
		permissions: map[string]access.Permission{},
		uploads:     uploads,
		uploadTurns: uploadTurns{byToken: map[string]int{}},
		realm:       service.Builder.Realm,
		log:         log,
		mux:         http.NewServeMux(),
		moves:       newMoves(ctx, log),
	}
	// An id may have slashes and dots, which a path would not keep, so a page takes its subject from the query.
	c.routeLogin()
	c.routeProfiles()
	c.routeAdding()
	c.routeImport()

	c.route("GET /{$}", access.MayRead, c.overview)
	c.route("GET /subscribers", access.MayRead, c.search)
	c.route("GET /refusals", access.MayRead, c.refusals)
	c.route("GET /audit", access.MayReadAudit, c.auditLog)
	c.routeSCSCFs()
	c.routeTokens()
	if interfaces.S6a {
		c.route("GET /mmes", access.MayRead, c.mmes)
		c.routeEPSProfiles()
	}
	if interfaces.Sh {
		c.routeApplicationServers()
	}

	c.routeSubscriber()

	for _, name := range []string{"assets/console.css", "assets/icon.svg", "assets/chevron.svg"} {
		c.mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, files, name)
		})
	}
	c.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		v := newVisit(w, r)
		_ = c.identify(v) // The login only decides whether the page has a menu, so an error does not matter.
		c.fail(v, refuse(http.StatusNotFound, "There is no page at this address."))
	})
	return c
}

func (c *console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	// With no-referrer, browsers would send forms with a null Origin, which the origin check refuses.
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	c.mux.ServeHTTP(w, r)
}
