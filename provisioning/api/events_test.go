package api_test

import (
	"testing"

	"github.com/quintet-hss/quintet/provisioning"
)

func TestEventsFollowTheCursor(t *testing.T) {
	t.Parallel()
	c := start(t)
	empty := parse[provisioning.EventPage](c.want(200, "GET /v1/events?wait=10ms", "").has(`"items":[]`))
	etag := c.want(201, "PUT /v1/subscriptions/a", user("a", "secret")).etag()
	c.want(200, "PUT /v1/subscriptions/a", user("a", "secret"))
	c.want(204, "DELETE /v1/subscriptions/a", "")

	first := c.want(200, "GET /v1/events?limit=1&after="+empty.NextCursor, "").
		has(`"subscription":"a","type":"changed","effect":"created","revision":` + etag).lacks("deleted")
	second := c.want(200, "GET /v1/events?after="+parse[provisioning.EventPage](first).NextCursor, "")
	page := parse[provisioning.EventPage](second.has(`"effect":"deleted"`))
	if len(page.Items) != 1 || page.Items[0].Cursor != page.NextCursor {
		t.Errorf("got %s", second.body)
	}
	for _, after := range []string{page.NextCursor, "now"} {
		c.want(200, "GET /v1/events?after="+after, "").has(`{"items":[],"next_cursor":"` + page.NextCursor)
	}

	c.want(422, "GET /v1/events?after=yesterday", "").has(`"field":"after"`)
	c.want(422, "GET /v1/events?wait=61", "").has(`"field":"wait"`)
	c.want(410, "GET /v1/events?after=1-a", "").has("another database", "read the subscriptions again")
	check(t, c.node.Store.PruneEvents(t.Context(), 0))
	c.want(410, "GET /v1/events?after="+empty.NextCursor, "").has("QUINTET_EVENT_RETENTION")
}

// crowd starts one more long poll than may wait, and returns once that one has been refused.
func (c client) crowd() <-chan response {
	const polls = 257
	cursor := parse[provisioning.EventPage](c.want(200, "GET /v1/events?after=now", "")).NextCursor
	answers := make(chan response, polls)
	for range polls {
		go func() { answers <- c.send("GET /v1/events?wait=50s&after="+cursor, "") }()
	}
	if r := <-answers; r.status != 429 || r.header.Get("Retry-After") == "" {
		c.t.Errorf("the first answer is %d %s", r.status, r.body)
	}
	return answers
}

func TestLongPollsLeaveRoomAndEndAtAnEventOrAStop(t *testing.T) {
	t.Parallel()
	c := start(t)
	answers := c.crowd()
	c.want(201, "PUT /v1/subscriptions/a", user("a", "secret"))
	for range cap(answers) - 1 {
		(<-answers).has(`"effect":"created"`)
	}

	answers = c.crowd()
	c.node.Stop()
	for range cap(answers) - 1 {
		(<-answers).has(`"items":[]`)
	}
}
