package provisioning

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// FromNow takes the place of a cursor, for a reader that does not want the events so far.
const FromNow = "now"

// ErrEventsMissed says that the feed cannot go on from a cursor. The reader must read the subscriptions anew.
var ErrEventsMissed = errors.New("take a new cursor by asking for the events after `now`, " +
	"and then read the subscriptions again")

// FeedEvent is a registration, an attachment, the end of either, or a change to a subscription.
type FeedEvent struct {
	Cursor       string    `json:"cursor" doc:"Asking for the events after it gives those that follow this one"`
	At           time.Time `json:"at"`
	Subscription string    `json:"subscription" doc:"The subscription's id"`
	ims.Event
}

// EventQuery chooses a page of the event feed.
type EventQuery struct {
	// After is a cursor, FromNow, or "" for the oldest event that is kept.
	After string
	Limit int
	// Wait is how long to wait for an event if there is none yet.
	Wait time.Duration
}

// EventPage is a part of the event feed, oldest first.
type EventPage struct {
	Items      []FeedEvent `json:"items" nullable:"false"`
	NextCursor string      `json:"next_cursor" doc:"Pass it as after in the next request. It is never empty"`
}

// Events returns the next page of the event feed. An empty page means that the reader has caught up.
func (s *Service) Events(ctx context.Context, q EventQuery) (*EventPage, error) {
	deadline := time.Now().Add(q.Wait)
	cursor, err := s.feed.cursorOf(ctx, q.After)
	if err != nil {
		return nil, err
	}
	for {
		var events []store.Event
		err := s.feed.query(ctx, func(ctx context.Context) (err error) {
			events, cursor, err = s.store.Events(ctx, cursor, q.Limit)
			return err
		})
		if errors.Is(err, store.ErrCursorExpired) || errors.Is(err, store.ErrCursorUnknown) {
			return nil, fmt.Errorf("%w; %w", err, ErrEventsMissed)
		}
		if err != nil {
			return nil, err
		}
		page := &EventPage{Items: describeEvents(events), NextCursor: cursor.String()}
		if len(events) > 0 {
			return page, nil
		}
		grown, err := s.feed.await(ctx, cursor, deadline)
		if err != nil {
			return nil, err
		}
		if !grown {
			return page, nil
		}
	}
}

// EventsOf returns the newest events of the subscription with this id, newest first. It may have been deleted.
func (s *Service) EventsOf(ctx context.Context, id string, limit int) ([]FeedEvent, error) {
	var events []store.Event
	err := s.feed.query(ctx, func(ctx context.Context) (err error) {
		events, err = s.store.EventsOf(ctx, id, limit)
		return err
	})
	return describeEvents(events), err
}

// EndEventWaits makes the calls of Events that wait, and all later ones, return what they have. A node that stops
// calls it, because its HTTP server waits for the requests in flight.
func (s *Service) EndEventWaits() { s.feed.endWaits() }

func describeEvents(stored []store.Event) []FeedEvent {
	events := make([]FeedEvent, len(stored))
	for i, e := range stored {
		events[i] = FeedEvent{Cursor: e.Cursor.String(), At: e.At.UTC(), Subscription: e.Subscription, Event: e.Event}
	}
	return events
}
