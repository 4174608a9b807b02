package api

import (
	"context"
	"net/http"
	"net/url"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

type addedOutput struct {
	ETag     string `header:"ETag" doc:"As GET gives it"`
	Location string `header:"Location" doc:"The path of the new subscription"`
	Body     subscription
}

func (s *server) addAddRoute() {
	add(s, route{
		id:      "add-subscription",
		method:  http.MethodPost,
		path:    "/v1/subscriptions",
		summary: "Add a subscriber, as `quintet subscriber add` does",
		needs:   access.MayProvision,
		body:    &requestBody{shape: reflect.TypeFor[document.AddRequest](), limit: maxFieldsBody},
		status:  http.StatusCreated,
		others:  []int{http.StatusConflict},
	}, s.addSubscription)
}

func (s *server) addSubscription(ctx context.Context, c *call, _ *struct{}) (*addedOutput, error) {
	request, err := decodeBody[document.AddRequest](c)
	if err != nil {
		return nil, err
	}
	if request.MNCLength != 0 && request.IMSI == "" {
		return nil, invalid("mnc_length", "needs imsi")
	}
	result, err := s.service.Add(ctx, c.token.Actor(), request.Flat())
	if err != nil {
		return nil, request.Reword(err)
	}
	return &addedOutput{
		ETag:     etagOf(result.Subscription.Revision),
		Location: "/v1/subscriptions/" + url.PathEscape(result.ID),
		Body:     subscription{*result.Subscription.Document, result.Warnings},
	}, nil
}
