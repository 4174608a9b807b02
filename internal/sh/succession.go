package sh

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Succession says what an edit of a subscription does to its documents and watches. The specification is silent on
// that, apart from the notice of a deleted identity (6.1.4.1).
//
//   - An identity that leaves its alias group keeps a copy of the group's documents.
//   - Identities that become aliases pool their documents, unless two of one name differ.
//   - An identity that is removed, or passes to other private identities, takes nothing along. Its watches end.
//   - The identity that a new SIM derives from its IMSI inherits the documents of the old SIM's.
//   - A wildcard that replaces an overlapping one, as when numbers leave a range, inherits its documents.
type Succession struct {
	// lost are the identities whose watches end.
	lost []ims.IMPU
	// sources has an entry for each new holder of documents whose group has changed, with the old holders from which
	// it gets them. A holder is the identity under which an alias group's documents are stored.
	sources map[ims.IMPU][]ims.IMPU
	// vacated are the old holders that do not simply keep what they have.
	vacated map[ims.IMPU]bool
}

// NewSuccession compares a subscription with its successor, which is nil if the subscription is deleted.
// It fails only if comparing the wildcards takes too long.
func NewSuccession(ctx context.Context, before, after *ims.Subscription) (*Succession, error) {
	s := &Succession{sources: map[ims.IMPU][]ims.IMPU{}, vacated: map[ims.IMPU]bool{}}
	if after == nil {
		// The documents are deleted with the subscription.
		for _, public := range before.Publics() {
			s.lost = append(s.lost, public.IMPU)
		}
		return s, nil
	}
	oldHolders, newHolders := holders(before), holders(after)
	oldSubjects, newSubjects := subjectsOf(before), subjectsOf(after)
	heirs := heirsOfSIMs(before, after)
	if before.State.Documents > 0 {
		if err := addHeirsOfWildcards(ctx, heirs, oldSubjects, newSubjects); err != nil {
			return nil, err
		}
	}
	for _, public := range before.Publics() {
		identity := public.IMPU
		s.vacated[oldHolders[identity]] = true
		was := oldSubjects[identity]
		is, kept := newSubjects[identity]
		takers := []ims.IMPU{identity}
		if !kept || is.set.ID != was.set.ID && !shareIMPI(is.set, was.set) {
			s.lost = append(s.lost, identity)
			takers = heirs[identity]
		}
		for _, taker := range takers {
			holder := newHolders[taker]
			if holder != "" && !slices.Contains(s.sources[holder], oldHolders[identity]) {
				s.sources[holder] = append(s.sources[holder], oldHolders[identity])
			}
		}
	}
	for holder, sources := range s.sources {
		if len(sources) == 1 && sources[0] == holder {
			delete(s.sources, holder)
			delete(s.vacated, holder)
		}
	}
	return s, nil
}

// holders maps each public identity to the first of its aliases.
func holders(sub *ims.Subscription) map[ims.IMPU]ims.IMPU {
	holders := map[ims.IMPU]ims.IMPU{}
	firsts := map[string]ims.IMPU{}
	for _, public := range sub.Publics() {
		if public.AliasGroup == "" || firsts[public.AliasGroup] == "" {
			firsts[public.AliasGroup] = public.IMPU
		}
		holders[public.IMPU] = firsts[public.AliasGroup]
	}
	return holders
}

// heirsOfSIMs maps the public identity that a swapped SIM derived from its IMSI to that of the SIM in its place
// (TS 23.003 13.4B). A subscriber without a number has no other identity.
func heirsOfSIMs(before, after *ims.Subscription) map[ims.IMPU][]ims.IMPU {
	heirs := map[ims.IMPU][]ims.IMPU{}
	for i := range min(len(before.Privates), len(after.Privates)) {
		was, is := before.Privates[i].IMPI, after.Privates[i].IMPI
		if was != is && was.IMSI() != "" && after.Private(was) == nil && before.Private(is) == nil {
			heirs[ims.IMPU("sip:"+was)] = []ims.IMPU{ims.IMPU("sip:" + is)}
		}
	}
	return heirs
}

// addHeirsOfWildcards maps each wildcard that is gone to the same user's new ones that overlap it.
func addHeirsOfWildcards(
	ctx context.Context, heirs map[ims.IMPU][]ims.IMPU, before, after map[ims.IMPU]subject,
) error {
	var check ims.OverlapCheck
	added := wildcardsOnlyIn(after, before)
	for _, gone := range wildcardsOnlyIn(before, after) {
		for _, candidate := range added {
			was, is := before[gone].set, after[candidate].set
			if was.ID != is.ID && !shareIMPI(was, is) {
				continue
			}
			overlaps, err := check.Overlaps(ctx, gone, candidate)
			if err != nil {
				return fmt.Errorf("cannot tell which wildcards get the documents of %s: %w", gone, err)
			}
			if overlaps {
				heirs[gone] = append(heirs[gone], candidate)
			}
		}
	}
	return nil
}

func wildcardsOnlyIn(these, others map[ims.IMPU]subject) (wildcards []ims.IMPU) {
	for identity := range these {
		if _, inBoth := others[identity]; !inBoth && identity.IsWildcard() {
			wildcards = append(wildcards, identity)
		}
	}
	return wildcards
}

// Needs returns the documents that move or go, and the watches that end.
func (s *Succession) Needs(*ims.Subscription, *ims.Catalog) Needs {
	touched := maps.Clone(s.vacated)
	for _, sources := range s.sources {
		for _, source := range sources {
			touched[source] = true
		}
	}
	needs := Needs{WatchesOn: s.lost}
	for holder := range touched {
		needs.Documents = append(needs.Documents, DocumentName{Identity: holder})
	}
	return needs
}

// Apply moves the documents and ends the watches. sub is the successor, or the subscription itself if it is
// deleted. The error is an *ims.FieldError, and the edit must then be undone.
func (s *Succession) Apply(sub *ims.Subscription, env ims.Env) error {
	stored := map[ims.IMPU][]ims.Document{}
	for _, d := range sub.Sh.Documents {
		stored[d.Identity] = append(stored[d.Identity], d)
	}
	sub.RemoveDocuments(func(d ims.Document) bool { return s.vacated[d.Identity] })
	for _, holder := range slices.Sorted(maps.Keys(s.sources)) {
		pooled, err := pool(stored, s.sources[holder])
		if err != nil {
			field := "alias_group"
			if holder.IsWildcard() {
				field = "impu"
			}
			return &ims.FieldError{Field: field, Problem: err.Error() + " with quintet repository delete"}
		}
		for _, d := range pooled {
			d.Identity = holder
			sub.PutDocument(d)
		}
	}

	// Only the watches on lost identities are loaded. Each server is told once of each identity.
	told := map[ims.WatchKey]bool{}
	for _, w := range sub.Sh.Watches {
		notice := ims.WatchKey{Host: w.Host, Identity: w.Identity}
		if isLive(env, w) && !told[notice] {
			told[notice] = true
			Push{Watch: w, IdentityDeleted: true}.Queue(sub)
		}
	}
	sub.RemoveWatches(func(ims.Watch) bool { return true })
	return nil
}

// pool returns the documents that are stored under any of the holders, each once.
func pool(stored map[ims.IMPU][]ims.Document, holders []ims.IMPU) (pooled []ims.Document, err error) {
	for _, holder := range holders {
		for _, d := range stored[holder] {
			i := slices.IndexFunc(pooled, func(other ims.Document) bool { return other.Service == d.Service })
			switch {
			case i < 0 && len(pooled) == MaxDocuments:
				return nil, fmt.Errorf("%s and its aliases would have more than %d documents: remove some",
					holder, MaxDocuments)
			case i < 0:
				pooled = append(pooled, d)
			case pooled[i].Sequence != d.Sequence || pooled[i].Data != d.Data:
				return nil, fmt.Errorf("%s and %s cannot be joined, because their documents %s differ: remove one",
					pooled[i].Identity, holder, d.Service)
			}
		}
	}
	return pooled, nil
}
