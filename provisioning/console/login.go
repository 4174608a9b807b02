package console

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/access"
)

// ownPage matches the addresses that a login may redirect to. It matches nothing that a browser could take
// for another host, such as //host or /\host.
var ownPage = regexp.MustCompile(`^(/[a-z-]+)+(\?[\w%&=+.~@:-]*)?$`)

func loginLink(next string) string {
	if !ownPage.MatchString(next) {
		next = ""
	}
	return link("/login", "next", next)
}

func (c *console) routeLogin() {
	c.route("GET /login", anyone, c.showLogin)
	c.route("POST /login", anyone, c.takeLogin)
	c.route("POST /logout", anyone, c.logOut)
}

func loginForm() *form {
	return &form{
		template: "login",
		Title:    "Log in",
		Button:   "Log in",
		Fields:   []*field{{Name: "token", Label: "Token", Kind: tokenField}},
	}
}

// afterLogin returns the page that the user was on the way to.
func (v *visit) afterLogin() string {
	next := v.query("next")
	if !ownPage.MatchString(next) {
		return "/"
	}
	return next
}

func (c *console) showLogin(_ context.Context, v *visit) error {
	if c.identify(v) == nil {
		v.redirect(v.afterLogin())
		return nil
	}
	v.ensureSecret()
	return c.showForm(v, loginForm(), http.StatusOK)
}

func (c *console) takeLogin(ctx context.Context, v *visit) error {
	err := v.checkSignature()
	if err != nil && c.identify(v) == nil {
		v.finish(v.afterLogin(), notice{Text: "You have logged in as " + v.token.Name + " in another tab."})
		return nil
	}
	if err == nil {
		err = c.logIn(ctx, v, "token")
	}
	if err != nil {
		v.ensureSecret()
		return c.showRefused(v, loginForm(), err)
	}
	v.redirect(v.afterLogin())
	return nil
}

// logIn logs the browser in with the token in the named field of the posted form.
func (c *console) logIn(ctx context.Context, v *visit, name string) error {
	secret, err := c.access.LogIn(ctx, strings.TrimSpace(v.r.PostForm.Get(name)))
	switch {
	case errors.Is(err, access.ErrUnknownToken):
		return invalid(name, err.Error())
	case errors.Is(err, access.ErrForbidden):
		return invalid(name, "a portal's or a gateway's token works only with the API. Use one of another role")
	case err != nil:
		return err
	}
	// The browser may have an earlier login, which this one replaces.
	if err := c.access.LogOut(ctx, v.secret); err != nil {
		return err
	}
	v.setSecret(secret)
	return nil
}

// logOut needs no signature, so that it works from a tab that is older than the login. The origin has been checked.
// The browser forgets its login even if the database cannot be told.
func (c *console) logOut(ctx context.Context, v *visit) error {
	done := notice{Text: "You are logged out."}
	if err := c.access.LogOut(ctx, v.secret); err != nil {
		c.log.Warn("a login could not be ended in the database", "error", err)
		done.Warnings = []string{"This browser has forgotten its login, but the database could not be told. " +
			"A copy of the cookie would work until the login's time is up, or its token is revoked."}
	}
	v.setSecret(rand.Text())
	v.finish("/login", done)
	return nil
}
