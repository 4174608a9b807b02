package store

import (
	"context"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// reader has the queries that a Store and a Tx share.
type reader struct {
	db    querier
	store *Store
	keys  *keyring
}

// Ref names a subscription. If both fields are set, ID is tried first.
type Ref struct {
	ID string
	// Identity is one of its private or public identities, in canonical form.
	Identity string

	key Key
}

func queryRows(ctx context.Context, db querier, sql string, args ...any) ([]*row, error) {
	rows, _ := db.Query(ctx, sql, append([]any{pgx.QueryResultFormats{pgx.BinaryFormatCode}}, args...)...)
	return pgx.CollectRows(rows, scanRow)
}

// findRows returns the row of each ref, or nil where there is none.
func findRows(ctx context.Context, db querier, refs []Ref) ([]*row, error) {
	found := make([]*row, len(refs))
	err := findBy(ctx, db, rowsByID, found, func(i int) string { return postgres.ValidName(refs[i].ID) },
		func(r *row) []string { return []string{string(r.id)} })
	if err == nil {
		err = findBy(ctx, db, rowsByName, found, func(i int) string { return postgres.ValidName(refs[i].Identity) },
			func(r *row) []string { return strings.Split(string(r.names), " ") })
	}
	if err == nil {
		err = findBy(ctx, db, rowsByKey, found, func(i int) int64 { return int64(refs[i].key) },
			keyOf)
	}
	return found, err
}

// findBy fills the gaps in found with one query, for the values that are not zero.
func findBy[V comparable](ctx context.Context, db querier, sql string, found []*row, value func(int) V, valuesOf func(*row) []V) error {
	var none V
	var wanted []V
	var places []int
	for i := range found {
		if found[i] != nil {
			continue
		}
		if v := value(i); v != none {
			wanted, places = append(wanted, v), append(places, i)
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	rows, err := queryRows(ctx, db, sql, wanted)
	index := make(map[V]*row, len(wanted))
	for _, r := range rows {
		for _, v := range valuesOf(r) {
			index[v] = r
		}
	}
	for i, place := range places {
		found[place] = index[wanted[i]]
	}
	return err
}

// record returns nil for no row. With a *DamagedError, its only error, it returns what is left.
func (r *reader) record(found *row) (*Record, error) {
	if found == nil {
		return nil, nil
	}
	sub, err := r.keys.decode(found, time.Now())
	if err == nil {
		if err = checkShape(sub); err == nil {
			return &Record{Subscription: sub, row: found}, nil
		}
		err = errUnreadable(sub.ID, err)
	}
	remains := salvage(found, err)
	return remains, remains.Damage
}

// Get loads one subscription, or returns ErrNotFound or a *DamagedError.
func (r *reader) Get(ctx context.Context, ref Ref) (*Record, error) {
	found, err := findRows(ctx, r.db, []Ref{ref})
	if err != nil {
		return nil, err
	}
	if found[0] == nil {
		return nil, ErrNotFound
	}
	return r.record(found[0])
}

// Filter chooses a page of subscriptions, in the order of their ids.
type Filter struct {
	// Search is a part of the id or of any identity, in any letter case.
	Search string
	// State is the furthest state of any implicit set.
	State ims.RegistrationState
	// Assigned keeps only those that hold an S-CSCF's name.
	Assigned bool
	After    string // the last id of the page before
	Limit    int
}

// Page is what a Filter has chosen.
type Page struct {
	Records []*Record
	Damaged []*DamagedError
	// Next is the Filter.After of the next page, or "" at the end.
	Next string
}

// List loads a page of subscriptions, the damaged ones counting towards the limit.
func (r *reader) List(ctx context.Context, f Filter) (page Page, err error) {
	if postgres.ValidName(f.Search) != f.Search || postgres.ValidName(f.After) != f.After {
		return page, nil
	}
	limit := max(f.Limit, 1)
	sql, args := selectRows(`''`)+`subscription s JOIN subscription_state t ON t.subscription = s.key WHERE s.id > @after`, pgx.NamedArgs{
		"after": f.After, "search": f.Search, "state": RegistrationNumber(f.State),
		"limit": limit + 1, // one more shows whether there is a next page
	}
	if f.Search != "" {
		sql += ` AND (strpos(lower(s.id), lower(@search::text COLLATE "C")) > 0 OR
			EXISTS (SELECT FROM identity i WHERE i.subscription = s.key AND strpos(lower(i.name), lower(@search::text COLLATE "C")) > 0))`
	}
	if f.State != "" {
		sql += ` AND t.registration = @state`
	}
	if f.Assigned { // as text, since a JSON operator can fail the whole query over one damaged value
		sql += ` AND (t.registration > 0 OR strpos(t.state::text, '"scscf"') > 0)`
	}
	rows, err := queryRows(ctx, r.db, sql+` ORDER BY s.id LIMIT @limit`, args)
	if len(rows) > limit {
		rows, page.Next = rows[:limit], string(rows[limit-1].id)
	}
	for _, found := range rows {
		if record, damage := r.record(found); damage != nil {
			page.Damaged = append(page.Damaged, record.Damage)
		} else {
			page.Records = append(page.Records, record)
		}
	}
	return page, err
}

// Pages calls visit with each page of the subscriptions that f chooses, and returns the damaged ones.
func (r *reader) Pages(ctx context.Context, f Filter, visit func([]*Record) error) (damaged []*DamagedError, err error) {
	for {
		page, err := r.List(ctx, f)
		if err == nil && len(page.Records) > 0 {
			err = visit(page.Records)
		}
		if f.After, damaged = page.Next, append(damaged, page.Damaged...); err != nil || page.Next == "" {
			return damaged, err
		}
	}
}
