package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const epsProfilePath = "/v1/eps-profiles/{name}"

type epsProfileInput struct {
	Name ims.EPSProfileName `path:"name"`
}

type storedEPSProfile struct {
	ims.EPSProfile
	Warnings []string `json:"warnings,omitempty" doc:"What some MME drops or crashes on, or looks wrong"`
}

type epsProfileOutput struct {
	Status int
	Body   storedEPSProfile
}

func (s *server) addEPSProfileRoutes() {
	add(s, route{
		id:      "list-eps-profiles",
		method:  http.MethodGet,
		path:    "/v1/eps-profiles",
		summary: "List all EPS profiles",
		needs:   access.MayRead,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[ims.EPSProfile]], error) {
		profiles, err := s.service.EPSProfiles(ctx)
		return &answer[list[ims.EPSProfile]]{list[ims.EPSProfile]{profiles}}, err
	})
	add(s, route{
		id:      "get-eps-profile",
		method:  http.MethodGet,
		path:    epsProfilePath,
		summary: "Read an EPS profile",
		needs:   access.MayRead,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, _ *call, in *epsProfileInput) (*answer[*ims.EPSProfile], error) {
		profile, err := s.service.EPSProfile(ctx, in.Name)
		return &answer[*ims.EPSProfile]{profile}, err
	})
	add(s, route{
		id:      "put-eps-profile",
		method:  http.MethodPut,
		path:    epsProfilePath,
		summary: "Create or replace an EPS profile, from JSON or YAML",
		needs:   access.MayEditProfiles,
		body: &requestBody{
			shape:      reflect.TypeFor[ims.EPSProfile](),
			limit:      document.MaxProfileFileSize,
			otherTypes: []string{"application/yaml"},
		},
		others: []int{http.StatusCreated, http.StatusConflict},
	}, s.putEPSProfile)
	add(s, route{
		id:      "delete-eps-profile",
		method:  http.MethodDelete,
		path:    epsProfilePath,
		summary: "Delete an EPS profile that no subscription uses",
		needs:   access.MayEditProfiles,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *epsProfileInput) (*struct{}, error) {
		return nil, s.service.DeleteEPSProfile(ctx, c.token.Actor(), in.Name)
	})
}

func (s *server) putEPSProfile(ctx context.Context, c *call, in *epsProfileInput) (*epsProfileOutput, error) {
	profile, err := document.ParseEPSProfile(c.body)
	if err != nil {
		return nil, err
	}
	result, err := s.service.PutEPSProfile(ctx, c.token.Actor(), in.Name, *profile)
	if err != nil {
		return nil, err
	}
	return &epsProfileOutput{statusOfPut(result.Effect), storedEPSProfile{*result.Profile, result.Warnings}}, nil
}
