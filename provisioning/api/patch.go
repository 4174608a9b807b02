package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// patch is the body of a PATCH. The routes admit the role support, which may change nothing but enabled. So
// any further field needs a check of access.MayProvision.
type patch struct {
	Enabled *bool `json:"enabled" nullable:"false" doc:"False ends all registrations and refuses new ones"`
}

func (s *server) addPatchRoutes() {
	body := &requestBody{shape: reflect.TypeFor[patch](), limit: maxSmallBody}
	add(s, route{
		id:      "patch-subscription",
		method:  http.MethodPatch,
		path:    subscriptionPath,
		summary: "Disable or enable a subscription",
		needs:   access.MaySupport,
		body:    body,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *idInput) (*subscriptionOutput, error) {
		return s.patchSubscription(ctx, c, store.Ref{ID: in.ID})
	})
	add(s, route{
		id:      "patch-identity",
		method:  http.MethodPatch,
		path:    "/v1/identities/{identity}",
		summary: "Disable or enable the subscription that an identity belongs to",
		needs:   access.MaySupport,
		body:    body,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *identityInput) (*subscriptionOutput, error) {
		return s.patchSubscription(ctx, c, s.service.Ref(in.Identity))
	})
}

func (s *server) patchSubscription(ctx context.Context, c *call, ref store.Ref) (*subscriptionOutput, error) {
	body, err := decodeBody[patch](c)
	if err != nil {
		return nil, err
	}
	if body.Enabled == nil {
		return nil, invalid("enabled", "is missing; give true or false")
	}
	amendment := document.Amendment{Flat: document.Flat{Enabled: body.Enabled}}
	result, err := s.service.Set(ctx, c.token.Actor(), ref, amendment)
	if err != nil {
		return nil, err
	}
	return newSubscriptionOutput(http.StatusOK, result.Subscription, result.Warnings), nil
}
