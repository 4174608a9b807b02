package console

import (
	"context"
	"crypto/rand"
	"errors"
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

func (c *console) logIn(_ context.Context, v *visit) (*form, error) {
	if v.secret == "" {
		v.setSecret(rand.Text()) // The login form needs a secret for its signature too.
	}
	next := v.query("next")
	if !ownPage.MatchString(next) {
		next = "/"
	}
	return &form{
		template: "login",
		Title:    "Log in",
		Button:   "Log in",
		Fields:   []*field{{Name: "token", Label: "Token", Kind: tokenField}},
		submit: func(ctx context.Context, _ *form) error {
			secret, err := c.access.LogIn(ctx, strings.TrimSpace(v.r.PostForm.Get("token")))
			switch {
			case errors.Is(err, access.ErrUnknownToken):
				return invalid("token", err.Error())
			case errors.Is(err, access.ErrForbidden):
				return invalid("token",
					"a portal's or a gateway's token works only with the API. Use one of another role")
			case err != nil:
				return err
			}
			// The browser may have an earlier login, which this one replaces.
			if err := c.access.LogOut(ctx, v.secret); err != nil {
				return err
			}
			v.setSecret(secret)
			v.redirect(next)
			return nil
		},
	}, nil
}

func (c *console) logOut(ctx context.Context, v *visit) error {
	if err := c.access.LogOut(ctx, v.secret); err != nil {
		return err
	}
	v.setSecret(rand.Text())
	v.finish("/login", notice{Text: "You are logged out."})
	return nil
}
