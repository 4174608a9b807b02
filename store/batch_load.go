package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// group is the requests of one batch for one subscription, in arrival order, and the change of state
// that they make together. One goroutine at a time owns a group.
type group struct {
	stateChange
	key Key
	// requests are those that are not yet finished.
	requests []*request
	// finishedDuring is the last load that had started when the requests were finished.
	finishedDuring loadNumber
	// rowStaysLocked says that the group waited in vain for another transaction's row lock.
	rowStaysLocked bool
	// needs is what must be fetched before the requests are decided.
	needs sh.Needs
	// versions has the subscription as it was between its jobs, if it is watched.
	versions []storedVersion
}

// load is one read of a batch's rows.
type load struct {
	batch   []*request
	started time.Time
	// sorted is closed once the batch has been sorted into groups, and previousSorted once the one before it has.
	sorted, previousSorted chan struct{}
}

// startLoads starts a goroutine for each load that is due. The caller holds b.mu.
func (b *Batcher) startLoads() {
	for b.loads.isDue(len(b.lineup.queue), int(b.admitted.Load())) {
		b.lineup.queue = b.dropExpired(b.lineup.queue)
		if len(b.lineup.queue) == 0 {
			return
		}
		next := load{
			batch:          b.lineup.startLoad(),
			started:        b.loads.start(),
			sorted:         make(chan struct{}),
			previousSorted: b.lastSorted,
		}
		b.lastSorted = next.sorted
		go b.runLoad(next)
	}
}

// release lets other requests use the groups' subscriptions, and has the groups' unfinished requests loaded again.
// The caller must not use the groups afterwards.
func (b *Batcher) release(groups ...*group) {
	if len(groups) == 0 {
		return
	}
	b.mu.Lock()
	tooMany := b.lineup.release(groups)
	b.startLoads()
	b.mu.Unlock()
	b.finish(ErrLocked, tooMany...)
}

// runLoad reads the rows of a batch, and decides its requests.
func (b *Batcher) runLoad(l load) {
	rows, catalog, err := b.readWithRetry(l.batch)
	if err != nil {
		b.sortLoad(l, nil)
		b.finish(err, l.batch...)
		return
	}
	if b.options.OnLoad != nil {
		b.options.OnLoad(len(l.batch))
	}
	groups := b.sortLoad(l, rows)
	for _, g := range groups {
		g.catalog = catalog
	}
	var unknown []*request
	for i, r := range l.batch {
		switch {
		case rows[i] != nil:
		case r.match.slowQueue != "":
			b.matchSlowly(r)
		default:
			unknown = append(unknown, r)
		}
	}
	b.decideAndCommit(b.decideWildcardsApart(groups), unknown, catalog)
}

// sortLoad waits for the loads that started earlier, and then ends this one and returns its groups.
func (b *Batcher) sortLoad(l load, rows []*row) []*group {
	if l.previousSorted != nil {
		<-l.previousSorted
	}
	defer close(l.sorted)
	b.mu.Lock()
	defer b.mu.Unlock()
	groups := b.lineup.sortLoad(l.batch, rows)
	b.loads.end(l.started)
	b.startLoads()
	return groups
}

func (b *Batcher) readWithRetry(batch []*request) (rows []*row, catalog *ims.Catalog, err error) {
	ctx, cancel := b.withTimeout()
	defer cancel()
	err = b.safely("load requests", func() (err error) {
		rows, catalog, err = b.read(ctx, batch)
		if err != nil && postgres.IsBroken(err) {
			// The connection may date from before a restart or failover, so try once more on another.
			rows, catalog, err = b.read(ctx, batch)
		}
		return err
	})
	return rows, catalog, err
}

// read returns the row for each request, or nil where there is none, and the catalog that was current
// when the rows were read.
func (b *Batcher) read(ctx context.Context, batch []*request) ([]*row, *ims.Catalog, error) {
	for {
		rows, err := b.readRows(ctx, batch)
		if err != nil {
			return nil, nil, err
		}
		catalog, err := b.catalogOf(ctx, batch, rows)
		if catalog != nil || err != nil {
			return rows, catalog, err
		}
		// A service profile was edited after the rows were read, so read them again.
	}
}

// catalogOf is [Store.catalogOf] for a load.
func (b *Batcher) catalogOf(ctx context.Context, batch []*request, rows []*row) (*ims.Catalog, error) {
	if needsCatalogAlone(batch, rows) {
		return (&reader{db: b.pool, store: b.store}).Catalog(ctx)
	}
	// After an edit, every load in flight finds the catalog changed. They take turns, so that only one reads it.
	b.catalogTurn.Lock()
	defer b.catalogTurn.Unlock()
	return b.store.catalogOf(ctx, b.pool, rows)
}

// readRows returns the row for each request, or nil where there is none. That takes one round trip, unless a cached
// ctid is stale, or a request leads to a wildcard that the node does not remember.
func (b *Batcher) readRows(ctx context.Context, batch []*request) ([]*row, error) {
	for {
		var statements pgx.Batch
		byName := b.ctids.queueRead(&statements, b.namesToRead(batch))
		byKey := queueReadByKey(&statements, batch)
		candidates := queueCandidates(&statements, batch, byName)
		if err := send(ctx, b.pool, &statements); err != nil {
			return nil, err
		}
		// The rows must all come from one snapshot, so if a ctid was stale, all are read again.
		found, anyStale := byName.rows()
		if anyStale {
			continue
		}
		rows := found[:len(batch)]
		for i, r := range batch {
			if rows[i] == nil {
				rows[i] = byKey[r.lookup.Key]
			}
		}
		anyGone := b.useKnownWildcards(batch, rows, found[len(batch):])
		if anyGone {
			continue
		}
		return rows, b.readNewWildcards(ctx, batch, rows, candidates)
	}
}

// namesToRead returns each request's identity, followed by the wildcards that are known to match those identities.
func (b *Batcher) namesToRead(batch []*request) []string {
	names := make([]string, len(batch))
	for i, r := range batch {
		names[i] = r.lookup.Identity
		if r.seeksWildcard() {
			r.match.wildcard = b.wildcards.match(ims.IMPU(r.lookup.Identity))
		}
		if r.match.wildcard != "" {
			names = append(names, string(r.match.wildcard))
		}
	}
	return names
}

// queueReadByKey queues the query for the requests that have a key, if there are any. The query fills the result.
func queueReadByKey(statements *pgx.Batch, batch []*request) map[Key]*row {
	var keys []int64
	for _, r := range batch {
		if r.lookup.Key != 0 {
			keys = append(keys, int64(r.lookup.Key))
		}
	}
	if len(keys) == 0 {
		return nil
	}
	byKey := make(map[Key]*row, len(keys))
	queueRows(statements, func(r *row) { byKey[r.key] = r }, rowsByKey, keys)
	return byKey
}
