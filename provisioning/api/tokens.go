package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning"
)

type tokenRequest struct {
	Name string            `json:"name" doc:"1 to 64 letters, digits and . _ @ -"`
	Role provisioning.Role `json:"role" enum:"admin,gateway,portal,viewer"`
}

type tokenInput struct {
	Name string `path:"name"`
}

func (s *server) addTokenRoutes() {
	add(s, route{
		id: "list-tokens", method: http.MethodGet, path: "/v1/tokens",
		summary: "List the tokens' names and roles", needs: provisioning.MayAdminister,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[provisioning.Token]], error) {
		tokens, err := s.service.Tokens(ctx)
		return &answer[list[provisioning.Token]]{list[provisioning.Token]{tokens}}, err
	})
	add(s, route{
		id: "create-token", method: http.MethodPost, path: "/v1/tokens",
		summary: "Make a token", needs: provisioning.MayAdminister,
		body:   &requestBody{shape: reflect.TypeFor[tokenRequest](), limit: maxSmallBody},
		status: http.StatusCreated, others: []int{http.StatusConflict},
	}, func(ctx context.Context, c *call, _ *struct{}) (*answer[*provisioning.NewToken], error) {
		body, err := decodeBody[tokenRequest](c)
		if err != nil {
			return nil, err
		}
		token, err := s.service.CreateToken(ctx, c.token.Actor(), body.Name, body.Role)
		return &answer[*provisioning.NewToken]{token}, err
	})
	add(s, route{
		id: "revoke-token", method: http.MethodDelete, path: "/v1/tokens/{name}",
		summary: "Revoke a token, on every node at once", needs: provisioning.MayAdminister, others: []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *tokenInput) (*struct{}, error) {
		_, err := s.service.RevokeToken(ctx, c.token.Actor(), in.Name)
		return nil, err
	})
}
