package document

import "slices"

// maxRanges is how many ranges one amendment may add, and how many it may remove. Each takes at least two of a
// subscription's 100 wildcards.
const maxRanges = 50

func parseRanges(field string, texts []string) (ranges []numberRange, err error) {
	if len(texts) > maxRanges {
		return nil, refuse(field, "has %d ranges; the limit is %d", len(texts), maxRanges)
	}
	for _, text := range texts {
		r, err := parseRange(field, text)
		if err != nil {
			return nil, err
		}
		ranges = append(ranges, r)
	}
	return mergeRanges(ranges), nil
}

// changeRanges adds and removes ranges of numbers. New ones join the implicit set in sets.
func (m *amender) changeRanges(sets []*ImplicitSet) error {
	added, err := parseRanges("range", m.Ranges)
	if err != nil {
		return err
	}
	removed, err := parseRanges("remove_range", m.RemoveRanges)
	if err != nil {
		return err
	}
	for _, r := range added {
		if err := m.addRange(sets, r); err != nil {
			return err
		}
	}
	for _, r := range removed {
		if slices.ContainsFunc(added, r.overlaps) {
			return refuse("remove_range", "numbers of %s are also to be added", r)
		}
		if err := m.removeRange(r); err != nil {
			return err
		}
	}
	return nil
}

// addRange adds the SIP and tel wildcards for those numbers of the range that the subscription's ranges lack.
func (m *amender) addRange(sets []*ImplicitSet, r numberRange) error {
	for _, form := range []uriForm{sipForm(m.numbersDomain(sets[0])), telForm} {
		var held []numberRange
		for _, set := range m.doc.ImplicitSets {
			for _, public := range set.PublicIdentities {
				itsForm, ranges := public.ranges()
				if itsForm == form {
					held = append(held, ranges...)
				}
			}
		}
		for _, missing := range r.without(held...) {
			for _, impu := range form.wildcards(missing) {
				if err := m.join(sets, PublicIdentity{IMPU: impu}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// removeRange takes the numbers out of every wildcard that has some of them. The rest of such a wildcard's numbers
// get new wildcards, with its profile and its other fields.
func (m *amender) removeRange(r numberRange) error {
	var held []numberRange
	for i := range m.doc.ImplicitSets {
		set := &m.doc.ImplicitSets[i]
		var kept []PublicIdentity
		for _, public := range set.PublicIdentities {
			form, ranges := public.ranges()
			if !slices.ContainsFunc(ranges, r.overlaps) {
				kept = append(kept, public)
				continue
			}
			held = append(held, ranges...)
			for _, whole := range ranges {
				for _, rest := range whole.without(r) {
					for _, impu := range form.wildcards(rest) {
						public.IMPU = impu
						kept = append(kept, public)
					}
				}
			}
		}
		if len(kept) == 0 {
			return refuse("remove_range", "%s is all that its implicit set has: add another identity", r)
		}
		set.PublicIdentities = kept
	}
	missing := r.without(held...)
	if len(missing) > 0 {
		return refuse("remove_range", "%s is in no range of %s", missing[0], m.doc.ID)
	}
	return nil
}
