package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const profilePath = "/v1/service-profiles/{name}"

type profileInput struct {
	Name ims.ProfileName `path:"name"`
}

type storedProfile struct {
	ims.ServiceProfile
	Warnings []string `json:"warnings,omitempty" doc:"What was guessed, filled in or left out, or looks wrong"`
}

type profileOutput struct {
	Status int
	Body   storedProfile
}

func (s *server) addProfileRoutes() {
	add(s, route{
		id:      "list-service-profiles",
		method:  http.MethodGet,
		path:    "/v1/service-profiles",
		summary: "List all service profiles",
		needs:   access.MayRead,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[ims.ServiceProfile]], error) {
		profiles, err := s.service.Profiles(ctx)
		return &answer[list[ims.ServiceProfile]]{list[ims.ServiceProfile]{profiles}}, err
	})
	add(s, route{
		id:      "get-service-profile",
		method:  http.MethodGet,
		path:    profilePath,
		summary: "Read a service profile",
		needs:   access.MayRead,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, _ *call, in *profileInput) (*answer[*ims.ServiceProfile], error) {
		profile, err := s.service.Profile(ctx, in.Name)
		return &answer[*ims.ServiceProfile]{profile}, err
	})
	add(s, route{
		id:      "put-service-profile",
		method:  http.MethodPut,
		path:    profilePath,
		summary: "Create or replace a service profile, from JSON, YAML or iFC XML",
		needs:   access.MayEditProfiles,
		body: &requestBody{
			shape:      reflect.TypeFor[ims.ServiceProfile](),
			limit:      document.MaxProfileFileSize,
			otherTypes: []string{"application/yaml", "application/xml"},
		},
		others: []int{http.StatusCreated, http.StatusConflict},
	}, s.putProfile)
	add(s, route{
		id:      "delete-service-profile",
		method:  http.MethodDelete,
		path:    profilePath,
		summary: "Delete a service profile that nothing uses",
		needs:   access.MayEditProfiles,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *profileInput) (*struct{}, error) {
		return nil, s.service.DeleteProfile(ctx, c.token.Actor(), in.Name)
	})
}

func (s *server) putProfile(ctx context.Context, c *call, in *profileInput) (*profileOutput, error) {
	profile, warnings, err := s.service.Builder.ParseProfile(c.body)
	if err != nil {
		return nil, err
	}
	result, err := s.service.PutProfile(ctx, c.token.Actor(), in.Name, *profile, nil)
	if err != nil {
		return nil, err
	}
	return &profileOutput{statusOfPut(result.Effect), storedProfile{*result.Profile, warnings}}, nil
}
