package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

var errNoSuchPage = refuse(http.StatusBadRequest, "The address names no page of this list.")

// pageTurn says which page of a list is asked for. A list may change between two pages, so a page is named by the
// row next to it, and not by a number.
type pageTurn struct {
	// from is the place of that row, or "" for the first page.
	from string
	// backward says that the page comes before that row. Its rows are then loaded in reverse.
	backward bool
	address  *url.URL
}

// pager has the links under a list. Each is empty if there is no such page.
type pager struct{ First, Previous, Next string }

func (v *visit) pageTurn() pageTurn {
	if v.query("before") != "" {
		return pageTurn{from: v.query("before"), backward: true, address: v.r.URL}
	}
	return pageTurn{from: v.query("after"), address: v.r.URL}
}

// typed returns what the user has typed into a filter.
func (v *visit) typed(name string) string { return strings.TrimSpace(v.query(name)) }

// inListOrder returns loaded rows in the order in which the list shows them.
func inListOrder[Row any](t pageTurn, rows []Row) []Row {
	rows = slices.Clone(rows)
	if t.backward {
		slices.Reverse(rows)
	}
	return rows
}

// pager returns the links for a page whose rows have these places, in the list's order. more says that there are
// further rows in the direction of the turn.
func (t pageTurn) pager(places []string, more bool) (p pager) {
	hasPrevious, hasNext := t.from != "", more
	if t.backward {
		hasPrevious, hasNext = more, true
	}
	if hasPrevious || t.from != "" && len(places) == 0 {
		p.First = t.link("after", "")
	}
	if hasPrevious && len(places) > 0 {
		p.Previous = t.link("before", places[0])
	}
	if hasNext && len(places) > 0 {
		p.Next = t.link("after", places[len(places)-1])
	}
	return p
}

// link returns the address of another page with the same filters.
func (t pageTurn) link(side, place string) string {
	pairs := []string{side, place}
	for name, values := range t.address.Query() {
		if name != "after" && name != "before" {
			pairs = append(pairs, name, values[0])
		}
	}
	return link(t.address.Path, pairs...)
}
