package store

import (
	"hash/maphash"
	"slices"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// ctidCache remembers, for about a million identities, the ctid of the identity's subscription row.
// A ctid is a row's physical address in its table. A load by identity probes three indexes (identity,
// subscription and subscription_state), and a load by ctid only the last. BenchmarkCTIDCache measures
// the gain.
//
// The cache holds no subscriber data: rows are always read anew. A ctid goes stale when its row is
// changed, moved or deleted. A [namesRead] detects that, and the identity is then looked up by name.
//
// It is a hash table of fixed size, and is safe for concurrent use.
type ctidCache struct {
	seed maphash.Seed

	mu      sync.Mutex // held by the callers of get, put and remove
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

func newCTIDCache(buckets int) *ctidCache {
	return &ctidCache{seed: maphash.MakeSeed(), buckets: make([]ctidBucket, buckets)}
}

func (e ctidEntry) isEmpty() bool { return e.offset == 0 }

func (e ctidEntry) tid() pgtype.TID {
	return pgtype.TID{BlockNumber: e.block, OffsetNumber: e.offset, Valid: true}
}

func (c *ctidCache) checksum(name string, r *row) uint64 {
	return maphash.String(c.seed, name) + maphash.Bytes(c.seed, r.data)
}

// locate returns the identity's bucket, the index of its entry there or -1, and its tag.
func (c *ctidCache) locate(name string) (bucket *ctidBucket, index int, tag uint16) {
	hash := maphash.String(c.seed, name)
	bucket = &c.buckets[hash%uint64(len(c.buckets))]
	tag = uint16(hash >> 48)
	index = slices.IndexFunc(bucket[:], func(e ctidEntry) bool { return e.tag == tag && !e.isEmpty() })
	return bucket, index, tag
}

// get returns the identity's entry, which is empty if the cache has none.
func (c *ctidCache) get(name string) ctidEntry {
	bucket, index, _ := c.locate(name)
	if index < 0 {
		return ctidEntry{}
	}
	return bucket[index]
}

func (c *ctidCache) remove(name string) {
	bucket, index, _ := c.locate(name)
	if index >= 0 {
		bucket[index] = ctidEntry{}
	}
}

// put adds an entry at the front of the identity's bucket. It drops the identity's old entry, or else
// the last entry of the bucket.
func (c *ctidCache) put(name string, r *row) {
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

// namesRead is one query for the rows of some identities. It finds each by its cached ctid, or else by its name.
type namesRead struct {
	cache   *ctidCache
	names   []string
	entries []ctidEntry // one for each name

	byTID  map[pgtype.TID]*row
	byName map[string]*row
}

// queueRead queues the query for the identities' rows. PostgreSQL takes time to set up the half by name and the half
// by ctid even if it has nothing to find, so an empty half is left out.
func (c *ctidCache) queueRead(statements *pgx.Batch, names []string) *namesRead {
	read := &namesRead{cache: c, names: names, entries: c.getAll(names)}
	var uncached []string
	tids := make([]pgtype.TID, 0, len(names))
	for i, name := range names {
		if read.isCached(i) {
			tids = append(tids, read.entries[i].tid())
		} else if postgres.ValidName(name) != "" {
			uncached = append(uncached, name)
		}
	}
	read.byTID = make(map[pgtype.TID]*row, len(tids))
	read.byName = make(map[string]*row, len(uncached))
	switch {
	case len(uncached) > 0 && len(tids) > 0:
		queueRows(statements, read.add, rowsByNameOrTID, uncached, tids)
	case len(uncached) > 0:
		queueRows(statements, read.add, rowsByName, uncached)
	case len(tids) > 0:
		queueRows(statements, read.add, rowsByTID, tids)
	}
	return read
}

func (c *ctidCache) getAll(names []string) []ctidEntry {
	entries := make([]ctidEntry, len(names))
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, name := range names {
		entries[i] = c.get(name)
	}
	return entries
}

func (n *namesRead) isCached(i int) bool { return !n.entries[i].isEmpty() }

func (n *namesRead) add(r *row) {
	if len(r.names) == 0 {
		n.byTID[r.dataTID] = r
		return
	}
	for name := range strings.SplitSeq(string(r.names), " ") {
		n.byName[name] = r
	}
}

// rows returns the row of each identity, or nil where there is none, once the query has run. It also brings the
// cache up to date. If a cached ctid led to no row or to a wrong one, the rows must not be used.
func (n *namesRead) rows() (found []*row, anyStale bool) {
	found = make([]*row, len(n.names))
	n.cache.mu.Lock()
	defer n.cache.mu.Unlock()
	for i, name := range n.names {
		if !n.isCached(i) {
			found[i] = n.byName[name]
			if found[i] != nil {
				n.cache.put(name, found[i])
			}
			continue
		}
		found[i] = n.byTID[n.entries[i].tid()]
		if found[i] == nil || n.cache.checksum(name, found[i]) != n.entries[i].checksum {
			n.cache.remove(name)
			anyStale = true
		}
	}
	return found, anyStale
}
