package api

import (
	"context"
	"net/http"
	"strconv"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

type auditInput struct {
	Identity string `query:"identity" maxLength:"255" doc:"A subject, or an identity that a subscription has or once had"`
	Since    string `query:"since" doc:"An age such as 90m or 7d, a date in UTC, or an RFC 3339 time"`
	Paging
}

func (s *server) addAuditRoute() {
	add(s, route{
		id:      "list-audit-records",
		method:  http.MethodGet,
		path:    "/v1/audit",
		summary: "List who changed what, newest first",
		needs:   access.MayReadAudit,
	}, s.listAudit)
}

func (s *server) listAudit(
	ctx context.Context,
	_ *call,
	in *auditInput,
) (*answer[page[provisioning.AuditEntry]], error) {
	query := provisioning.AuditQuery{Identity: in.Identity, Limit: in.Limit}
	place, err := in.place(auditListing)
	if err == nil && place != "" {
		query.Before, err = strconv.ParseInt(place, 10, 64)
	}
	if err != nil {
		return nil, errCursor
	}
	if in.Since != "" {
		query.Since, err = provisioning.ParseSince(in.Since)
		if err != nil {
			return nil, invalid("since", err.Error())
		}
	}
	entries, next, err := s.service.AuditLog(ctx, query)
	if next == 0 {
		return newPage(entries, auditListing, ""), err
	}
	return newPage(entries, auditListing, strconv.FormatInt(next, 10)), err
}
