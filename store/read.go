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

// queryRows runs a query that begins with selectRows.
func queryRows(ctx context.Context, db querier, sql string, args ...any) ([]*row, error) {
	rows, _ := db.Query(ctx, sql, append([]any{pgx.QueryResultFormats{pgx.BinaryFormatCode}}, args...)...)
	return pgx.CollectRows(rows, scanRow)
}

// findRows returns the row of each ref, or nil where there is none.
func findRows(ctx context.Context, db querier, refs []Ref) ([]*row, error) {
	found := make([]*row, len(refs))

	wantedID := func(i int) string { return postgres.ValidName(refs[i].ID) }
	idOf := func(r *row) []string { return []string{string(r.id)} }
	if err := findBy(ctx, db, rowsByID, found, wantedID, idOf); err != nil {
		return found, err
	}

	wantedName := func(i int) string { return postgres.ValidName(refs[i].Identity) }
	namesOf := func(r *row) []string { return strings.Split(string(r.names), " ") }
	if err := findBy(ctx, db, rowsByName, found, wantedName, namesOf); err != nil {
		return found, err
	}

	wantedKey := func(i int) int64 { return int64(refs[i].key) }
	err := findBy(ctx, db, rowsByKey, found, wantedKey, keyOf)
	return found, err
}

// findBy looks up the rows that are still nil in found, with one query. value(i) is what to look for at
// index i, or zero for nothing. sql takes an array of those values, and valuesOf says which of them a
// returned row answers.
func findBy[V comparable](
	ctx context.Context, db querier, sql string, found []*row, value func(int) V, valuesOf func(*row) []V,
) error {
	var none V
	var wanted []V
	var places []int
	for i := range found {
		if found[i] != nil {
			continue
		}
		v := value(i)
		if v != none {
			wanted = append(wanted, v)
			places = append(places, i)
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

// record decodes a row, and returns nil for a nil row. Its only error is a *DamagedError, which comes with
// a record of what could be read.
func (r *reader) record(found *row) (*Record, error) {
	if found == nil {
		return nil, nil
	}
	sub, err := r.keys.decode(found, time.Now())
	if err == nil {
		err = checkShape(sub)
		if err == nil {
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
	// Search, if set, keeps the subscriptions whose id or any identity contains this text, in any letter
	// case.
	Search string
	// State, if set, keeps the subscriptions whose highest state over all implicit sets is this one.
	// Registered is higher than unregistered, and that is higher than not registered.
	State ims.RegistrationState
	// Assigned keeps only the subscriptions that have an S-CSCF assigned.
	Assigned bool
	After    string // the last id of the previous page, or "" for the first page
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
	if postgres.ValidName(f.Search) != f.Search || postgres.ValidName(f.After) != f.After {
		return page, nil
	}
	limit := max(f.Limit, 1)
	sql := selectRows(`''`) + `subscription s JOIN subscription_state t ON t.subscription = s.key WHERE s.id > @after`
	args := pgx.NamedArgs{
		"after": f.After,
		"state": RegistrationNumber(f.State),
		"limit": limit + 1, // An extra row shows that there is a next page.
	}
	if f.Search != "" {
		condition, argument := searchCondition(f.Search)
		sql += ` AND ` + condition
		args["search"] = argument
	}
	if f.State != "" {
		sql += ` AND t.registration = @state`
	}
	if f.Assigned {
		// A JSON operator would fail the whole query if one state were damaged, so the state is searched as text.
		sql += ` AND (t.registration > 0 OR strpos(t.state::text, '"scscf"') > 0)`
	}
	rows, err := queryRows(ctx, r.db, sql+` ORDER BY s.id LIMIT @limit`, args)
	if len(rows) > limit {
		rows = rows[:limit]
		page.Next = string(rows[limit-1].id)
	}
	for _, found := range rows {
		record, damage := r.record(found)
		if damage != nil {
			page.Damaged = append(page.Damaged, record.Damage)
		} else {
			page.Records = append(page.Records, record)
		}
	}
	return page, err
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
