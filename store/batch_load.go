package store

import (
	"context"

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
	// rowStaysLocked tells the loader that the group waited in vain for another transaction's row lock.
	rowStaysLocked bool
	// needs is what must be fetched before the requests are decided.
	needs sh.Needs
	// versions has the subscription as it was between its jobs, if it is watched.
	versions []storedVersion
}

// startLoader starts loadLoop unless it is running. The caller holds b.mu.
func (b *Batcher) startLoader() {
	if !b.loading {
		b.loading = true
		go b.loadLoop()
	}
}

// loadLoop loads one batch after another, and ends when no request is queued.
func (b *Batcher) loadLoop() {
	var queue []*request
	for {
		released, arrived, ok := b.takeLoaderWork(len(queue))
		if !ok {
			return
		}
		// A subscription is busy (has an entry in b.busy) while a group of its requests is being decided or
		// committed. A load that overlaps that commit may read the old state, which must not be used. So
		// the entries are removed only here, between loads. Such a load then still finds the entry,
		// discards the row that it read, and parks its requests in the entry to be loaded again later.
		reloads := b.free(released)

		// The requests to load again arrived first, so they go to the front.
		queue = append(reloads, queue...)
		queue = append(queue, arrived...)
		queue = b.dropExpired(queue)

		size := min(len(queue), maxBatch)
		if size > 0 {
			b.load(queue[:size])
			queue = queue[size:]
		}
	}
}

// takeLoaderWork returns what other goroutines have left for the loader. If there is nothing, and the
// loader has no requests queued either, it returns false, and the loader must end.
func (b *Batcher) takeLoaderWork(queued int) (released []*group, arrived []*request, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	released = b.released
	arrived = b.arrived
	b.released = nil
	b.arrived = nil
	b.loading = queued+len(released)+len(arrived) > 0
	return released, arrived, b.loading
}

// release hands groups back to the loader. The loader then lets other requests use the groups'
// subscriptions, and loads the groups' unfinished requests again. The caller must not use the groups
// afterwards.
func (b *Batcher) release(groups ...*group) {
	if len(groups) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.released = append(b.released, groups...)
	b.startLoader()
}

// free removes the released groups' subscriptions from b.busy, so that new groups can be formed for them.
// It returns the requests to load again: each group's unfinished ones, followed by those that were parked
// to wait for the group. If a group's row stays locked, the requests beyond maxDelayedPerRow fail with
// ErrLocked instead.
func (b *Batcher) free(released []*group) (reloads []*request) {
	for _, g := range released {
		waiting := append(g.requests, b.busy[g.key]...)
		if g.rowStaysLocked && len(waiting) > maxDelayedPerRow {
			b.finish(ErrLocked, waiting[maxDelayedPerRow:]...)
			waiting = waiting[:maxDelayedPerRow]
		}
		reloads = append(reloads, waiting...)
		delete(b.busy, g.key)
	}
	return reloads
}

// load reads the rows of a batch and starts a goroutine that decides and commits its requests.
func (b *Batcher) load(batch []*request) {
	ctx, cancel := b.withTimeout()
	defer cancel()
	var rows []*row
	var catalog *ims.Catalog
	err := b.safely("load requests", func() (err error) {
		rows, catalog, err = b.read(ctx, batch)
		if err != nil && postgres.IsBroken(err) {
			// The connection may date from before a restart or failover, so try once more on another.
			rows, catalog, err = b.read(ctx, batch)
		}
		return err
	})
	if err != nil {
		b.finish(err, batch...)
		return
	}
	if b.options.OnLoad != nil {
		b.options.OnLoad(len(batch))
	}
	groups, unknown := b.formGroups(batch, rows)
	for _, g := range groups {
		g.catalog = catalog
	}
	groups = b.decideWildcardsApart(groups)
	go b.decideAndCommit(groups, unknown, catalog)
}

// formGroups groups the requests by the rows that they found, and marks those subscriptions as busy. If an
// earlier group is still at work on a request's subscription, the request is parked in b.busy, to be loaded
// again after that group. The requests that found no row are returned as unknown, unless they have yet to
// be matched against costly wildcards.
func (b *Batcher) formGroups(batch []*request, rows []*row) (groups []*group, unknown []*request) {
	groups = make([]*group, 0, len(batch))
	byKey := make(map[Key]*group, len(batch))
	for i, r := range batch {
		found := rows[i]
		if found == nil && r.match.slowQueue != "" {
			b.matchSlowly(r)
			continue
		}
		if found == nil {
			unknown = append(unknown, r)
			continue
		}
		if g, ok := byKey[found.key]; ok {
			g.requests = append(g.requests, r)
			continue
		}
		if parked, busy := b.busy[found.key]; busy {
			b.busy[found.key] = append(parked, r)
			continue
		}
		g := &group{key: found.key, requests: []*request{r}}
		g.row = found
		groups = append(groups, g)
		byKey[g.key] = g
		b.busy[g.key] = nil // The entry marks the subscription as busy, with no request parked yet.
	}
	return groups, unknown
}

// read returns the row for each request, or nil where there is none, and the catalog that was current
// when the rows were read.
func (b *Batcher) read(ctx context.Context, batch []*request) ([]*row, *ims.Catalog, error) {
	names := make([]string, len(batch))
	for i, r := range batch {
		names[i] = r.lookup.Identity
	}
	wantedKey := func(i int) int64 { return int64(batch[i].lookup.Key) }
	for {
		rows, err := b.ctids.findRows(ctx, b.pool, names)
		if err != nil {
			return nil, nil, err
		}
		if err := findBy(ctx, b.pool, rowsByKey, rows, wantedKey, keyOf); err != nil {
			return nil, nil, err
		}
		if err := b.readWildcards(ctx, batch, rows); err != nil {
			return nil, nil, err
		}
		if needsCatalogAlone(batch, rows) {
			catalog, err := (&reader{db: b.pool, store: b.store}).Catalog(ctx)
			return rows, catalog, err
		}
		catalog, err := b.store.catalogOf(ctx, b.pool, rows)
		if catalog != nil || err != nil {
			return rows, catalog, err
		}
		// A service profile was edited after the rows were read, so read them again.
	}
}

func keyOf(r *row) []int64 { return []int64{int64(r.key)} }
