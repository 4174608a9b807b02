package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
)

type numberMove struct {
	To string `json:"to" doc:"Any name of the subscriber who gets the number"`
}

type numberInput struct {
	Number string `path:"number" doc:"An international number"`
	Waiting
}

func (s *server) addSwapRoutes() {
	addAwaited(s, route{
		id:      "swap-sim",
		method:  http.MethodPost,
		path:    subscriptionPath + "/swap-sim",
		summary: "Replace a subscriber's SIM with one in stock or a new one",
		needs:   access.MayProvision,
		body:    &requestBody{shape: reflect.TypeFor[provisioning.Swap](), limit: maxSmallBody},
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *registrationInput) (*provisioning.Result, error) {
		body, err := decodeBody[provisioning.Swap](c)
		if err != nil {
			return nil, err
		}
		return s.service.SwapSIM(ctx, c.token.Actor(), store.Ref{ID: in.ID}, *body)
	})
	addAwaited(s, route{
		id:      "move-number",
		method:  http.MethodPost,
		path:    "/v1/numbers/{number}/move",
		summary: "Move a number to another subscriber",
		needs:   access.MayProvision,
		body:    &requestBody{shape: reflect.TypeFor[numberMove](), limit: maxSmallBody},
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *numberInput) (*provisioning.Result, error) {
		body, err := decodeBody[numberMove](c)
		if err != nil {
			return nil, err
		}
		return s.service.MoveNumber(ctx, c.token.Actor(), in.Number, s.service.Ref(body.To))
	})
}
