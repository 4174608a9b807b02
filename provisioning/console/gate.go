package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/upload"
)

const (
	// databaseTimeout limits the check of a login. The handler then gets the same time again.
	databaseTimeout = 10 * time.Second
	maxFormSize     = 64 << 10
	// Percent-encoding can make a profile three times as long, and maxProfileFormSize allows for that.
	maxProfileFormSize = 3*document.MaxProfileFileSize + maxFormSize

	// anyone is the permission of a page that is open without a login.
	anyone access.Permission = ""
)

// visit is one request.
type visit struct {
	w http.ResponseWriter
	r *http.Request
	// secret is the value of the login cookie. Before a login it is a random text that only signs the form.
	secret string
	// token is zero without a login.
	token access.Token
	// outcome is set by a form that has succeeded.
	outcome *outcome
	// mayHaveChanged says that a form has been passed on to its handler.
	mayHaveChanged bool
	// files are those of a posted form. endTurn, if set, must be called when they are no longer needed.
	files   []upload.File
	endTurn func()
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
	if path, isPage := strings.CutPrefix(pattern, "GET "); isPage {
		c.permissions[strings.TrimSuffix(path, "{$}")] = needs
	}
	c.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		v := newVisit(w, r)
		defer func() {
			if cause := recover(); cause != nil {
				c.fail(v, fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
		}()
		if err := c.serve(v, needs, handle); err != nil {
			c.fail(v, err)
		}
	})
}

func (c *console) serve(v *visit, needs access.Permission, handle handler) error {
	defer func() {
		if v.endTurn != nil {
			v.endTurn()
		}
	}()
	if err := c.admit(v, needs); err != nil {
		return err
	}
	if v.posted() {
		// On a second click the browser hangs up, and then asks for the outcome of the first, which must go on.
		v.r = v.r.WithContext(context.WithoutCancel(v.r.Context()))
		v.mayHaveChanged = needs != anyone
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), databaseTimeout)
	defer cancel()
	if err := handle(ctx, v); err != nil || v.outcome == nil {
		return err
	}
	return c.deliver(v)
}

// admit reads a form before it checks the login, so that a refusal can give back what was typed.
func (c *console) admit(v *visit, needs access.Permission) error {
	if !v.posted() {
		return c.authorize(v, needs)
	}
	if err := c.origins.Check(v.r); err != nil {
		return refuse(http.StatusForbidden,
			"The form was sent from another site, so nothing was done. A proxy in front of Quintet must pass the Host header on.")
	}
	if v.r.URL.Path == importPath {
		return c.readFormWithFiles(v, func() error { return c.authorize(v, needs) })
	}
	if err := v.readForm(); err != nil {
		return err
	}
	return c.authorize(v, needs)
}

func (c *console) authorize(v *visit, needs access.Permission) error {
	if needs == anyone {
		return nil
	}
	signatureErr := v.checkSignature()
	if signatureErr == nil && v.r.PostForm.Has(reloginName) {
		ctx, cancel := context.WithTimeout(v.r.Context(), databaseTimeout)
		defer cancel()
		if err := c.logIn(ctx, v, reloginName); err != nil {
			return err
		}
	}
	if err := c.identify(v); err != nil {
		return err
	}
	if err := v.token.Role.Check(needs); err != nil {
		return err
	}
	return signatureErr
}

// identify sets v.token from the login cookie. Revoking a token must end its logins on all nodes, so the
// database is asked every time.
func (c *console) identify(v *visit) (err error) {
	if v.secret == "" {
		return access.ErrNotLoggedIn
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), databaseTimeout)
	defer cancel()
	v.token, err = c.access.LoggedIn(ctx, v.secret)
	return err
}

func (v *visit) readForm() error {
	limit := int64(maxFormSize)
	if v.r.URL.Path == addProfilePath || v.r.URL.Path == editProfilePath {
		limit = maxProfileFormSize
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseForm()
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		text := fmt.Sprintf("The form is larger than the limit of %d KiB, so nothing was done.", limit>>10)
		return refuse(http.StatusRequestEntityTooLarge, text)
	}
	if err != nil {
		return errUnreadable
	}
	return nil
}

var errOutOfDate = refuse(http.StatusForbidden,
	"The page was out of date, so nothing was done. Check the form and send it again. The console needs cookies.")

// checkSignature refuses a posted form that was not made for this login. Cookies are shared among the ports of a
// host, so another server there could plant a cookie and sign a form with it. The origin is therefore checked as well.
func (v *visit) checkSignature() error {
	if v.posted() && !v.signed(csrfField, v.r.PostForm.Get(csrfField)) {
		return errOutOfDate
	}
	return nil
}
