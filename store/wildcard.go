package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxAlikeWildcards limits how many wildcards may have the same literal prefix and suffix. The index
// cannot tell those apart, so a look-up has to try the regular expression of each.
const maxAlikeWildcards = 100

// LiftOverlapBudget lets the transaction's checks for overlapping wildcards take any number of steps. The
// budget spares a node's time. An import runs in a process of its own, and must take all that was ever exported.
func (tx *Tx) LiftOverlapBudget() { tx.noOverlapBudget = true }

// indexWildcards adds the wildcards that the writes gain to the table wildcard. A write gets a
// error if one of them overlaps another wildcard.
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
	table := `dry_wildcard`
	overlaps := possibleOverlapsInDryRun
	if tx.dry == nil {
		table = `wildcard`
		overlaps = possibleOverlaps
		// Two transactions would not see each other's new wildcards, so they take turns.
		batch.Queue(`SELECT pg_advisory_xact_lock($1)`, wildcardLock)
	}
	batch.Queue(`INSERT INTO `+table+` SELECT * FROM unnest($1::text[], $2::text[], $3::text[])`,
		names, prefixes, suffixes)
	batch.Queue(overlaps, names).Query(func(rows pgx.Rows) error {
		return tx.refuseOverlaps(ctx, rows, owner)
	})
	return tx.db.SendBatch(ctx, &batch).Close()
}

// possibleOverlaps pairs each new wildcard with the others that could match the same identity, and says
// whether the two have the same literals. Two wildcards can overlap only if the prefix of one begins
// the prefix of the other, and the suffix of one ends the suffix of the other. The first half of the
// union finds shorter prefixes, from the 4 letters of "sip:" or "tel:" on. The second finds the rest.
// The rows of one subscription come together, so that only one [ims.OverlapCheck] is in memory at a time.
var possibleOverlaps = possibleOverlapsAmong(`wildcard`, `wildcard`,
	`SELECT subscription FROM identity WHERE name = new.name`)

// possibleOverlapsAmong builds that query from the table that has the new wildcards, the one that has all, and a
// query for the subscription of a new one.
func possibleOverlapsAmong(added, all, owner string) string {
	return `
	SELECT new.name, other.name, (other.prefix, other.suffix) = (new.prefix, new.suffix)
	FROM ` + added + ` new, LATERAL (
		SELECT * FROM ` + all + ` w
		WHERE prefix = ANY(ARRAY(SELECT left(new.prefix, n) FROM generate_series(4, length(new.prefix) - 1) n))
		UNION ALL
		SELECT * FROM ` + all + ` w WHERE prefix >= new.prefix AND prefix < new.prefix || chr(127)
	) other
	WHERE new.name = ANY($1) AND other.name <> new.name
		AND (other.suffix = right(new.suffix, length(other.suffix))
			OR new.suffix = right(other.suffix, length(new.suffix)))
	ORDER BY (` + owner + `)`
}

// timeToRefuse is how long before a request's deadline the check for overlaps stops. At the deadline itself
// the transaction would fail, as if the database had not answered.
const timeToRefuse = 500 * time.Millisecond

// refuseOverlaps reads the rows of possibleOverlaps. It gives the owner of a new wildcard an error if the
// wildcard does overlap another, has the same literals as too many, or costs too much to compare.
func (tx *Tx) refuseOverlaps(ctx context.Context, rows pgx.Rows, owner map[ims.IMPU]*write) error {
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-timeToRefuse))
		defer cancel()
	}
	var mine, other ims.IMPU
	var alike bool
	var review *wildcardReview
	_, err := pgx.ForEachRow(rows, []any{&mine, &other, &alike}, func() error {
		w := owner[mine]
		if w.applied.Err != nil { // The first error stands.
			return nil
		}
		if review == nil || review.sub != w.sub {
			review = newWildcardReview(w.sub)
			review.check.NoBudget = tx.noOverlapBudget
		}
		if alike {
			review.alikeCount[mine]++
		}
		if review.alikeCount[mine] >= maxAlikeWildcards {
			problem := fmt.Sprintf("begins and ends like %d other wildcards: give it a longer literal prefix",
				maxAlikeWildcards)
			w.applied.Err = &ConflictError{string(mine), problem}
			return nil
		}
		// Two new wildcards of one subscription come as two rows. The row of the later wildcard is enough.
		if owner[other] == w && review.places[mine].order < review.places[other].order {
			return nil
		}
		w.applied.Err = review.compare(ctx, mine, other)
		if errors.Is(w.applied.Err, context.Canceled) {
			return w.applied.Err
		}
		return nil
	})
	return err
}

// wildcardReview compares the new wildcards of one subscription with others.
type wildcardReview struct {
	sub        *ims.Subscription
	places     map[ims.IMPU]wildcardPlace
	alikeCount map[ims.IMPU]int
	check      ims.OverlapCheck
}

// wildcardPlace says where a subscription's document has a wildcard.
type wildcardPlace struct {
	order int
	field string
}

func newWildcardReview(sub *ims.Subscription) *wildcardReview {
	places := map[ims.IMPU]wildcardPlace{}
	for i, set := range sub.Sets {
		for j, public := range set.Publics {
			if public.IMPU.IsWildcard() {
				field := fmt.Sprintf("implicit_sets[%d].public_identities[%d].impu", i, j)
				places[public.IMPU] = wildcardPlace{order: len(places), field: field}
			}
		}
	}
	return &wildcardReview{sub: sub, places: places, alikeCount: map[ims.IMPU]int{}}
}

// compare returns a *ConflictError if mine overlaps a wildcard of another subscription. It returns an
// *ims.FieldError if mine overlaps one of its own subscription, or if the budget or the time is used up.
func (r *wildcardReview) compare(ctx context.Context, mine, other ims.IMPU) error {
	refuse := func(problem string) error {
		return &ims.FieldError{Field: r.places[mine].field, Problem: string(mine) + " " + problem}
	}
	const remedy = "give it a longer literal prefix, use fewer repetitions, or add fewer wildcards at a time"
	overlaps, err := r.check.Overlaps(ctx, mine, other)
	switch {
	case errors.Is(err, ims.ErrOverlapBudget):
		return refuse(fmt.Sprintf("takes the check for overlaps past %d steps: %s", ims.OverlapBudget, remedy))
	case errors.Is(err, context.DeadlineExceeded):
		return refuse("could not be checked for overlaps in time: " + remedy)
	case err != nil || !overlaps:
		return err
	}
	problem := fmt.Sprintf("overlaps %s: an identity may match only one wildcard", other)
	if _, own := r.places[other]; own {
		return refuse(problem)
	}
	return &ConflictError{string(mine), problem}
}
