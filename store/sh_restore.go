package store

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// Restored is what became of one of the documents of [Tx.RestoreDocuments].
type Restored struct {
	Effect Effect
	// Err is ErrNotFound if no subscription has the identity, a *DamagedError, or an *ims.FieldError for a limit.
	Err error
}

// RestoreDocuments stores documents with the sequence numbers that they have, and notifies the watchers of those
// that change. They must have been checked as for [Tx.PutDocument]. Other documents stay. The number of round trips
// does not grow with the documents.
//
// As [Tx.Apply] does, it first tries the documents without locks, and then locks only the subscriptions that change.
func (tx *Tx) RestoreDocuments(ctx context.Context, documents []ims.Document) ([]Restored, error) {
	if len(documents) == 0 {
		return nil, nil
	}
	refs := make([]Ref, len(documents))
	for i, d := range documents {
		refs[i].Identity = string(d.Identity)
	}
	owners, err := tx.Resolve(ctx, refs)
	if err != nil {
		return nil, err
	}
	results := make([]Restored, len(documents))
	places := map[string][]int{} // of each owner's documents
	for i, owner := range owners {
		places[owner] = append(places[owner], i)
	}
	var edits []*shEdit
	for owner, own := range places {
		edits = append(edits, restoreEdit(owner, own, documents, results))
	}

	rows, err := tx.findRows(ctx, refsOf(edits))
	if err != nil {
		return nil, err
	}
	if _, err := tx.decideSh(ctx, edits, rows); err != nil {
		return nil, err
	}
	var changing []*shEdit
	for _, e := range edits {
		if e.err == nil && e.writesSh() {
			changing = append(changing, e)
		}
	}
	if len(changing) > 0 && tx.dry == nil {
		if err := tx.editSh(ctx, changing); err != nil {
			return nil, err
		}
	}
	for _, e := range edits {
		if e.err != nil {
			for _, i := range places[e.ref.ID] {
				results[i].Err = e.err
			}
		}
	}
	return results, nil
}

// restoreEdit returns the edit that restores the documents at some places, and writes its results to the same places.
func restoreEdit(owner string, places []int, documents []ims.Document, results []Restored) *shEdit {
	edit := &shEdit{ref: Ref{ID: owner}}
	edit.needs = func(sub *ims.Subscription) (needs sh.Needs, _ error) {
		for _, i := range places {
			if repository := sh.OpenRepository(sub, documents[i].Identity); repository != nil {
				needs.Add(repository.ToWrite())
			}
		}
		return needs, nil
	}
	edit.change = func(sub *ims.Subscription, env ims.Env) error {
		for _, i := range places {
			results[i] = restore(sub, env, documents[i])
		}
		return nil
	}
	return edit
}

func restore(sub *ims.Subscription, env ims.Env, d ims.Document) Restored {
	repository := sh.OpenRepository(sub, d.Identity)
	if repository == nil {
		return Restored{Err: ErrNotFound}
	}
	effect := Changed
	switch stored := repository.Get(d.Service); {
	case stored == nil:
		effect = Created
	case stored.Sequence == d.Sequence && stored.Data == d.Data:
		effect = Unchanged
	}
	return Restored{Effect: effect, Err: repository.Restore(env, d)}
}
