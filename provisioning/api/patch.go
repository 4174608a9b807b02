package api

import (
	"context"
	"fmt"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func (s *server) addPatchRoutes() {
	body := &requestBody{shape: reflect.TypeFor[document.SetRequest](), limit: maxFieldsBody}
	add(s, route{
		id:      "patch-subscription",
		method:  http.MethodPatch,
		path:    subscriptionPath,
		summary: "Change a subscriber, as `quintet subscriber set` does. The role support may give only enabled",
		needs:   access.MaySupport,
		body:    body,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *idInput) (*subscriptionOutput, error) {
		return s.patchSubscription(ctx, c, store.Ref{ID: in.ID})
	})
	add(s, route{
		id:      "patch-identity",
		method:  http.MethodPatch,
		path:    "/v1/identities/{identity}",
		summary: "Change the subscriber that an identity belongs to. The role support may give only enabled",
		needs:   access.MaySupport,
		body:    body,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *identityInput) (*subscriptionOutput, error) {
		return s.patchSubscription(ctx, c, s.service.Ref(in.Identity))
	})
}

func (s *server) patchSubscription(ctx context.Context, c *call, ref store.Ref) (*subscriptionOutput, error) {
	request, err := decodeBody[document.SetRequest](c)
	if err != nil {
		return nil, err
	}
	if request.IsEmpty() {
		return nil, invalid("enabled", "is missing, and so is every other field: give one that says what to change")
	}
	if !request.OnlyEnables() {
		if err := c.token.Role.Check(access.MayProvision); err != nil {
			return nil, fmt.Errorf("%w, and so may give no field but enabled", err)
		}
	}
	result, err := s.service.Set(ctx, c.token.Actor(), ref, request.Amendment())
	if err != nil {
		return nil, request.Reword(err)
	}
	return newSubscriptionOutput(http.StatusOK, result.Subscription, result.Warnings), nil
}
