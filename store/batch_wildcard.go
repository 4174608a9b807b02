package store

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// requestMatch is what is known of the wildcard that matches a request's identity.
type requestMatch struct {
	quickMatch
	// none says that the slow matcher has tried all candidates in vain.
	none bool
}

// knownMatch tells the rules which wildcard has matched the request's identity, if any.
func (r *request) knownMatch() ims.WildcardMatch {
	return ims.WildcardMatch{Wildcard: r.match.wildcard, Identity: ims.IMPU(r.lookup.Identity)}
}

// seeksWildcard reports whether a wildcard may stand in for the request's identity, but it is not known which.
func (r *request) seeksWildcard() bool {
	return r.lookup.Wildcards && r.match.wildcard == "" && !r.match.none && postgres.ValidName(r.lookup.Identity) != ""
}

// queueCandidates queues the search for the wildcards that may match the identities which the node does not know, if
// there are any. The search fills the result. Such an identity may well be provisioned, but waiting to find that out
// would cost the whole batch a further round trip for each number that is not.
func queueCandidates(statements *pgx.Batch, batch []*request, byName *namesRead) map[ims.IMPU][]ims.IMPU {
	var identities []string
	for i, r := range batch {
		if !byName.isCached(i) && r.seeksWildcard() {
			identities = append(identities, r.lookup.Identity)
		}
	}
	if len(identities) == 0 {
		return nil
	}
	candidates := map[ims.IMPU][]ims.IMPU{}
	statements.Queue(wildcardsByLiterals, identities, maxQuickCandidates+1).Query(func(rows pgx.Rows) error {
		return scanCandidates(rows, candidates)
	})
	return candidates
}

// useKnownWildcards fills in the missing rows of the requests whose wildcard was known. wildcardRows has one element
// for each request with a known wildcard. If a wildcard that is needed no longer exists, the batch must be read again.
func (b *Batcher) useKnownWildcards(batch []*request, rows, wildcardRows []*row) (anyGone bool) {
	for i, r := range batch {
		if r.match.wildcard == "" {
			continue
		}
		wildcardRow := wildcardRows[0]
		wildcardRows = wildcardRows[1:]
		switch {
		case rows[i] != nil: // The identity itself is provisioned.
			r.match = requestMatch{}
		case wildcardRow != nil:
			rows[i] = wildcardRow
		default:
			b.wildcards.forget(r.match.wildcard)
			r.match = requestMatch{}
			anyGone = true
		}
	}
	return anyGone
}

// readNewWildcards tries the candidates of the requests that have no row yet, and reads the rows of those that match.
// Where matching is too costly for a load, it leaves the row nil and sets the request's match.slowQueue.
func (b *Batcher) readNewWildcards(
	ctx context.Context, batch []*request, rows []*row, candidates map[ims.IMPU][]ims.IMPU,
) error {
	for i, r := range batch {
		if rows[i] != nil || !r.seeksWildcard() {
			continue
		}
		identity := ims.IMPU(r.lookup.Identity)
		r.match.quickMatch = matchIfQuick(candidates[identity], identity)
		if r.match.wildcard != "" {
			b.wildcards.add(r.match.wildcard)
		}
	}
	wildcard := func(i int) string { return string(batch[i].match.wildcard) }
	namesOf := func(r *row) []string { return strings.Split(string(r.names), " ") }
	return findBy(ctx, b.pool, rowsByName, rows, wildcard, namesOf)
}

// matchSlowly hands a request to the slow matcher, which puts it back in the queue with the result.
func (b *Batcher) matchSlowly(r *request) {
	done := func(wildcard ims.IMPU, err error) {
		if err != nil {
			b.finish(err, r)
			return
		}
		r.match = requestMatch{quickMatch: quickMatch{wildcard: wildcard}, none: wildcard == ""}
		b.mu.Lock()
		defer b.mu.Unlock()
		b.lineup.putBack(r)
		b.startLoads()
	}
	match := slowMatch{identity: ims.IMPU(r.lookup.Identity), abandoned: r.reported.Load, done: done}
	b.matcher.submit(r.match.slowQueue, match)
}

// decideWildcardsApart starts a goroutine for each group whose rules may try a wildcard, and returns
// the other groups. The rules match wildcards too, for example against each further identity of a SAR, and the
// rest of the batch must not wait for that.
func (b *Batcher) decideWildcardsApart(groups []*group) (others []*group) {
	others = groups[:0]
	namesMore := func(r *request) bool { return !r.lookup.SoleIdentity }
	for _, g := range groups {
		if slices.ContainsFunc(g.requests, namesMore) && bytes.IndexByte(g.row.data, '!') >= 0 {
			go b.decideAndCommit([]*group{g}, nil, nil)
		} else {
			others = append(others, g)
		}
	}
	return others
}
