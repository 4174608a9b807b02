package sh

import (
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Needs says which of a subscription's documents and watches a rule reads or changes.
type Needs struct {
	Documents []DocumentName
	// WatchesOn asks for all watches on these public identities.
	WatchesOn []ims.IMPU
}

// DocumentName names a stored document. An empty Service names all documents that are stored under Identity.
type DocumentName struct {
	Identity ims.IMPU
	Service  ims.ServiceIndication
}

// Needer is a rule that depends on documents or watches.
type Needer interface {
	// Needs must not change sub, which is not nil.
	Needs(sub *ims.Subscription, catalog *ims.Catalog) Needs
}

// Needs makes a fixed list a [Needer].
func (n Needs) Needs(*ims.Subscription, *ims.Catalog) Needs { return n }

// Add adds the needs of another rule.
func (n *Needs) Add(other Needs) {
	n.Documents = append(n.Documents, other.Documents...)
	n.WatchesOn = append(n.WatchesOn, other.WatchesOn...)
}

// Within returns the needs that a subscription with these counts can meet, such that nothing is asked for twice.
func (n Needs) Within(counts ims.ShCounts) (within Needs) {
	if counts.Documents > 0 {
		within.Documents = n.distinctDocuments()
	}
	if counts.Watches > 0 {
		within.WatchesOn = slices.Compact(slices.Sorted(slices.Values(n.WatchesOn)))
	}
	return within
}

// MostDocuments returns how many documents may be found for the needs, in a subscription with these counts.
func (n Needs) MostDocuments(counts ims.ShCounts) (most int) {
	for _, name := range n.Documents {
		if name.Service == "" {
			most += MaxDocuments
		} else {
			most++
		}
	}
	return min(most, counts.Documents)
}

func (n Needs) distinctDocuments() (distinct []DocumentName) {
	if len(n.Documents) < 2 {
		return n.Documents
	}
	asked := map[DocumentName]bool{}
	for _, name := range n.Documents {
		asked[name] = true
	}
	for name := range asked {
		if name.Service == "" || !asked[DocumentName{Identity: name.Identity}] {
			distinct = append(distinct, name)
		}
	}
	return distinct
}
