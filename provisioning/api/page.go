package api

import (
	"encoding/base64"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Paging is the parameters of a list that comes in pages. huma needs an embedded type to be exported.
type Paging struct {
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
	Cursor string `query:"cursor" maxLength:"1024" doc:"The next_cursor of the page before"`
}

type page[T any] struct {
	Items      []T    `json:"items" nullable:"false"`
	NextCursor string `json:"next_cursor" doc:"Empty on the last page"`
}

// listing names a list, so that its cursors fit no other.
type listing string

const (
	subscriptionListing listing = "s:"
	auditListing        listing = "a:"
)

var errCursor = invalid("cursor", "must be a next_cursor that this route gave")

// place returns where the page before ended, or "" for the first.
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

// newPage is the last page if place is empty.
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
