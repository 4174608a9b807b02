package store

import (
	"context"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// reader has the queries that a Store and a Tx share.
type reader struct {
	db    querier
	store *Store
	keys  *keyring
	// dry is set in a transaction of [Store.DryRun].
	dry *dryRun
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

// queueRows queues a query that begins with selectRows. The query passes each row to found.
//
// In a batch, pgx asks for text and JSON in text format and for all else in binary. The two formats of text and JSON
// have the same bytes, so scanRow can read them.
func queueRows(statements *pgx.Batch, found func(*row), sql string, args ...any) {
	statements.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		all, err := pgx.CollectRows(rows, scanRow)
		for _, r := range all {
			found(r)
		}
		return err
	})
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

func keyOf(r *row) []int64 { return []int64{int64(r.key)} }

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
	found, err := r.findRows(ctx, []Ref{ref})
	if err != nil {
		return nil, err
	}
	if found[0] == nil {
		return nil, ErrNotFound
	}
	return r.record(found[0])
}

// GetAll loads the subscription of each ref. A record is nil if there is none, and has its Damage set if it can be
// read only in part.
func (r *reader) GetAll(ctx context.Context, refs []Ref) ([]*Record, error) {
	found, err := r.findRows(ctx, refs)
	if err != nil {
		return nil, err
	}
	records := make([]*Record, len(found))
	for i, row := range found {
		records[i], _ = r.record(row) // The only error is the record's Damage.
	}
	return records, nil
}
