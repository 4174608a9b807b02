package store

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Disabled, as a [Filter.State], keeps the disabled subscriptions. Lists show it in place of their state.
const Disabled ims.RegistrationState = "disabled"

// Filter chooses a page of subscriptions, in the order of their ids.
type Filter struct {
	// Search, if set, keeps the subscriptions that have this text, in any letter case, in their id, their
	// reference, or any identity, display name or login name.
	Search string
	// SearchNumber and SearchOwner, if set, widen a Search: to the subscriptions with an identity that contains
	// this number, and to the subscription with this id.
	SearchNumber, SearchOwner string
	// State, if set, keeps the subscriptions whose highest state over all implicit sets is this one.
	// Registered is higher than unregistered, and that is higher than not registered. It may also be Disabled.
	State ims.RegistrationState
	// Profile, if set, keeps the subscriptions in which a public identity has this service profile.
	Profile ims.ProfileName
	// SCSCF, if set, keeps the subscriptions whose S-CSCF has this Diameter identity, or this SIP name with any
	// URI parameters.
	SCSCF string
	// MME, if set, keeps the subscriptions of which a card is attached at the MME with this Diameter identity.
	MME string
	// Assigned keeps only the subscriptions that have an S-CSCF assigned.
	Assigned bool
	After    string // the last id of the previous page, or "" for the first page
	// Backward reverses the order, so that the page has the subscriptions that come before After.
	Backward bool
	Limit    int
}

// Page is what a Filter has chosen.
type Page struct {
	Records []*Record
	Damaged []*DamagedError
	// Next is the Filter.After of the next page, or "" at the end.
	Next string
}

// List loads a page of subscriptions. Damaged ones count towards the limit too.
func (r *reader) List(ctx context.Context, f Filter) (page Page, err error) {
	for _, text := range []string{f.Search, f.After, f.SCSCF, f.MME, string(f.Profile)} {
		if postgres.ValidName(text) != text {
			return page, nil
		}
	}
	words, err := profileWords(ctx, r.db, f.Search)
	if err != nil {
		return page, err
	}
	limit := max(f.Limit, 1)
	last := ""
	// The query may return rows that the filter does not keep, so it is repeated until the page is full.
	for {
		rows, err := newListQuery(f, words).rows(ctx, r.db, limit+1) // An extra row shows that there is a next page.
		if err != nil {
			return Page{}, err
		}
		for _, found := range rows {
			f.After = string(found.id)
			record, damage := r.record(found)
			switch {
			case !f.keeps(record):
				continue
			case len(page.Records)+len(page.Damaged) == limit:
				page.Next = last
				return page, nil
			case damage != nil:
				page.Damaged = append(page.Damaged, record.Damage)
			default:
				page.Records = append(page.Records, record)
			}
			last = f.After
		}
		if len(rows) <= limit {
			return page, nil
		}
	}
}

// keeps decides on a row that the filter's query has returned. A damaged one is kept unless it surely does not fit.
func (f Filter) keeps(record *Record) bool {
	if record.Damage != nil {
		return record.Damage.State == nil || f.keepsState(record.Damage.State)
	}
	if f.State == Disabled && !record.Disabled {
		return false
	}
	return f.keepsState(&record.State)
}

func (f Filter) keepsState(state *ims.State) bool {
	return (f.SCSCF == "" || f.hasSCSCF(state)) && (f.MME == "" || state.AttachedTo(f.MME))
}

func (f Filter) hasSCSCF(state *ims.State) bool {
	return state.AssignedTo(f.SCSCF) || state.SCSCF != nil && state.SCSCF.Name.SameAddress(ims.ServerName(f.SCSCF))
}

// Pages calls visit with each page of the subscriptions that f chooses, and returns the damaged ones.
func (r *reader) Pages(ctx context.Context, f Filter, visit func([]*Record) error) ([]*DamagedError, error) {
	var damaged []*DamagedError
	for {
		page, err := r.List(ctx, f)
		if err == nil && len(page.Records) > 0 {
			err = visit(page.Records)
		}
		damaged = append(damaged, page.Damaged...)
		if err != nil || page.Next == "" {
			return damaged, err
		}
		f.After = page.Next
	}
}
