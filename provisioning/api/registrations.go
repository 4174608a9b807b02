package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
)

type deregistration struct {
	Reason string `json:"reason,omitempty" doc:"Meant for the user; it goes to the S-CSCF and into the audit log"`
}

type registrationInput struct {
	ID string `path:"id"`
	Waiting
}

func (s *server) addRegistrationRoutes() {
	addAwaited(s, route{
		id:      "deregister-subscription",
		method:  http.MethodPost,
		path:    subscriptionPath + "/deregister",
		summary: "End a subscription's registrations",
		needs:   access.MaySupport,
		body:    &requestBody{shape: reflect.TypeFor[deregistration](), limit: maxSmallBody, optional: true},
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *registrationInput) (*provisioning.Result, error) {
		body, err := decodeBody[deregistration](c)
		if err != nil {
			return nil, err
		}
		return s.service.Deregister(ctx, c.token.Actor(), store.Ref{ID: in.ID}, body.Reason)
	})
	addAwaited(s, route{
		id:      "push-subscription",
		method:  http.MethodPost,
		path:    subscriptionPath + "/push",
		summary: "Send the S-CSCF a subscription's profile again",
		needs:   access.MaySupport,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *registrationInput) (*provisioning.Result, error) {
		return s.service.Push(ctx, c.token.Actor(), store.Ref{ID: in.ID})
	})
}
