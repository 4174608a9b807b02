package telemetry

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// HistoryPlace is the place of one event in the history. Several events may have the same time.
type HistoryPlace struct {
	at time.Time
	id int64
}

func (p HistoryPlace) String() string { return fmt.Sprintf("%d.%d", p.at.UnixMicro(), p.id) }

// ParseHistoryPlace reads what [HistoryPlace.String] returns.
func ParseHistoryPlace(text string) (p HistoryPlace, ok bool) {
	var microseconds int64
	_, err := fmt.Sscanf(text, "%17d.%d", &microseconds, &p.id)
	p.at = time.UnixMicro(microseconds)
	return p, err == nil && microseconds > 0
}

// HistoryFilter chooses a page of the history, newest first.
type HistoryFilter struct {
	About Subject
	Kinds []EventKind
	// Each of these is ignored if it is empty, and its letter case does not matter. Result is a code or a part of a
	// result's name, and Peer is a part of an Origin-Host.
	Command, Result, Peer string
	// After is the last place of the previous page, or zero for the first page.
	After HistoryPlace
	// Backward reverses the order, so that the page has the events that are newer than After.
	Backward bool
	Limit    int
}

// HistoryPage is what a HistoryFilter has chosen.
type HistoryPage struct {
	Events []Event
	// Places has the place of each event.
	Places []HistoryPlace
	More   bool
}

// BrowseHistory loads a page of the history. It may read all events of the filter's kinds, which are bounded in number.
func (s *Store) BrowseHistory(ctx context.Context, f HistoryFilter) (page HistoryPage, err error) {
	sql := `SELECT at, id, event FROM history WHERE kind = ANY(@kinds)`
	args := historyArguments(f.About, f.Kinds, f.Limit+1) // An extra row shows that there are more.
	for name, text := range map[string]string{"command": f.Command, "result": f.Result, "peer": f.Peer} {
		if postgres.ValidName(text) != text {
			return page, nil
		}
		args[name] = strings.ToLower(text)
	}
	if !f.About.IsEveryone() {
		sql += ` AND ` + aboutSubject
	}
	if f.Command != "" {
		sql += ` AND lower(event->>'command' COLLATE "C") = @command`
	}
	if _, err := strconv.Atoi(f.Result); err == nil {
		sql += ` AND event->>'code' = @result`
	} else if f.Result != "" {
		sql += ` AND strpos(lower(event->>'result' COLLATE "C"), replace(@result, ' ', '_')) > 0`
	}
	if f.Peer != "" {
		sql += ` AND strpos(lower(event->>'peer' COLLATE "C"), @peer) > 0`
	}
	beyond, order := ` AND (at, id) < (@at, @place)`, ` ORDER BY at DESC, id DESC`
	if f.Backward {
		beyond, order = ` AND (at, id) > (@at, @place)`, ` ORDER BY at, id`
	}
	if f.After != (HistoryPlace{}) {
		sql += beyond
		args["at"] = f.After.at
		args["place"] = f.After.id
	}
	rows, _ := s.pool.Query(ctx, sql+order+` LIMIT @limit`, pgx.QueryExecModeDescribeExec, args)
	page.Events, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (event Event, err error) {
		var place HistoryPlace
		err = row.Scan(&place.at, &place.id, &event)
		page.Places = append(page.Places, place)
		return event, err
	})
	if len(page.Events) > f.Limit {
		page = HistoryPage{Events: page.Events[:f.Limit], Places: page.Places[:f.Limit], More: true}
	}
	return page, err
}
