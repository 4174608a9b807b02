package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// event is an item of GET /v1/events.
type event struct {
	Cursor, Subscription, Type string
	IMPI, IMPU, SCSCF          string
	IMSI, MME                  string
	Effect, Revision           string
}

// feedReader follows the cursor.
type feedReader struct {
	cursor string
	// keep is given each page, with the history locked.
	keep func(*history, []event)
}

// read gets the next page, and reports whether it was empty.
func (f *feedReader) read(c *client, wait time.Duration) (o operation, caughtUp bool) {
	var page struct {
		Items      []event
		NextCursor string `json:"next_cursor"`
	}
	o = c.record(operation{action: readFeed, node: c.node}, func(o *operation) {
		text := c.call(o, http.MethodGet, fmt.Sprintf("/v1/events?after=%s&wait=%s", f.cursor, wait), "")
		if o.outcome == acknowledged && (json.Unmarshal([]byte(text), &page) != nil || page.NextCursor == "") {
			o.outcome = improper
		}
	})
	if o.outcome == acknowledged {
		f.cursor = page.NextCursor
		c.edit(func(h *history) { f.keep(h, page.Items) })
	}
	return o, len(page.Items) == 0
}

// followFeed reads each page from another node than the last, until ctx ends.
func (l *load) followFeed(ctx context.Context) {
	for turn := 0; ctx.Err() == nil; turn++ {
		c := l.nodes[turn%len(l.nodes)].client.Load()
		if c != nil {
			l.follower.read(c, time.Second)
		}
		time.Sleep(2 * longestPause)
	}
}

// awaitEvents waits until the feed has brought an event that happened after the call.
func (l *load) awaitEvents() {
	l.t.Helper()
	user := l.unique("customer")
	c := l.patient(0)
	l.must(func() operation {
		return c.subscription(create, http.MethodPut, user, hsstest.DigestUser(user, "secret"))
	})
	slowly(l.t, "the feed to bring the creation of "+user, func() (found bool) {
		l.edit(func(h *history) {
			found = slices.ContainsFunc(h.feed, func(e event) bool { return userOf(e.Subscription) == user })
		})
		return found
	})
}

// finishFeed lets the follower catch up, and has a second reader start from the beginning.
func (l *load) finishFeed(c *client) {
	l.t.Helper()
	latecomer := &feedReader{keep: func(h *history, page []event) { h.feedAtEnd = append(h.feedAtEnd, page...) }}
	for _, reader := range []*feedReader{&l.follower, latecomer} {
		for caughtUp := false; !caughtUp; {
			l.must(func() (o operation) {
				o, caughtUp = reader.read(c, 0)
				return o
			})
		}
	}
}
