package store

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxAlikeWildcards limits how many wildcards may have the same literal prefix and suffix. The index
// cannot tell those apart, so a look-up has to try the regular expression of each.
const maxAlikeWildcards = 100

// wildcardsByLiterals finds, for each identity, the wildcards whose literal prefix and suffix it has.
//
// An index cannot answer "which stored prefixes begin this text?", and probing it with every prefix of the
// identity would be slow. But stored prefixes come in few lengths. The recursive query "used" lists those
// lengths by a loose index scan: it asks the index for the next greater length again and again, and so
// reads one entry for each length, not one for each wildcard. Each identity is then cut to each length and
// looked up.
//
// prefix_length is a stored column. With the expression length(prefix), a plan made while the table is
// small would read the whole index of prefixes.
//
// If the planner merged the subquery w into the outer query, it could choose a join that reads every
// wildcard. OFFSET 0 skips no row, but prevents that merge, so w runs once for each identity.
//
// The final EXISTS does not change the result. It is false only if there are no wildcards at all.
// PostgreSQL tests it once, and then skips the look-ups.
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

// matchWildcards finds the subscriptions whose wildcards match the identities. The database selects
// candidates by their literal text, and the regular expressions are tried here.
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

// indexWildcards adds the wildcards that the writes gain to the table wildcard. A write gets a
// ConflictError if one of them overlaps another wildcard.
func (tx *Tx) indexWildcards(ctx context.Context, writes []*write) error {
	var names, prefixes, suffixes []string
	owner := map[ims.IMPU]*write{}
	for _, w := range writes {
		for _, name := range w.added {
			impu := ims.IMPU(name)
			isPublicWildcard := impu.IsWildcard() && w.sub.Private(ims.IMPI(name)) == nil
			if !isPublicWildcard || w.applied.Err != nil {
				continue
			}
			prefix, suffix := impu.Literals()
			names = append(names, name)
			prefixes = append(prefixes, prefix)
			suffixes = append(suffixes, suffix)
			owner[impu] = w
		}
	}
	if len(names) == 0 {
		return nil
	}
	var batch pgx.Batch
	// Two transactions would not see each other's new wildcards, so they take turns.
	batch.Queue(`SELECT pg_advisory_xact_lock($1)`, wildcardLock)
	batch.Queue(`INSERT INTO wildcard SELECT * FROM unnest($1::text[], $2::text[], $3::text[])`,
		names, prefixes, suffixes)
	batch.Queue(possibleOverlaps, names).Query(func(rows pgx.Rows) error { return refuseOverlaps(rows, owner) })
	return tx.db.SendBatch(ctx, &batch).Close()
}

// possibleOverlaps pairs each new wildcard with the others that could match the same identity, and says
// whether the two have the same literals. Two wildcards can overlap only if the prefix of one begins
// the prefix of the other, and the suffix of one ends the suffix of the other. The first half of the
// union finds shorter prefixes, from the 4 letters of "sip:" or "tel:" on. The second finds the rest.
const possibleOverlaps = `
	SELECT new.name, other.name, (other.prefix, other.suffix) = (new.prefix, new.suffix)
	FROM wildcard new, LATERAL (
		SELECT * FROM wildcard
		WHERE prefix = ANY(ARRAY(SELECT left(new.prefix, n) FROM generate_series(4, length(new.prefix) - 1) n))
		UNION ALL
		SELECT * FROM wildcard WHERE prefix >= new.prefix AND prefix < new.prefix || chr(127)
	) other
	WHERE new.name = ANY($1) AND other.name <> new.name
		AND (other.suffix = right(new.suffix, length(other.suffix))
			OR new.suffix = right(other.suffix, length(new.suffix)))`

// refuseOverlaps reads the rows of possibleOverlaps. It gives the owner of a new wildcard a
// ConflictError if the wildcard does overlap another, or has the same literals as too many.
func refuseOverlaps(rows pgx.Rows, owner map[ims.IMPU]*write) error {
	var mine, other ims.IMPU
	var alike bool
	alikeCount := map[ims.IMPU]int{}
	_, err := pgx.ForEachRow(rows, []any{&mine, &other, &alike}, func() error {
		if alike {
			alikeCount[mine]++
		}
		applied := owner[mine].applied
		switch {
		case applied.Err != nil: // The first error stands.
		case alikeCount[mine] >= maxAlikeWildcards:
			problem := fmt.Sprintf("begins and ends like %d other wildcards: give it a longer literal prefix",
				maxAlikeWildcards)
			applied.Err = &ConflictError{string(mine), problem}
		case mine.Overlaps(other):
			problem := fmt.Sprintf("overlaps %s: an identity may match only one wildcard", other)
			applied.Err = &ConflictError{string(mine), problem}
		}
		return nil
	})
	return err
}
