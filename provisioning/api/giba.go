package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const gibaPath = "/v1/private-identities/{impi}/giba"

type binding struct {
	IP string `json:"ip" doc:"An IPv4 address, an IPv6 prefix or an IPv6 address"`
}

type impiInput struct {
	IMPI string `path:"impi"`
	Waiting
}

type releaseInput struct {
	IMPI string `path:"impi"`
	IP   string `query:"ip" required:"true" doc:"The address to release. If another is bound by now, that one stays"`
	Waiting
}

func (s *server) addGIBARoutes() {
	addAwaited(s, route{
		id:      "bind-address",
		method:  http.MethodPut,
		path:    gibaPath,
		summary: "Bind a GIBA user's address",
		needs:   access.MayBindAddresses,
		body:    &requestBody{shape: reflect.TypeFor[binding](), limit: maxSmallBody},
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *impiInput) (*provisioning.Result, error) {
		body, err := decodeBody[binding](c)
		if err != nil {
			return nil, err
		}
		return s.service.BindAddress(ctx, c.token.Actor(), in.IMPI, body.IP)
	})
	addAwaited(s, route{
		id:      "release-address",
		method:  http.MethodDelete,
		path:    gibaPath,
		summary: "Release a GIBA user's address and end the registration",
		needs:   access.MayBindAddresses,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *releaseInput) (*provisioning.Result, error) {
		return s.service.ReleaseAddress(ctx, c.token.Actor(), in.IMPI, in.IP)
	})
}
