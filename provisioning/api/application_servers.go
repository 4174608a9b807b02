package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const applicationServerPath = "/v1/application-servers/{host}"

type applicationServerInput struct {
	Host string `path:"host" doc:"The server's Origin-Host"`
}

type applicationServerOutput struct {
	Status int
	Body   document.ShPermissions
}

func (s *server) addApplicationServerRoutes() {
	add(s, route{
		id:      "list-application-servers",
		method:  http.MethodGet,
		path:    "/v1/application-servers",
		summary: "List what each application server may do over Sh",
		needs:   access.MayRead,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[document.ShPermissions]], error) {
		servers, err := s.service.ApplicationServers(ctx)
		return &answer[list[document.ShPermissions]]{list[document.ShPermissions]{servers}}, err
	})
	add(s, route{
		id:      "get-application-server",
		method:  http.MethodGet,
		path:    applicationServerPath,
		summary: "Read what an application server may do",
		needs:   access.MayRead,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, _ *call, in *applicationServerInput) (*answer[*document.ShPermissions], error) {
		found, err := s.service.ApplicationServer(ctx, in.Host)
		return &answer[*document.ShPermissions]{found}, err
	})
	add(s, route{
		id:      "put-application-server",
		method:  http.MethodPut,
		path:    applicationServerPath,
		summary: "Replace all that an application server may do",
		needs:   access.MayPermitServers,
		body:    &requestBody{shape: reflect.TypeFor[document.ShPermissions](), limit: maxSmallBody},
		others:  []int{http.StatusCreated, http.StatusConflict},
	}, s.putApplicationServer)
	add(s, route{
		id:      "delete-application-server",
		method:  http.MethodDelete,
		path:    applicationServerPath,
		summary: "Take all permissions from an application server, and end its watches",
		needs:   access.MayPermitServers,
		others:  []int{http.StatusNotFound},
	}, func(ctx context.Context, c *call, in *applicationServerInput) (*struct{}, error) {
		return nil, s.service.DeleteApplicationServer(ctx, c.token.Actor(), in.Host)
	})
}

func (s *server) putApplicationServer(
	ctx context.Context, c *call, in *applicationServerInput,
) (*applicationServerOutput, error) {
	body, err := decodeBody[document.ShPermissions](c)
	if err != nil {
		return nil, err
	}
	result, err := s.service.PutApplicationServer(ctx, c.token.Actor(), in.Host, *body)
	if err != nil {
		return nil, err
	}
	return &applicationServerOutput{statusOfPut(result.Effect), result.ShPermissions}, nil
}
