package store

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// group is the requests of one batch for one subscription, in arrival order.
type group struct {
	stateChange
	key      Key
	requests []*request
	stuck    bool // someone else holds the row
}

// startLoader is called with b.mu held.
func (b *Batcher) startLoader() {
	if !b.loading {
		b.loading = true
		go b.loadAll()
	}
}

func (b *Batcher) loadAll() {
	var queue []*request
	for {
		b.mu.Lock()
		released, arrived := b.released, b.arrived
		b.released, b.arrived = nil, nil
		if len(queue)+len(released)+len(arrived) == 0 {
			b.loading = false
			b.mu.Unlock()
			return
		}
		b.mu.Unlock()

		// Subscriptions become free only between loads, so a load is never older than our own commits.
		var earlier []*request
		for _, g := range released {
			waiting := append(g.requests, b.busy[g.key]...)
			if g.stuck && len(waiting) > maxDelayedAlike {
				b.finish(ErrLocked, waiting[maxDelayedAlike:]...)
				waiting = waiting[:maxDelayedAlike]
			}
			earlier = append(earlier, waiting...)
			delete(b.busy, g.key)
		}
		queue = b.live(append(append(earlier, queue...), arrived...))
		if size := min(len(queue), maxBatch); size > 0 {
			b.load(queue[:size])
			queue = queue[size:]
		}
	}
}

// release frees subscriptions. The requests that their groups still hold are loaded again.
func (b *Batcher) release(groups ...*group) {
	if len(groups) == 0 {
		return
	}
	b.mu.Lock()
	b.released = append(b.released, groups...)
	b.startLoader()
	b.mu.Unlock()
}

func (b *Batcher) load(batch []*request) {
	ctx, cancel := b.withTimeout()
	defer cancel()
	rows, catalog, err := b.read(ctx, batch)
	if err != nil && ctx.Err() == nil { // the connections may date from before a restart or failover
		b.pool.Reset()
		rows, catalog, err = b.read(ctx, batch)
	}
	if err != nil {
		b.finish(err, batch...)
		return
	}
	if b.options.OnLoad != nil {
		b.options.OnLoad(len(batch))
	}
	groups := make([]*group, 0, len(batch))
	byKey := make(map[Key]*group, len(batch))
	var unknown []*request
	for i, r := range batch {
		found := rows[i]
		if found == nil {
			unknown = append(unknown, r)
		} else if g := byKey[found.key]; g != nil {
			g.requests = append(g.requests, r)
		} else if waiting, busy := b.busy[found.key]; busy {
			b.busy[found.key] = append(waiting, r)
		} else {
			g := &group{key: found.key, requests: []*request{r}}
			g.row, byKey[g.key], b.busy[g.key], groups = found, g, nil, append(groups, g)
		}
	}
	go func() {
		now := time.Now()
		for _, r := range unknown {
			b.finish(safely(func() { r.job.Decide(nil, catalog, now) }), r)
		}
		b.decideAll(groups, catalog, now)
	}()
}

// read returns the row for each request, and the catalog that was current along with them.
func (b *Batcher) read(ctx context.Context, batch []*request) ([]*row, *ims.Catalog, error) {
	names := make([]string, len(batch))
	for i, r := range batch {
		names[i] = r.lookup.Identity
	}
	for {
		rows, err := b.hints.findRows(ctx, b.pool, names)
		if err == nil {
			err = findBy(ctx, b.pool, rowsByKey, rows, func(i int) int64 { return int64(batch[i].lookup.Key) }, keyOf)
		}
		if err == nil {
			err = b.readWildcards(ctx, batch, rows)
		}
		if err != nil {
			return nil, nil, err
		}
		if catalog, err := b.store.catalogOf(ctx, b.pool, rows); catalog != nil || err != nil {
			return rows, catalog, err
		}
	}
}

// readWildcards fills in the rows of the identities that only a wildcard matches.
func (b *Batcher) readWildcards(ctx context.Context, batch []*request, rows []*row) error {
	var missing []string
	for i, r := range batch {
		if rows[i] == nil && r.lookup.Wildcards && postgres.ValidName(r.lookup.Identity) != "" {
			missing = append(missing, r.lookup.Identity)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	matches, err := matchWildcards(ctx, b.pool, missing)
	if err != nil {
		return err
	}
	return findBy(ctx, b.pool, rowsByKey, rows, func(i int) int64 {
		if !batch[i].lookup.Wildcards {
			return 0
		}
		return int64(matches[ims.IMPU(batch[i].lookup.Identity)])
	}, keyOf)
}

func keyOf(r *row) []int64 { return []int64{int64(r.key)} }
