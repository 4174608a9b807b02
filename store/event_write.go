package store

import (
	"context"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
)

// eventColumns are events in the form of SQL parameters. Each slice has one value for each event.
type eventColumns struct {
	places        []int32 // the place of the event's subscription among those of the statement, from 1
	subscriptions []string
	details       []string
}

func (c *eventColumns) add(place int, subscription string, events []ims.Event) {
	for i := range events {
		c.places = append(c.places, int32(place))
		c.subscriptions = append(c.subscriptions, subscription)
		c.details = append(c.details, string(encode(&events[i])))
	}
}

// updateStatesWithEvents is updateStates that also writes the events of the rows that it did not skip. $7 to $9
// are the eventColumns.
//
// The aggregate has read all of written before the insert draws its id, so the id is drawn while the rows are
// locked. The order of the feed rests on that: see event_feed.go. IS TRUE keeps the planner from turning the IN
// into a nested loop, and has it use a hash table.
const updateStatesWithEvents = `
	WITH written AS (` + updateStates + `),
	recorded AS (
		INSERT INTO event_inbox (size, subscriptions, details)
		SELECT count(*), array_agg(subscription ORDER BY number), array_agg(detail ORDER BY number)
		FROM unnest($7::integer[], $8::text[], $9::text[]) WITH ORDINALITY e(place, subscription, detail, number)
		WHERE (e.place IN (SELECT place FROM written)) IS TRUE
		HAVING count(*) > 0
	)
	SELECT place FROM written`

// recordEvents writes the events of saved edits. The transaction has locked, created or deleted their rows by now.
func (tx *Tx) recordEvents(ctx context.Context, writes []*write) error {
	var columns eventColumns
	for i, w := range writes {
		columns.add(i+1, w.sub.ID, w.eventsOfEdit())
	}
	if len(columns.details) == 0 {
		return nil
	}
	_, err := tx.db.Exec(ctx, `INSERT INTO event_inbox (size, subscriptions, details) VALUES ($1, $2, $3)`,
		len(columns.details), columns.subscriptions, columns.details)
	if err != nil {
		return fmt.Errorf("cannot record events: %w", err)
	}
	return nil
}

// eventsOfEdit lists the registrations and attachments that a saved edit ended, and then the change itself.
func (w *write) eventsOfEdit() []ims.Event {
	change := ims.Event{Type: ims.EventChanged, Effect: string(w.applied.Effect)}
	var after []ims.Presence
	if w.applied.Effect != Deleted {
		change.Revision = w.applied.Record.Revision()
		after = w.sub.AppendPresences(nil)
	}
	events := ims.AppendEvents(nil, w.before.AppendPresences(nil), after)
	if w.applied.Effect == Unchanged {
		return events
	}
	return append(events, change)
}
