package store

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// hints remember where the subscriptions of about a million identities lay, which saves a load two
// of its three index probes. Rows are always read anew, and a hint that is wrong costs only time.
type hints struct {
	seed    maphash.Seed
	buckets [][4]hint // the newest first
}

// hint is 16 bytes and holds no pointer, so the collector passes over the table.
type hint struct {
	// proof is a hash of the identity and of the data that it led to. The identity table is made
	// from that data, so any row that has the same data has the identity.
	proof  uint64
	block  uint32
	offset uint16 // PostgreSQL counts from 1, so the zero hint is none
	tag    uint16 // of the identity
}

var (
	rowsByTID       = rowsWhere(`s.ctid = ANY($1)`)
	rowsByNameOrTID = rowsByName + ` UNION ALL ` + rowsWhere(`s.ctid = ANY($2)`)
)

func newHints() hints { return hints{maphash.MakeSeed(), make([][4]hint, 1<<18)} }

func (h hint) tid() pgtype.TID {
	return pgtype.TID{BlockNumber: h.block, OffsetNumber: h.offset, Valid: true}
}

func (h hints) proof(name string, r *row) uint64 {
	return maphash.String(h.seed, name) + maphash.Bytes(h.seed, r.data)
}

// slot returns the identity's bucket, and its place there or -1.
func (h hints) slot(name string) (bucket *[4]hint, place int, tag uint16) {
	hash := maphash.String(h.seed, name)
	bucket, tag = &h.buckets[hash%uint64(len(h.buckets))], uint16(hash>>48)
	return bucket, slices.IndexFunc(bucket[:], func(k hint) bool { return k.tag == tag && k.offset != 0 }), tag
}

func (h hints) get(name string) (hint, bool) {
	bucket, place, _ := h.slot(name)
	if place < 0 {
		return hint{}, false
	}
	return bucket[place], true
}

func (h hints) forget(name string) {
	if bucket, place, _ := h.slot(name); place >= 0 {
		bucket[place] = hint{}
	}
}

func (h hints) learn(name string, r *row) {
	bucket, place, tag := h.slot(name)
	if place < 0 {
		place = len(bucket) - 1
	}
	copy(bucket[1:], bucket[:place])
	bucket[0] = hint{h.proof(name, r), r.dataTID.BlockNumber, r.dataTID.OffsetNumber, tag}
}

// findRows returns the row of each identity, or nil where there is none, all from one snapshot.
func (h hints) findRows(ctx context.Context, db querier, names []string) ([]*row, error) {
	found, followed := make([]*row, len(names)), make([]hint, len(names))
	for outdated := true; outdated; {
		var unhinted []string
		tids := make([]pgtype.TID, 0, len(names))
		for i, name := range names {
			var ok bool
			if followed[i], ok = h.get(name); ok {
				tids = append(tids, followed[i].tid())
			} else if postgres.ValidName(name) != "" {
				unhinted = append(unhinted, name)
			}
		}
		rows, err := queryNamesAndTIDs(ctx, db, unhinted, tids)
		if err != nil {
			return nil, err
		}
		byTID, byName := make(map[pgtype.TID]*row, len(tids)), make(map[string]*row, len(unhinted))
		for _, r := range rows {
			if len(r.names) == 0 {
				byTID[r.dataTID] = r
				continue
			}
			for name := range strings.SplitSeq(string(r.names), " ") {
				byName[name] = r
			}
		}
		outdated = false
		for i, name := range names {
			if followed[i] == (hint{}) {
				found[i] = byName[name]
			} else if found[i] = byTID[followed[i].tid()]; found[i] == nil || h.proof(name, found[i]) != followed[i].proof {
				h.forget(name)
				outdated = true
			}
		}
	}
	for i, name := range names {
		if found[i] != nil && followed[i] == (hint{}) {
			h.learn(name, found[i])
		}
	}
	return found, nil
}

// queryNamesAndTIDs leaves out the half of the query that is not needed: setting it up takes time.
func queryNamesAndTIDs(ctx context.Context, db querier, names []string, tids []pgtype.TID) ([]*row, error) {
	switch {
	case len(names) > 0 && len(tids) > 0:
		return queryRows(ctx, db, rowsByNameOrTID, names, tids)
	case len(names) > 0:
		return queryRows(ctx, db, rowsByName, names)
	case len(tids) > 0:
		return queryRows(ctx, db, rowsByTID, tids)
	}
	return nil, nil
}
