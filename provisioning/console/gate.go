package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const (
	// databaseTimeout bounds the check of a login, and again the handler.
	databaseTimeout = 10 * time.Second
	maxFormSize     = 64 << 10
	// maxProfileFormSize allows for percent-encoding.
	maxProfileFormSize = 3*document.MaxProfileFileSize + maxFormSize

	// anyone is what a page needs that is open without a login.
	anyone access.Permission = ""
)

// visit is one request.
type visit struct {
	w http.ResponseWriter
	r *http.Request
	// secret is the browser's cookie: a login's secret, or before that any random text.
	secret string
	// token is zero without a login.
	token access.Token
}

func newVisit(w http.ResponseWriter, r *http.Request) *visit {
	v := &visit{w: w, r: r}
	v.secret = v.cookie(loginCookie)
	return v
}

func (v *visit) query(name string) string { return v.r.URL.Query().Get(name) }

func (v *visit) posted() bool { return v.r.Method == http.MethodPost }

func (v *visit) redirect(target string) { http.Redirect(v.w, v.r, target, http.StatusSeeOther) }

type handler func(context.Context, *visit) error

func (c *console) route(pattern string, needs access.Permission, handle handler) {
	c.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		v := newVisit(w, r)
		defer func() {
			if cause := recover(); cause != nil {
				c.fail(v, fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
		}()
		err := c.admit(v, needs)
		if err == nil {
			ctx, cancel := context.WithTimeout(r.Context(), databaseTimeout)
			defer cancel()
			err = handle(ctx, v)
		}
		if err != nil {
			c.fail(v, err)
		}
	})
}

func (c *console) admit(v *visit, needs access.Permission) error {
	if needs != anyone {
		if err := c.identify(v); err != nil {
			return err
		}
		if err := v.token.Role.Check(needs); err != nil {
			return err
		}
	}
	if v.posted() {
		return c.readForm(v)
	}
	return nil
}

// identify asks the database every time, so that revoking a token ends its logins on all nodes.
func (c *console) identify(v *visit) (err error) {
	if v.secret == "" {
		return access.ErrNotLoggedIn
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), databaseTimeout)
	defer cancel()
	v.token, err = c.access.LoggedIn(ctx, v.secret)
	return err
}

// readForm checks the origin as well as the form's signature: any other server on this host can
// plant a cookie, since cookies know no ports.
func (c *console) readForm(v *visit) error {
	if c.origins.Check(v.r) != nil {
		return refuse(http.StatusForbidden, "The form was sent from another site, so nothing was done. A proxy in front of Quintet must pass the Host header on.")
	}
	limit := int64(maxFormSize)
	if path := v.r.URL.Path; path == addProfilePath || path == editProfilePath {
		limit = maxProfileFormSize
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseForm()
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf("The form is larger than the limit of %d KiB, so nothing was done.", limit>>10))
	} else if err != nil {
		return refuse(http.StatusBadRequest, "The form could not be read, so nothing was done.")
	}
	if !v.signed(csrfField, v.r.PostForm.Get(csrfField)) {
		return refuse(http.StatusForbidden, "The form is out of date, so nothing was done. Go back, load it again and send it once more. The console needs cookies.")
	}
	return nil
}
