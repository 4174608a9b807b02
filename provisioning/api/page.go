package api

import (
	"encoding/base64"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Paging holds the parameters of a list that comes in pages. It is exported because huma ignores embedded
// types that are not.
type Paging struct {
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
	Cursor string `query:"cursor" maxLength:"1024" doc:"The next_cursor of the page before"`
}

type page[T any] struct {
	Items      []T    `json:"items" nullable:"false"`
	NextCursor string `json:"next_cursor" doc:"Empty on the last page"`
}

// listing is the prefix of a list's cursors. It lets a list refuse the cursor of another list.
type listing string

const (
	subscriptionListing listing = "s:"
	auditListing        listing = "a:"
)

var errCursor = invalid("cursor", "must be a next_cursor that this route gave")

// place returns where the previous page ended, or "" if the first page is asked for.
func (p Paging) place(l listing) (string, error) {
	if p.Cursor == "" {
		return "", nil
	}
	text, err := base64.RawURLEncoding.DecodeString(p.Cursor)
	place, ours := strings.CutPrefix(string(text), string(l))
	if err != nil || !ours || ims.CheckText(place, ims.MaxIdentityLength) != nil {
		return "", errCursor
	}
	return place, nil
}

// newPage returns a page whose cursor continues after place. An empty place marks the last page.
func newPage[T any](items []T, l listing, place string) *answer[page[T]] {
	p := page[T]{Items: append([]T{}, items...)}
	if place != "" {
		p.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(string(l) + place))
	}
	return &answer[page[T]]{p}
}

// list is a list that is short enough to come whole.
type list[T any] struct {
	Items []T `json:"items" nullable:"false"`
}
