package console

import (
	"context"
	"net/http"
	"net/http/httptest"

	"github.com/quintet-hss/quintet/provisioning"
)

// Paths returns the paths of a console with all interfaces: those that only show something, and those of forms.
func Paths() (pages, forms []string) {
	all := Interfaces{S6a: true, Sh: true}
	c := New(context.Background(), &provisioning.Service{}, nil, nil, nil, all, nil).(*console)
	for path := range c.permissions {
		_, pattern := c.mux.Handler(httptest.NewRequest(http.MethodPost, path, nil))
		if pattern == "POST "+path {
			forms = append(forms, path)
		} else {
			pages = append(pages, path)
		}
	}
	return pages, forms
}
