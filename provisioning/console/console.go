// Package console serves the use cases of package provisioning as web pages that need no script.
//
// A request passes the gate (gate.go), which checks its login, role and origin, and then reaches a
// handler that shows a page (page.go) or a form (form.go). Every failure is worded in failure.go.
package console

import (
	"embed"
	"log/slog"
	"net/http"

	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

//go:embed pages assets
var files embed.FS

// contentPolicy allows no script, nothing inline and nothing from elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

type console struct {
	service    *provisioning.Service
	access     *access.Service
	operations *operations.Service
	realm      string
	log        *slog.Logger
	mux        *http.ServeMux
	origins    http.CrossOriginProtection
}

// New returns the console, which is to be served at /.
func New(service *provisioning.Service, tokens *access.Service, ops *operations.Service, log *slog.Logger) http.Handler {
	c := &console{service: service, access: tokens, operations: ops, realm: service.Builder.Realm, log: log, mux: http.NewServeMux()}
	// What a page is about stands in the query, since an id may have slashes and dots.
	c.route("GET /{$}", access.MayRead, c.overview)
	c.route("GET /subscribers", access.MayRead, c.search)
	c.route("GET /subscriber", access.MayRead, c.subscriber)
	c.route("GET /profiles", access.MayRead, c.profiles)
	c.route("GET /profile", access.MayRead, c.profile)
	c.routeForm("/subscribers/add", access.MayProvision, c.addWithPassword)
	c.routeForm("/subscribers/add-sim", access.MayProvision, c.addWithSIM)
	c.routeForm("/subscriber/password", access.MayChangePasswords, c.changePassword)
	c.routeForm("/subscriber/deregister", access.MayProvision, c.deregister)
	c.routeForm("/subscriber/delete", access.MayProvision, c.deleteSubscriber)
	c.routeForm(addProfilePath, access.MayProvision, c.addProfile)
	c.routeForm(editProfilePath, access.MayProvision, c.editProfile)
	c.routeForm("/profile/delete", access.MayProvision, c.deleteProfile)
	c.routeForm("/login", anyone, c.logIn)
	c.route("POST /logout", anyone, c.logOut)
	for _, name := range []string{"assets/console.css", "assets/icon.svg", "assets/chevron.svg"} {
		c.mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, name) })
	}
	c.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		v := newVisit(w, r)
		_ = c.identify(v) // only so that the page has its menu
		c.fail(v, refuse(http.StatusNotFound, "There is no page at this address."))
	})
	return c
}

func (c *console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin") // no-referrer would blank the Origin of forms
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	c.mux.ServeHTTP(w, r)
}
