package store

import (
	"bytes"
	"context"
	"strings"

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

// readWildcards fills in the rows of the identities that only a wildcard matches. Where matching is too costly
// for the loader, it leaves the row nil and sets the request's match.slowQueue.
func (b *Batcher) readWildcards(ctx context.Context, batch []*request, rows []*row) error {
	// A request that was matched before needs no second match while its wildcard exists, because no two
	// wildcards overlap.
	if err := b.readMatched(ctx, batch, rows); err != nil {
		return err
	}
	var missing []*request
	var identities []string
	for i, r := range batch {
		if rows[i] == nil && r.lookup.Wildcards && !r.match.none && postgres.ValidName(r.lookup.Identity) != "" {
			missing = append(missing, r)
			identities = append(identities, r.lookup.Identity)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	matches, err := matchQuickly(ctx, b.pool, identities)
	if err != nil {
		return err
	}
	for _, r := range missing {
		r.match.quickMatch = matches[ims.IMPU(r.lookup.Identity)]
	}
	return b.readMatched(ctx, batch, rows)
}

// readMatched fills in the missing rows of the requests whose wildcard is known.
func (b *Batcher) readMatched(ctx context.Context, batch []*request, rows []*row) error {
	wildcard := func(i int) string { return string(batch[i].match.wildcard) }
	namesOf := func(r *row) []string { return strings.Split(string(r.names), " ") }
	return findBy(ctx, b.pool, rowsByName, rows, wildcard, namesOf)
}

// matchSlowly hands a request to the slow matcher, which gives it back to the loader with the result.
func (b *Batcher) matchSlowly(r *request) {
	done := func(wildcard ims.IMPU, err error) {
		if err != nil {
			b.finish(err, r)
			return
		}
		r.match = requestMatch{quickMatch: quickMatch{wildcard: wildcard}, none: wildcard == ""}
		b.mu.Lock()
		defer b.mu.Unlock()
		b.arrived = append(b.arrived, r)
		b.startLoader()
	}
	match := slowMatch{identity: ims.IMPU(r.lookup.Identity), abandoned: r.reported.Load, done: done}
	b.matcher.submit(r.match.slowQueue, match)
}

// decideWildcardsApart starts a goroutine for each group whose subscription may have a wildcard, and returns
// the other groups. The rules match wildcards too, for example against each further identity of a SAR, and the
// rest of the batch must not wait for that.
func (b *Batcher) decideWildcardsApart(groups []*group) (others []*group) {
	others = groups[:0]
	for _, g := range groups {
		if bytes.IndexByte(g.row.data, '!') >= 0 {
			go b.decideAndCommit([]*group{g}, nil, nil)
		} else {
			others = append(others, g)
		}
	}
	return others
}
