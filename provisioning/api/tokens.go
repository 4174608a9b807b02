package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/quintet-hss/quintet/provisioning/access"
)

type tokenRequest struct {
	Name    string      `json:"name" doc:"1 to 64 letters, digits and . _ @ -"`
	Role    access.Role `json:"role" enum:"admin,gateway,portal,provisioner,support,viewer"`
	Expires *string     `json:"expires,omitempty" doc:"12h or 90d from now, a date in UTC, or an RFC 3339 time"`
}

type tokenInput struct {
	Name string `path:"name"`
}

func (s *server) addTokenRoutes() {
	add(s, route{
		id:      "list-tokens",
		method:  http.MethodGet,
		path:    "/v1/tokens",
		summary: "List the tokens' names, roles and times of expiry",
		needs:   access.MayListTokens,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[access.Token]], error) {
		tokens, err := s.access.Tokens(ctx)
		return &answer[list[access.Token]]{list[access.Token]{tokens}}, err
	})
	add(s, route{
		id:      "create-token",
		method:  http.MethodPost,
		path:    "/v1/tokens",
		summary: "Make a token",
		needs:   access.MayAdminister,
		body:    &requestBody{shape: reflect.TypeFor[tokenRequest](), limit: maxSmallBody},
		status:  http.StatusCreated,
		others:  []int{http.StatusConflict},
	}, func(ctx context.Context, c *call, _ *struct{}) (*answer[*access.NewToken], error) {
		body, err := decodeBody[tokenRequest](c)
		if err != nil {
			return nil, err
		}
		var expiresAt *time.Time
		if body.Expires != nil {
			expiry, err := access.ParseExpiry(*body.Expires)
			if err != nil {
				return nil, invalid("expires", err.Error())
			}
			expiresAt = &expiry
		}
		token, err := s.access.CreateToken(ctx, c.token.Actor(), body.Name, body.Role, expiresAt)
		return &answer[*access.NewToken]{token}, err
	})
	add(s, route{
		id:      "revoke-token",
		method:  http.MethodDelete,
		path:    "/v1/tokens/{name}",
		summary: "Revoke a token, on every node at once",
		needs:   access.MayAdminister,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *tokenInput) (*struct{}, error) {
		_, err := s.access.RevokeToken(ctx, c.token.Actor(), in.Name)
		return nil, err
	})
}
