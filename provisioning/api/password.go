package api

import (
	"context"
	"encoding/json"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

type passwordChange struct {
	Password    document.Secret `json:"password"`
	OldPassword document.Secret `json:"old_password,omitzero" doc:"If given, even empty, it must be the current password"`
	Compromised bool            `json:"compromised,omitempty" doc:"Also ends the registrations that the old password made"`
}

type passwordInput struct {
	IMPI string `path:"impi" doc:"An IMPI, or a number that goes with one IMPI that has a password"`
	Waiting
}

func (s *server) addPasswordRoute() {
	addAwaited(s, route{
		id:      "change-password",
		method:  http.MethodPost,
		path:    "/v1/private-identities/{impi}/password",
		summary: "Change a SIP Digest password and tell the S-CSCF",
		needs:   access.MayChangePasswords,
		body:    &requestBody{shape: reflect.TypeFor[passwordChange](), limit: maxSmallBody},
		others:  []int{http.StatusNotFound, http.StatusConflict, http.StatusTooManyRequests},
	}, s.changePassword)
}

func (s *server) changePassword(ctx context.Context, c *call, in *passwordInput) (*provisioning.Result, error) {
	body, err := decodeBody[passwordChange](c)
	if err != nil {
		return nil, err
	}
	if body.OldPassword.IsZero() && mentionsOldPassword(c.body) {
		return nil, invalid("old_password", "must not be null; leave it out to change the password without a check")
	}
	// A portal may not learn which ids and IMPUs exist, so a number is the only other name that is taken.
	impi := ims.IMPI(in.IMPI)
	if _, isNumber := document.TypedNumber(in.IMPI); isNumber {
		impi, err = s.service.PasswordHolder(ctx, in.IMPI)
		if err != nil {
			return nil, err
		}
	}
	return s.service.ChangePassword(ctx, c.token.Actor(), provisioning.PasswordChange{
		IMPI:        string(impi),
		Password:    body.Password,
		OldPassword: body.OldPassword,
		Compromised: body.Compromised,
	})
}

// mentionsOldPassword reports whether the body has the key old_password, even with the value null. Elsewhere
// null counts as left out. Here it is more likely a field that a portal failed to fill in, and must not
// switch the check of the old password off.
func mentionsOldPassword(body []byte) bool {
	var fields struct {
		OldPassword json.RawMessage `json:"old_password"`
	}
	err := json.Unmarshal(body, &fields)
	return err == nil && fields.OldPassword != nil
}
