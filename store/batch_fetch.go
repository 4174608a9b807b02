package store

import (
	"bytes"
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// This file has the batcher's part in Sh. Which documents and watches a request needs depends on its subscription,
// since aliases share theirs. So they are fetched between the load and the decision, by a goroutine and on a
// connection of their own, where no other request waits for them.

// Documents are far larger than subscriptions, and one request may ask for 2 MB of them. So a fetch is limited by the
// documents that it may find. Groups that need several have a share of their own, and cannot crowd the others out.
const (
	// maxFetch is how many groups that need one document at most share one fetch.
	maxFetch = 128
	// maxBulkFetch is the number of documents at which a fetch takes no more groups that need several.
	maxBulkFetch = 128
)

// needsCatalogAlone reports whether a batch must read the catalog's version by itself. The version comes with each
// row, and without a row Cx needs no catalog. But Sh checks its permissions for an unknown user too.
func needsCatalogAlone(batch []*request, rows []*row) bool {
	return !slices.ContainsFunc(rows, func(r *row) bool { return r != nil }) &&
		slices.ContainsFunc(batch, func(r *request) bool { return r.lookup.Sh != nil })
}

// shNeeds returns what the group's requests need, and false if none of them is of Sh.
func (g *group) shNeeds() (needs sh.Needs, ofSh bool) {
	for _, r := range g.requests {
		if r.lookup.Sh != nil {
			g.sub.KnownMatch = r.knownMatch()
			needs.Add(r.lookup.Sh.Needs(g.sub, g.catalog))
			ofSh = true
		}
	}
	return needs, ofSh
}

// mustFetch gives a decoded subscription its Sh, if a request will use that. It reports whether anything has to be
// fetched into it.
func (g *group) mustFetch() bool {
	needs, ofSh := g.shNeeds()
	if !ofSh {
		return false
	}
	g.sub.Sh = &ims.ShData{}
	g.needs = needs.Within(g.sub.State.ShCounts)
	return len(g.needs.Documents)+len(g.needs.WatchesOn) > 0
}

// queueForFetch hands groups to the fetcher, which it starts if it is not running.
func (b *Batcher) queueForFetch(groups []*group) {
	if len(groups) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unfetched = append(b.unfetched, groups...)
	if !b.fetching {
		b.fetching = true
		go b.fetchLoop()
	}
}

// fetchLoop fetches for one batch of groups after another, until none waits.
func (b *Batcher) fetchLoop() {
	for groups := b.takeUnfetched(); len(groups) > 0; groups = b.takeUnfetched() {
		for _, g := range groups {
			g.requests = b.dropExpired(g.requests)
			if len(g.requests) == 0 {
				g.needs = sh.Needs{}
			}
		}
		var outdated []*group
		err := b.safely("load documents and watches", func() (err error) {
			ctx, cancel := b.withTimeout()
			defer cancel()
			outdated, err = fetch(ctx, b.pool, groups)
			if err != nil && postgres.IsBroken(err) {
				outdated, err = fetch(ctx, b.pool, groups)
			}
			return err
		})
		if err != nil {
			for _, g := range groups {
				b.finishGroup(g, err)
			}
			b.release(groups...)
			continue
		}
		groups = slices.DeleteFunc(groups, func(g *group) bool { return slices.Contains(outdated, g) })
		b.release(outdated...)
		go b.decideAndCommit(b.decideWildcardsApart(groups), nil, nil)
	}
}

// takeUnfetched returns the next groups to fetch for. If there are none, the fetcher must end.
func (b *Batcher) takeUnfetched() []*group {
	b.mu.Lock()
	defer b.mu.Unlock()
	var groups []*group
	groups, b.unfetched = chooseFetch(b.unfetched)
	b.fetching = len(groups) > 0
	return groups
}

// chooseFetch divides the waiting groups into those of the next fetch and the rest. Both keep their order.
func chooseFetch(waiting []*group) (chosen, rest []*group) {
	var small, bulk int
	for _, g := range waiting {
		switch documents := g.needs.MostDocuments(g.sub.State.ShCounts); {
		case documents <= 1 && small < maxFetch:
			small++
			chosen = append(chosen, g)
		case documents > 1 && bulk < maxBulkFetch:
			bulk += documents
			chosen = append(chosen, g)
		default:
			rest = append(rest, g)
		}
	}
	return chosen, rest
}

// fetch loads what the groups need. It returns those whose subscriptions were edited since their load. An edit may
// store documents under another alias, where the fetch has then missed them.
//
// Another writer's documents or watches may be newer than the loaded state. A read may return them. A write finds
// the state's version changed, and is decided again.
func fetch(ctx context.Context, db querier, groups []*group) (outdated []*group, err error) {
	var load shLoad
	tids := make([]pgtype.TID, len(groups))
	keys := make([]int64, len(groups))
	revisions := make([]int64, len(groups))
	for i, g := range groups {
		load.add(&g.stateChange, g.needs)
		tids[i] = g.row.dataTID
		keys[i] = int64(g.key)
		revisions[i] = g.row.revision
	}
	// An edit gives the row another ctid. Rows are found as in updateStates, which spares the index.
	findOutdated := func(batch *pgx.Batch) {
		batch.Queue(`
			SELECT place FROM unnest($1::tid[], $2::bigint[], $3::bigint[]) WITH ORDINALITY n(tid, key, revision, place)
			WHERE revision IS DISTINCT FROM (
				SELECT revision FROM subscription s WHERE s.ctid = n.tid AND s.key - n.key = 0)`,
			tids, keys, revisions,
		).Query(func(rows pgx.Rows) error {
			var place int
			_, err := pgx.ForEachRow(rows, []any{&place}, func() error {
				outdated = append(outdated, groups[place-1])
				return nil
			})
			return err
		})
	}
	err = load.run(ctx, db, findOutdated)
	return outdated, err
}

// storedVersion is a subscription as it would be stored at some moment.
type storedVersion struct{ data, state []byte }

// noteVersion records the subscription as it is between two jobs, if it is watched. One job may read a value for a
// watcher, and the next restore the value before it. Comparing only the group's first and last version would miss
// that the watcher is then out of date.
func (g *group) noteVersion() {
	reprovisioned := g.sub.Sh != nil && g.sub.Sh.ReprovisionedBy != ""
	if g.sub.State.StateWatches == 0 && !reprovisioned {
		return
	}
	version := storedVersion{data: g.row.data, state: encode(&g.sub.State)}
	if reprovisioned {
		version.data = encode(g.sub)
	}
	isKnown := func(v storedVersion) bool {
		return bytes.Equal(v.state, version.state) && (!reprovisioned || bytes.Equal(v.data, version.data))
	}
	if !slices.ContainsFunc(g.versions, isKnown) {
		g.versions = append(g.versions, version)
	}
}

// compareForWatchers notes the earlier versions of a watched subscription, once all jobs have run. If a job
// has changed provisioned data, the event feed hears of that too.
func (g *group) compareForWatchers() error {
	reprovisioned := g.sub.Sh != nil && g.sub.Sh.ReprovisionedBy != ""
	if g.sub.State.StateWatches == 0 && !reprovisioned {
		return nil
	}
	if reprovisioned {
		next := Record{row: &row{key: g.key, revision: g.row.revision + 1}}
		g.events = append(g.events, ims.Event{
			Type: ims.EventChanged, Effect: string(Changed), Revision: next.Revision(),
		})
	}
	for _, version := range append(g.versions, storedVersion{g.row.data, g.row.state}) {
		if !reprovisioned {
			version.data = nil
		}
		if !reprovisioned && bytes.Equal(version.state, g.state) {
			continue
		}
		if err := g.compareWith(version.data, version.state); err != nil {
			return err
		}
	}
	return nil
}
