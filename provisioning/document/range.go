package document

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// numberRange is the international numbers from first to last. Both have the same length and the same first digit.
type numberRange struct{ first, last uint64 }

// String returns the form that parseRange reads.
func (r numberRange) String() string { return fmt.Sprintf("+%d..+%d", r.first, r.last) }

// parseRange reads FIRST..LAST, or FIRST to LAST. A LAST without a plus sign may be only the last digits.
func parseRange(field, text string) (numberRange, error) {
	firstText, lastText, ok := strings.Cut(strings.Replace(text, " to ", "..", 1), "..")
	if !ok {
		return numberRange{}, refuse(field, "must be the first and the last number, as in +15550120..+15550169")
	}
	first, err := parseMSISDN(field, firstText)
	if err != nil {
		return numberRange{}, err
	}
	lastText = numberSeparators.Replace(lastText)
	if localForm.MatchString(lastText) && len(lastText) < len(first) {
		lastText = first[:len(first)-len(lastText)] + lastText
	}
	last, err := parseMSISDN(field, lastText)
	switch {
	case err != nil:
		return numberRange{}, err
	case len(first) != len(last) || first[1] != last[1]:
		return numberRange{}, refuse(field, "%s and %s must have the same length and the same first digit", first, last)
	case first > last:
		return numberRange{}, refuse(field, "%s comes after %s: give the first number first", first, last)
	}
	return numberRange{valueOf(first[1:]), valueOf(last[1:])}, nil
}

// valueOf returns the value of at most 15 digits.
func valueOf(digits string) uint64 {
	value, _ := strconv.ParseUint(digits, 10, 64)
	return value
}

func digitsOf(number uint64) string { return strconv.FormatUint(number, 10) }

func (r numberRange) overlaps(other numberRange) bool {
	return r.first <= other.last && other.first <= r.last
}

// without returns the parts of r that none of the others has, in order.
func (r numberRange) without(others ...numberRange) (parts []numberRange) {
	for _, other := range mergeRanges(others) {
		if !r.overlaps(other) {
			continue
		}
		if r.first < other.first {
			parts = append(parts, numberRange{r.first, other.first - 1})
		}
		if r.last <= other.last {
			return parts
		}
		r.first = other.last + 1
	}
	return append(parts, r)
}

// mergeRanges sorts ranges, and joins those that overlap or follow each other.
func mergeRanges(ranges []numberRange) (merged []numberRange) {
	byFirst := func(a, b numberRange) int { return cmp.Compare(a.first, b.first) }
	for _, r := range slices.SortedFunc(slices.Values(ranges), byFirst) {
		if len(merged) > 0 {
			previous := &merged[len(merged)-1]
			if r.first <= previous.last+1 && digitsOf(r.first)[0] == digitsOf(previous.first)[0] {
				previous.last = max(previous.last, r.last)
				continue
			}
		}
		merged = append(merged, r)
	}
	return merged
}

// ranges lists the ranges of numbers that the document's wildcards cover, as people state them.
func (doc *Document) ranges() (texts []string) {
	var all []numberRange
	for _, set := range doc.ImplicitSets {
		for _, public := range set.PublicIdentities {
			_, ranges := public.ranges()
			all = append(all, ranges...)
		}
	}
	for _, r := range mergeRanges(all) {
		texts = append(texts, r.String())
	}
	return texts
}

// hasOnlyInRange reports whether one of the document's ranges covers a number that has no identity of its own.
func (doc *Document) hasOnlyInRange(number string) bool {
	digits, isInternational := strings.CutPrefix(number, "+")
	single := numberRange{valueOf(digits), valueOf(digits)}
	covered := false
	for _, set := range doc.ImplicitSets {
		for _, public := range set.PublicIdentities {
			if public.isNumber(number) {
				return false
			}
			_, ranges := public.ranges()
			covered = covered || slices.ContainsFunc(ranges, single.overlaps)
		}
	}
	return isInternational && covered
}
