package api

import (
	"context"
	"net/http"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// addSCSCFRoute serves only the list. A drain takes minutes, which is longer than a request may.
func (s *server) addSCSCFRoute() {
	add(s, route{
		id:      "list-scscfs",
		method:  http.MethodGet,
		path:    "/v1/scscfs",
		summary: "List the S-CSCFs that have users or are drained",
		needs:   access.MayRead,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[list[provisioning.SCSCF]], error) {
		scscfs, err := s.service.SCSCFs(ctx)
		found := list[provisioning.SCSCF]{Items: append([]provisioning.SCSCF{}, scscfs...)}
		return &answer[list[provisioning.SCSCF]]{found}, err
	})
}
