package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const statusExample = `{
	"nodes": [{
		"name": "hss1/192.0.2.10:3868", "origin_host": "hss.ims.example.org", "realms": ["ims.example.org"],
		"version": "v0.1.0", "diameter": ["tcp://192.0.2.10:3868"], "http": "http://127.0.0.1:8080",
		"started_at": "2026-03-01T09:00:00Z", "seen_at": "2026-03-01T12:00:00Z", "up": true,
		"peers": [{
			"host": "scscf.ims.example.org", "realm": "ims.example.org", "product": "CDiameterPeer",
			"address": "192.0.2.20:41872", "since": "2026-03-01T09:00:15Z"
		}]
	}],
	"subscribers": {
		"total": 2, "registered": 1, "unregistered": 0, "not_registered": 1, "attached": 0, "estimated": false
	},
	"pushes": [{"host": "scscf2.ims.example.org", "application": "cx", "waiting": 3, "oldest": "2026-03-01T11:58:00Z"}]
}`

const historyExample = `{"items": [{
	"at": "2026-03-01T12:00:00Z", "node": "hss1/192.0.2.10:3868", "kind": "push", "command": "PPR",
	"peer": "scscf.ims.example.org", "impi": "alice@ims.example.org", "subscription": "alice",
	"code": 2001, "result": "SUCCESS", "outcome": "delivered", "microseconds": 840
}]}`

type historyInput struct {
	Identity string `query:"identity" maxLength:"255" example:"+15550100" doc:"A subscription's id or any identity, provisioned or not. Without it, everyone's events are listed"`
	Limit    int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

func (s *server) addOperationsRoutes() {
	add(s, route{
		id:      "get-status",
		method:  http.MethodGet,
		path:    "/v1/status",
		summary: "Show the nodes, their peers, subscribers by state and waiting pushes",
		needs:   access.MayRead,
		example: statusExample,
	}, func(ctx context.Context, _ *call, _ *struct{}) (*answer[*operations.Status], error) {
		status, err := s.operations.Status(ctx)
		return &answer[*operations.Status]{status}, err
	})
	add(s, route{
		id:      "list-history",
		method:  http.MethodGet,
		path:    "/v1/history",
		summary: "List recent refusals, warnings and pushes, newest first",
		needs:   access.MayRead,
		example: historyExample,
	}, s.listHistory)
}

func (s *server) listHistory(ctx context.Context, c *call, in *historyInput) (*answer[list[telemetry.Event]], error) {
	identity := in.Identity
	// An unescaped + before a number arrives as a space.
	if number, ok := strings.CutPrefix(identity, " "); ok {
		identity = "+" + number
	}
	// An empty identity usually comes from a blank form field, and must not show everyone's events.
	if identity == "" && c.request.URL.Query().Has("identity") {
		return nil, invalid("identity", "is empty; leave it out to list everyone's events")
	}
	events, err := s.operations.History(ctx, operations.HistoryQuery{Identity: identity, Limit: in.Limit})
	found := list[telemetry.Event]{Items: append([]telemetry.Event{}, events...)}
	return &answer[list[telemetry.Event]]{found}, err
}
