package importer

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	joinPage = 1000
	// maxStagedValue bounds, in bytes, a value that waits to be joined, and maxPageSize all that is
	// taken from one table at once.
	maxStagedValue = 4 << 10
	maxPageSize    = 32 << 20
)

// stage holds the rows of dumped tables until they are joined. Outside tests it is a store.Stage.
type stage interface {
	Put(ctx context.Context, table, key string, row []byte) error
	NextKeys(ctx context.Context, table string, limit int) ([]string, error)
	Take(ctx context.Context, table string, keys []string, visit func(key string, row []byte) error) error
}

// dumpTable names a table of another system, whose rows wait until all files have been read.
type dumpTable string

// staged is rows by their key.
type staged map[string][]*record

// put stages a record under its field "key".
func (r *reading) put(table dumpTable, rec *record) error {
	key := rec.Values["key"]
	if err := ims.CheckText(key, ims.MaxIdentityLength); err != nil {
		r.refuse(rec.Place, errors.New("the value that links this row to the other tables "+err.Error()))
		return nil
	}
	for f, value := range rec.Values {
		if len(value) > maxStagedValue {
			r.refuse(rec.Place, rec.fault(f, "is longer than the limit of %d bytes", maxStagedValue))
			return nil
		}
	}
	r.found++
	r.staged[table] = true
	row, _ := json.Marshal(rec) // Marshalling plain data cannot fail.
	return r.fail(r.stage.Put(r.ctx, string(table), key, row))
}

// take removes the rows with these keys from a table.
func (r *reading) take(table dumpTable, keys []string) (staged, error) {
	rows := staged{}
	size := 0
	if !r.staged[table] {
		return rows, nil
	}
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		return ims.CheckText(key, ims.MaxIdentityLength) != nil
	})
	return rows, r.stage.Take(r.ctx, string(table), keys, func(key string, row []byte) error {
		rec := &record{}
		rows[key] = append(rows[key], rec)
		if err := json.Unmarshal(row, rec); err != nil {
			return err
		}
		size += len(row)
		if size > maxPageSize {
			return rec.remarkf("",
				"the rows of %s that belong to %d subscribers are larger than the limit of %d bytes",
				table, joinPage, maxPageSize)
		}
		return nil
	})
}

// eachPage takes the remaining rows of a table, joinPage keys at a time, in the order of the files.
func (r *reading) eachPage(table dumpTable, visit func(keys []string, rows staged) error) error {
	for r.staged[table] {
		keys, err := r.stage.NextKeys(r.ctx, string(table), joinPage)
		if err != nil || len(keys) == 0 {
			return err
		}
		seen := map[string]bool{}
		keys = slices.DeleteFunc(keys, func(key string) bool {
			repeated := seen[key]
			seen[key] = true
			return repeated
		})
		rows, err := r.take(table, keys)
		if err != nil {
			return err
		}
		if err := visit(keys, rows); err != nil {
			return err
		}
	}
	return nil
}

// eachLeft visits the rows of a table that no join has taken.
func (r *reading) eachLeft(table dumpTable, visit func(*record) error) error {
	return r.eachPage(table, func(keys []string, rows staged) error {
		for _, key := range keys {
			for _, rec := range rows[key] {
				if err := visit(rec); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (r *reading) skipRest(table dumpTable, why string) error {
	return r.eachLeft(table, func(rec *record) error {
		r.skip(rec.Place, "%s", why)
		return nil
	})
}

// only is for rows whose key must be unique. It returns the first, or nil, and refuses the others.
func (r *reading) only(rows []*record) *record {
	if len(rows) == 0 {
		return nil
	}
	for _, rec := range rows[1:] {
		r.refuse(rec.Place, rec.remarkf("",
			"has the same id or IMSI as the row on line %d of %s: keep one, and import different databases separately",
			rows[0].Line, rows[0].File))
	}
	return rows[0]
}

// values lists one field of all the rows.
func (s staged) values(f field) (values []string) {
	for _, rows := range s {
		for _, rec := range rows {
			values = append(values, rec.Values[f])
		}
	}
	return values
}

// with returns a copy of the record, into which it has copied those of the fields that other has.
// other may be nil.
func (rec *record) with(other *record, fields ...field) *record {
	joined := *rec
	joined.Values = maps.Clone(rec.Values)
	if other == nil {
		return &joined
	}
	fields = slices.DeleteFunc(fields, func(f field) bool { return !other.has(f) })
	for _, f := range fields {
		joined.Values[f] = other.Values[f]
	}
	joined.placeOf = func(f field) Place {
		if slices.Contains(fields, f) {
			return other.Place
		}
		return rec.where(f)
	}
	return &joined
}
