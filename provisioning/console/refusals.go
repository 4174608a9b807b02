package console

import (
	"context"
	"net/http"
	"slices"

	"github.com/quintet-hss/quintet/store/telemetry"
)

// eventChoice is an entry of the menu that chooses the kinds of event.
type eventChoice struct {
	Value, Label string
	kinds        []telemetry.EventKind
}

var eventChoices = []eventChoice{
	{"", "refusals and warnings", []telemetry.EventKind{telemetry.RefusalEvent, telemetry.WarningEvent}},
	{"refusal", "refusals", []telemetry.EventKind{telemetry.RefusalEvent}},
	{"warning", "warnings", []telemetry.EventKind{telemetry.WarningEvent}},
	{"routine", "routine refusals", []telemetry.EventKind{telemetry.RoutineEvent}},
	{"push", "pushes", []telemetry.EventKind{telemetry.PushEvent}},
	{"all", "everything", telemetry.HistoryKinds},
}

type refusalList struct {
	telemetry.HistoryFilter
	Identity, Kind string
	Choices        []eventChoice
	Events         []telemetry.Event
	Pager          pager
}

func (c *console) refusals(ctx context.Context, v *visit) error {
	list := refusalList{Identity: v.typed("identity"), Kind: v.query("kind"), Choices: eventChoices}
	chosen := slices.IndexFunc(eventChoices, func(c eventChoice) bool { return c.Value == list.Kind })
	if chosen < 0 {
		return refuse(http.StatusBadRequest, "The kind must be refusal, warning, routine, push or all.")
	}
	turn := v.pageTurn()
	list.HistoryFilter = telemetry.HistoryFilter{
		Kinds:    eventChoices[chosen].kinds,
		Command:  v.typed("command"),
		Result:   v.typed("result"),
		Peer:     v.typed("peer"),
		Backward: turn.backward,
		Limit:    pageSize,
	}
	if turn.from != "" {
		place, ok := telemetry.ParseHistoryPlace(turn.from)
		if !ok {
			return errNoSuchPage
		}
		list.After = place
	}
	found, err := c.operations.BrowseHistory(ctx, list.Identity, list.HistoryFilter)
	if err != nil {
		return err
	}
	list.Events = inListOrder(turn, found.Events)
	var places []string
	for _, place := range inListOrder(turn, found.Places) {
		places = append(places, place.String())
	}
	list.Pager = turn.pager(places, found.More)
	return c.show(v, page{template: "refusals", Title: "Refusals", Content: list})
}
