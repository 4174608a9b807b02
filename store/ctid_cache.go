package store

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// ctidCache remembers, for about a million identities, the ctid of the identity's subscription row.
// A ctid is a row's physical address in its table. A load by identity probes three indexes (identity,
// subscription and subscription_state), and a load by ctid only the last. BenchmarkCTIDCache measures
// the gain.
//
// The cache holds no subscriber data: rows are always read anew. A ctid goes stale when its row is
// changed, moved or deleted. findRows detects that and looks the identity up by name.
//
// It is a hash table of fixed size, and is not safe for concurrent use.
type ctidCache struct {
	seed    maphash.Seed
	buckets []ctidBucket
}

const ctidCacheBuckets = 1 << 18

// ctidBucket holds the entries whose identities hash alike, the most recently added first.
type ctidBucket [4]ctidEntry

// ctidEntry is the cached ctid of one identity. It takes 16 bytes and holds no pointer, so the garbage
// collector need not scan the cache.
type ctidEntry struct {
	// checksum is a hash of the identity and of its subscription's data. Another row may since have
	// taken the ctid. But the data lists the identities, so a row with the same data has the identity.
	checksum uint64
	// block and offset are the ctid. PostgreSQL counts offsets from 1, so 0 marks an empty entry.
	block  uint32
	offset uint16
	// tag is 16 bits of the identity's hash, which tell the entries of a bucket apart.
	tag uint16
}

var (
	rowsByTID       = rowsWhere(`s.ctid = ANY($1)`)
	rowsByNameOrTID = rowsByName + ` UNION ALL ` + rowsWhere(`s.ctid = ANY($2)`)
)

func newCTIDCache(buckets int) ctidCache {
	return ctidCache{seed: maphash.MakeSeed(), buckets: make([]ctidBucket, buckets)}
}

func (e ctidEntry) isEmpty() bool { return e.offset == 0 }

func (e ctidEntry) tid() pgtype.TID {
	return pgtype.TID{BlockNumber: e.block, OffsetNumber: e.offset, Valid: true}
}

func (c ctidCache) checksum(name string, r *row) uint64 {
	return maphash.String(c.seed, name) + maphash.Bytes(c.seed, r.data)
}

// locate returns the identity's bucket, the index of its entry there or -1, and its tag.
func (c ctidCache) locate(name string) (bucket *ctidBucket, index int, tag uint16) {
	hash := maphash.String(c.seed, name)
	bucket = &c.buckets[hash%uint64(len(c.buckets))]
	tag = uint16(hash >> 48)
	index = slices.IndexFunc(bucket[:], func(e ctidEntry) bool { return e.tag == tag && !e.isEmpty() })
	return bucket, index, tag
}

// get returns the identity's entry, which is empty if the cache has none.
func (c ctidCache) get(name string) ctidEntry {
	bucket, index, _ := c.locate(name)
	if index < 0 {
		return ctidEntry{}
	}
	return bucket[index]
}

func (c ctidCache) remove(name string) {
	bucket, index, _ := c.locate(name)
	if index >= 0 {
		bucket[index] = ctidEntry{}
	}
}

// put adds an entry at the front of the identity's bucket. It drops the identity's old entry, or else
// the last entry of the bucket.
func (c ctidCache) put(name string, r *row) {
	bucket, dropped, tag := c.locate(name)
	if dropped < 0 {
		dropped = len(bucket) - 1
	}
	copy(bucket[1:], bucket[:dropped])
	bucket[0] = ctidEntry{
		checksum: c.checksum(name, r),
		block:    r.dataTID.BlockNumber,
		offset:   r.dataTID.OffsetNumber,
		tag:      tag,
	}
}

// findRows returns the row of each identity, or nil where there is none. The rows must all come from
// one snapshot, so if any cached ctid proves stale, the whole query is repeated without that entry.
func (c ctidCache) findRows(ctx context.Context, db querier, names []string) ([]*row, error) {
	found := make([]*row, len(names))
	entries := make([]ctidEntry, len(names))
	for {
		for i, name := range names {
			entries[i] = c.get(name)
		}
		if err := readByEntryOrName(ctx, db, names, entries, found); err != nil {
			return nil, err
		}
		anyStale := c.removeStale(names, entries, found)
		if !anyStale {
			break
		}
	}
	for i, name := range names {
		if found[i] != nil && entries[i].isEmpty() {
			c.put(name, found[i])
		}
	}
	return found, nil
}

// removeStale removes the entries that led to no row or to a wrong one, and reports whether there were any.
func (c ctidCache) removeStale(names []string, entries []ctidEntry, found []*row) (anyStale bool) {
	for i, name := range names {
		if entries[i].isEmpty() {
			continue
		}
		if found[i] == nil || c.checksum(name, found[i]) != entries[i].checksum {
			c.remove(name)
			anyStale = true
		}
	}
	return anyStale
}

// readByEntryOrName sets found[i] to the row at the ctid of entries[i], or, if that entry is empty, to
// the row that has the identity names[i]. It runs one query.
func readByEntryOrName(ctx context.Context, db querier, names []string, entries []ctidEntry, found []*row) error {
	var uncached []string
	tids := make([]pgtype.TID, 0, len(names))
	for i, name := range names {
		if !entries[i].isEmpty() {
			tids = append(tids, entries[i].tid())
		} else if postgres.ValidName(name) != "" {
			uncached = append(uncached, name)
		}
	}
	rows, err := queryNamesAndTIDs(ctx, db, uncached, tids)
	if err != nil {
		return err
	}

	byTID := make(map[pgtype.TID]*row, len(tids))
	byName := make(map[string]*row, len(uncached))
	for _, r := range rows {
		if len(r.names) == 0 {
			byTID[r.dataTID] = r
			continue
		}
		for name := range strings.SplitSeq(string(r.names), " ") {
			byName[name] = r
		}
	}
	for i, name := range names {
		if entries[i].isEmpty() {
			found[i] = byName[name]
		} else {
			found[i] = byTID[entries[i].tid()]
		}
	}
	return nil
}

// queryNamesAndTIDs reads rows by identity and by ctid. PostgreSQL takes time to set up each half of
// that query even if the half has nothing to find, so an empty half is left out.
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
