package api

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/store"
)

const subscriptionPath = "/v1/subscriptions/{id}"

func (s *server) addSubscriptionRoutes() {
	add(s, route{
		id:      "list-subscriptions",
		method:  http.MethodGet,
		path:    "/v1/subscriptions",
		summary: "List subscriptions, in the order of their ids",
		needs:   access.MayRead,
	}, s.listSubscriptions)
	add(s, route{
		id:          "get-subscription",
		method:      http.MethodGet,
		path:        subscriptionPath,
		summary:     "Read a subscription, without its secrets",
		needs:       access.MayRead,
		conditional: true,
		others:      []int{http.StatusNotModified, http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *idInput) (*subscriptionOutput, error) {
		return s.readSubscription(ctx, c, store.Ref{ID: in.ID})
	})
	add(s, route{
		id:          "find-subscription",
		method:      http.MethodGet,
		path:        "/v1/identities/{identity}",
		summary:     "Read the subscription that an identity belongs to",
		needs:       access.MayRead,
		conditional: true,
		others:      []int{http.StatusNotModified, http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *identityInput) (*subscriptionOutput, error) {
		return s.readSubscription(ctx, c, s.service.Ref(in.Identity))
	})
	add(s, route{
		id:          "put-subscription",
		method:      http.MethodPut,
		path:        subscriptionPath,
		summary:     "Create or replace a subscription",
		needs:       access.MayProvision,
		body:        &requestBody{shape: reflect.TypeFor[subscription](), limit: decode.MaxSize},
		conditional: true,
		others:      []int{http.StatusCreated, http.StatusConflict},
	}, s.putSubscription)
	add(s, route{
		id:          "delete-subscription",
		method:      http.MethodDelete,
		path:        subscriptionPath,
		summary:     "Delete a subscription and end its registrations",
		needs:       access.MayProvision,
		conditional: true,
		others:      []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *idInput) (*struct{}, error) {
		_, err := s.service.Delete(ctx, c.token.Actor(), store.Ref{ID: in.ID}, c.checkConditions)
		return nil, err
	})
}

type idInput struct {
	ID string `path:"id"`
}

type identityInput struct {
	Identity string `path:"identity" doc:"A subscription's id, an IMPI, an IMPU, or a number as people type it, which may lie in a range"`
}

// subscription is the answer to GET and PUT. It is also what PUT takes, so that any answer can be written back.
type subscription struct {
	document.Document
	Warnings []string `json:"warnings,omitempty" readOnly:"true" doc:"After a change: what is legal but probably not meant"`
}

type subscriptionOutput struct {
	Status int
	ETag   string `header:"ETag" doc:"Changes with the provisioned data, but not with SQNs or registrations"`
	Body   subscription
}

func newSubscriptionOutput(status int, sub *provisioning.Subscription, warnings []string) *subscriptionOutput {
	return &subscriptionOutput{status, etagOf(sub.Revision), subscription{*sub.Document, warnings}}
}

func (s *server) readSubscription(ctx context.Context, c *call, ref store.Ref) (*subscriptionOutput, error) {
	sub, err := s.service.Get(ctx, ref)
	if err != nil {
		return nil, err
	}
	err = c.checkConditions(sub.Revision)
	if errors.Is(err, errNoneMatchFailed) {
		return newSubscriptionOutput(http.StatusNotModified, sub, nil), nil
	}
	return newSubscriptionOutput(http.StatusOK, sub, nil), err
}

func (s *server) putSubscription(ctx context.Context, c *call, in *idInput) (*subscriptionOutput, error) {
	body, err := decodeBody[subscription](c)
	if err != nil {
		return nil, err
	}
	if body.ID != "" && body.ID != in.ID {
		return nil, invalid("id", "differs from the id in the path; make them the same, or leave it out")
	}
	body.ID = in.ID
	result, err := s.service.Put(ctx, c.token.Actor(), &body.Document, c.checkConditions)
	if err != nil {
		return nil, err
	}
	return newSubscriptionOutput(statusOfPut(result.Effect), result.Subscription, result.Warnings), nil
}

func statusOfPut(effect store.Effect) int {
	if effect == store.Created {
		return http.StatusCreated
	}
	return http.StatusOK
}

type listInput struct {
	Q       string                `query:"q" maxLength:"255" doc:"A part of the id or of any identity, in any letter case"`
	State   ims.RegistrationState `query:"state" enum:"registered,unregistered,not_registered,disabled" doc:"The furthest state of any implicit set, or disabled"`
	Profile ims.ProfileName       `query:"profile" maxLength:"255" doc:"A service profile that some public identity has"`
	SCSCF   string                `query:"scscf" maxLength:"255" doc:"The SIP URI or Diameter identity of the assigned S-CSCF"`
	MME     string                `query:"mme" maxLength:"255" doc:"The Diameter identity of the MME at which a SIM is attached"`
	Paging
}

type subscriptionPage struct {
	Items      []*document.Document `json:"items" nullable:"false"`
	NextCursor string               `json:"next_cursor" doc:"Empty on the last page"`
	Damaged    []string             `json:"damaged,omitempty" doc:"The ids of those that belong on this page but cannot be read. They can only be deleted"`
}

func (s *server) listSubscriptions(ctx context.Context, _ *call, in *listInput) (*answer[subscriptionPage], error) {
	after, err := in.place(subscriptionListing)
	if err != nil {
		return nil, err
	}
	// An unescaped + before a number arrives as a space, so the search text is trimmed.
	filter := store.Filter{
		Search:  strings.TrimSpace(in.Q),
		State:   in.State,
		Profile: in.Profile,
		SCSCF:   in.SCSCF,
		MME:     in.MME,
		After:   after,
		Limit:   in.Limit,
	}
	found, err := s.service.List(ctx, filter)
	p := newPage(found.Documents, subscriptionListing, found.Next).Body
	return &answer[subscriptionPage]{subscriptionPage{p.Items, p.NextCursor, found.Damaged}}, err
}
