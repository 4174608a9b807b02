package console

import (
	"bytes"
	"cmp"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/access"
)

// templates has, for each file in pages, the layout with that file as its "main". Every page can use what the
// files parts*.html define.
var templates = func() map[string]*template.Template {
	shared := template.New("layout.html").Funcs(wording)
	template.Must(shared.ParseFS(files, "pages/layout.html", "pages/parts*.html"))
	all := map[string]*template.Template{}
	entries, _ := files.ReadDir("pages") // The directory is embedded, so it can be read.
	for _, entry := range entries {
		layout := template.Must(shared.Clone())
		all[strings.TrimSuffix(entry.Name(), ".html")] = template.Must(layout.ParseFS(files, "pages/"+entry.Name()))
	}
	return all
}()

// page is what a handler has to show.
type page struct {
	template string
	status   int
	Title    string
	Content  any
	// Refresh, if it is not 0, has the browser load the page again after so many seconds.
	Refresh int
	// notice replaces the one that a form has left.
	notice *notice
}

// frame is a page with what the layout needs.
type frame struct {
	page
	Interfaces
	Realm       string
	Token       access.Token
	CSRF        string
	Notice      *notice
	path        string
	permissions map[string]access.Permission
}

// The methods below let a page leave out the links to forms that the role may not use.

func (f frame) MayProvision() bool       { return f.Token.Role.Has(access.MayProvision) }
func (f frame) MaySupport() bool         { return f.Token.Role.Has(access.MaySupport) }
func (f frame) MayChangePasswords() bool { return f.Token.Role.Has(access.MayChangePasswords) }
func (f frame) MayEditProfiles() bool    { return f.Token.Role.Has(access.MayEditProfiles) }

// Template returns the name of the page's template.
func (f frame) Template() string { return f.template }

// show sends a page. A template can fail halfway, so the page is rendered in full before any of it is sent.
func (c *console) show(v *visit, p page) error {
	var html bytes.Buffer
	err := templates[p.template].Execute(&html, frame{
		page:        p,
		Realm:       c.realm,
		Token:       v.token,
		CSRF:        v.sign(csrfField),
		Notice:      cmp.Or(p.notice, v.takeNotice()),
		Interfaces:  c.interfaces,
		permissions: c.permissions,
		path:        v.r.URL.Path,
	})
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(cmp.Or(p.status, http.StatusOK))
	_, _ = html.WriteTo(v.w) // An error means that the browser has gone.
	return nil
}

// link returns path with a query made of pairs of names and values. A pair with an empty value is left out.
func link(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}
