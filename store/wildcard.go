package store

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxAlikeWildcards bounds the wildcards that the index cannot tell apart, and so the expressions
// that one look-up has to try.
const maxAlikeWildcards = 100

// wildcardsByLiterals hops through the lengths that literal prefixes have, which are few, and
// probes the index once for each length and identity. The length is a column because, for an
// expression, a plan made on a small table scans the whole index of literals.
const wildcardsByLiterals = `
	WITH RECURSIVE used(n) AS (
		SELECT 0
		UNION ALL
		SELECT next.n FROM used, LATERAL (
			SELECT prefix_length n FROM wildcard WHERE prefix_length > used.n ORDER BY 1 LIMIT 1
		) next
	)
	SELECT asked.name, w.name, (SELECT subscription FROM identity WHERE name = w.name)
	FROM (SELECT DISTINCT unnest($1::text[]) COLLATE "C") asked(name), LATERAL (
		SELECT name FROM wildcard
		WHERE prefix = ANY(ARRAY(SELECT left(asked.name, n) FROM used WHERE n BETWEEN 1 AND length(asked.name)))
			AND suffix = right(asked.name, length(suffix))
		OFFSET 0
	) w
	WHERE EXISTS (SELECT FROM used WHERE n > 0)`

// matchWildcards finds the subscriptions whose wildcards cover the identities.
func matchWildcards(ctx context.Context, db querier, identities []string) (map[ims.IMPU]Key, error) {
	rows, _ := db.Query(ctx, wildcardsByLiterals, identities)
	matches := map[ims.IMPU]Key{}
	var identity, wildcard ims.IMPU
	var key Key
	_, err := pgx.ForEachRow(rows, []any{&identity, &wildcard, &key}, func() error {
		if matches[identity] == 0 && wildcard.Matches(identity) {
			matches[identity] = key
		}
		return nil
	})
	return matches, err
}

// claimWildcards indexes new wildcards, and refuses the writes whose wildcards overlap others.
func (tx *Tx) claimWildcards(ctx context.Context, writes []*write) error {
	var names, prefixes, suffixes []string
	owner := map[ims.IMPU]*write{}
	for _, w := range writes {
		for _, name := range w.added {
			if impu := ims.IMPU(name); impu.IsWildcard() && w.applied.Err == nil && w.sub.Private(ims.IMPI(name)) == nil {
				prefix, suffix := impu.Literals()
				names, prefixes, suffixes, owner[impu] = append(names, name), append(prefixes, prefix), append(suffixes, suffix), w
			}
		}
	}
	if len(names) == 0 {
		return nil
	}
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock($1)`, wildcardLock)
	batch.Queue(`INSERT INTO wildcard SELECT * FROM unnest($1::text[], $2::text[], $3::text[])`, names, prefixes, suffixes)
	batch.Queue(`
		SELECT new.name, other.name, (other.prefix, other.suffix) = (new.prefix, new.suffix)
		FROM wildcard new, LATERAL (
			SELECT * FROM wildcard WHERE prefix = ANY(ARRAY(SELECT left(new.prefix, n) FROM generate_series(4, length(new.prefix) - 1) n))
			UNION ALL
			SELECT * FROM wildcard WHERE prefix >= new.prefix AND prefix < new.prefix || chr(127)
		) other
		WHERE new.name = ANY($1) AND other.name <> new.name
			AND (other.suffix = right(new.suffix, length(other.suffix)) OR new.suffix = right(other.suffix, length(new.suffix)))`,
		names).Query(func(rows pgx.Rows) error {
		var mine, other ims.IMPU
		var alike bool
		alikeCount := map[ims.IMPU]int{}
		_, err := pgx.ForEachRow(rows, []any{&mine, &other, &alike}, func() error {
			if alike {
				alikeCount[mine]++
			}
			switch applied := owner[mine].applied; {
			case applied.Err != nil:
			case alikeCount[mine] >= maxAlikeWildcards:
				applied.Err = &ConflictError{string(mine), fmt.Sprintf("begins and ends like %d other wildcards: give it a longer literal prefix", maxAlikeWildcards)}
			case mine.Overlaps(other):
				applied.Err = &ConflictError{string(mine), fmt.Sprintf("overlaps %s: an identity may match only one wildcard", other)}
			}
			return nil
		})
		return err
	})
	return tx.db.SendBatch(ctx, &batch).Close()
}
