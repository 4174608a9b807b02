package console

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func (c *console) routeTokens() {
	c.route("GET /tokens", access.MayListTokens, c.tokens)
	c.routeForm("/tokens/add", access.MayAdminister, c.addToken)
	c.routeForm("/token/revoke", access.MayAdminister, c.revokeToken)
}

type tokenRow struct {
	access.Token
	Expired bool
}

func (c *console) tokens(ctx context.Context, v *visit) error {
	tokens, err := c.access.Tokens(ctx)
	if err != nil {
		return err
	}
	var rows []tokenRow
	for _, token := range tokens {
		rows = append(rows, tokenRow{token, token.ExpiresAt != nil && token.ExpiresAt.Before(time.Now())})
	}
	return c.show(v, page{template: "tokens", Title: "Tokens", Content: rows})
}

// roleChoices begin with the role that can do the least harm.
var roleChoices = []choice{
	{string(access.Viewer), "viewer: reads"},
	{string(access.Support), "support: helps subscribers"},
	{string(access.Provisioner), "provisioner: manages subscribers"},
	{string(access.Admin), "admin: does everything"},
	{string(access.Portal), "portal: changes passwords by API"},
	{string(access.Gateway), "gateway: binds addresses by API"},
}

func (c *console) addToken(_ context.Context, v *visit) (*form, error) {
	return &form{
		Title:  "Make a token",
		About:  "A token lets one person log in here, or one program use the API.",
		Button: "Make token",
		Cancel: "/tokens",
		Fields: []*field{
			{
				Name: "name", Label: "Name",
				Hint: "The audit log shows it beside each change. Letters, digits and . _ @ -",
			},
			{Name: "role", Label: "Role", Kind: menuField, Choices: roleChoices},
			{
				Name:     "expires",
				Label:    "Expiry",
				Optional: true,
				Hint:     "Such as 12h, 90d or a date. Without one, the token works until it is revoked.",
			},
		},
		submit: func(ctx context.Context, f *form) error {
			var expiresAt *time.Time
			if f.value("expires") != "" {
				expiry, err := access.ParseExpiry(f.value("expires"))
				if err != nil {
					return invalid("expires", err.Error())
				}
				expiresAt = &expiry
			}
			token, err := c.access.CreateToken(ctx, v.token.Actor(), f.value("name"),
				access.Role(f.value("role")), expiresAt)
			if errors.Is(err, provisioning.ErrExists) {
				return invalid("name", "a token of this name exists already")
			}
			if err != nil {
				return err
			}
			done := notice{Text: fmt.Sprintf("The token %s is made, with the role %s.", token.Name, token.Role)}
			v.reveal("/tokens", done, shownSecret{Label: "New token", Text: token.Secret})
			return nil
		},
	}, nil
}

func (c *console) revokeToken(ctx context.Context, v *visit) (*form, error) {
	tokens, err := c.access.Tokens(ctx)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(tokens, func(t access.Token) bool { return t.Name == v.query("name") })
	if i < 0 {
		return nil, fmt.Errorf("token %.64q %w", v.query("name"), provisioning.ErrNotFound)
	}
	token := tokens[i]
	about := fmt.Sprintf("The %s token %s stops working at once, and its logins end. This cannot be undone.",
		token.Role, token.Name)
	if token.Identity() == v.token.Identity() {
		about += " You are logged in with it, so you will be logged out."
	}
	return &form{
		Title:    "Revoke this token?",
		About:    about,
		Button:   "Revoke token",
		Destroys: true,
		Cancel:   "/tokens",
		Subject:  "token",
		Revision: token.Identity(),
		submit: func(ctx context.Context, _ *form) error {
			if _, err := c.access.RevokeToken(ctx, v.token.Actor(), token.Name); err != nil {
				return err
			}
			v.finish("/tokens", notice{Text: fmt.Sprintf("The token %s is revoked.", token.Name)})
			return nil
		},
	}, nil
}
