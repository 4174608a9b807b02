package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/internal/provisioning"
)

type passwordChange struct {
	Password    provisioning.Secret `json:"password"`
	OldPassword provisioning.Secret `json:"old_password,omitzero" doc:"If given, even empty, it must be the current password"`
	Compromised bool                `json:"compromised,omitempty" doc:"Also ends the registrations that the old password made"`
}

type passwordInput struct {
	IMPI string `path:"impi"`
	Waiting
}

func (s *server) addPasswordRoute() {
	add(s, route{
		id: "change-password", method: http.MethodPost, path: "/v1/private-identities/{impi}/password",
		summary: "Change a SIP Digest password and tell the S-CSCF", needs: provisioning.MayChangePasswords,
		body:   &requestBody{shape: reflect.TypeFor[passwordChange](), limit: maxSmallBody},
		others: []int{http.StatusNotFound, http.StatusConflict, http.StatusTooManyRequests},
	}, s.changePassword)
}

func (s *server) changePassword(ctx context.Context, c *call, in *passwordInput) (*answer[delivery], error) {
	body, err := decodeBody[passwordChange](c)
	if err != nil {
		return nil, err
	}
	result, err := s.service.ChangePassword(ctx, c.token.Actor(), provisioning.PasswordChange{
		IMPI: in.IMPI, Password: body.Password, OldPassword: body.OldPassword, Compromised: body.Compromised,
	})
	if err != nil {
		return nil, err
	}
	return s.await(c, result, in.Waiting), nil
}
