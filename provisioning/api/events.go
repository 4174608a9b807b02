package api

import (
	"context"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

const eventsExample = `{
	"items": [{
		"cursor": "41-hgaczvk0w0", "at": "2026-03-01T12:00:00Z", "subscription": "alice", "type": "changed",
		"effect": "created", "revision": "7-1"
	}, {
		"cursor": "42-hgad1u5t1c", "at": "2026-03-01T12:02:00Z", "subscription": "alice", "type": "registered",
		"impi": "alice@ims.example.org", "impu": "sip:alice@ims.example.org", "scscf": "sip:scscf.ims.example.org:6060"
	}],
	"next_cursor": "42-hgad1u5t1c"
}`

type eventsInput struct {
	After string `query:"after" maxLength:"64" example:"now" doc:"The next_cursor of the page before, or now to skip the events so far. Without it, the feed begins at the oldest event that is kept"`
	Wait  string `query:"wait" default:"0s" doc:"How long to wait if there is no event yet, such as 30s; at most 60s. A bare number is seconds"`
	Limit int    `query:"limit" default:"1000" minimum:"1" maximum:"1000"`

	patience time.Duration
}

// Resolve parses Wait.
func (in *eventsInput) Resolve(huma.Context) (faults []error) {
	in.patience, faults = parseWait(in.Wait)
	return faults
}

func (s *server) addEventsRoute() {
	add(s, route{
		id:      "list-events",
		method:  http.MethodGet,
		path:    "/v1/events",
		summary: "Follow registrations, attachments and changes, oldest first",
		needs:   access.MayRead,
		others:  []int{http.StatusGone, http.StatusTooManyRequests},
		example: eventsExample,
	}, func(_ context.Context, c *call, in *eventsInput) (*answer[*provisioning.EventPage], error) {
		// The wait may be longer than the deadline of the handler's context. Each query has a limit of its own.
		query := provisioning.EventQuery{After: in.After, Limit: in.Limit, Wait: in.patience}
		page, err := s.service.Events(c.request.Context(), query)
		return &answer[*provisioning.EventPage]{page}, err
	})
}
