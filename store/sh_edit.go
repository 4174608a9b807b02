package store

import (
	"context"
	"errors"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// followEdits has the documents and watches follow edits that are about to be saved, and prepares the notifying of
// the watchers. Every edit passes through here, whichever use case made it.
func (tx *Tx) followEdits(ctx context.Context, writes []*write) error {
	var concerned []*write
	for _, w := range writes {
		// Whatever the edit did with the state, only the store counts documents and watches.
		w.sub.Sh = nil
		w.sub.State.ShCounts = ims.ShCounts{}
		if w.before != nil && w.before.State.ShCounts != (ims.ShCounts{}) {
			w.sub.State.ShCounts = w.before.State.ShCounts
			concerned = append(concerned, w)
		}
	}
	if len(concerned) == 0 {
		return nil
	}
	catalog, err := tx.Catalog(ctx)
	if err != nil {
		return err
	}

	var load shLoad
	successions := make([]*sh.Succession, len(concerned))
	for i, w := range concerned {
		after := w.sub
		if w.applied.Effect == Deleted {
			after = nil
		}
		if successions[i], err = sh.NewSuccession(ctx, w.before, after); err != nil {
			return err
		}
		load.add(&w.stateChange, successions[i].Needs(w.sub, catalog))
	}
	if err := load.run(ctx, tx.db, nil); err != nil {
		return err
	}

	for i, w := range concerned {
		w.catalog = catalog
		err := successions[i].Apply(w.sub, ims.Env{Catalog: catalog, Now: time.Now()})
		if err == nil {
			err = w.compareForWatchers()
		}
		if err != nil {
			w.applied.Err = err
		}
	}
	return nil
}

func (w *write) compareForWatchers() error {
	switch counts := w.sub.State.ShCounts; {
	case w.applied.Effect == Changed && counts.Watches > 0:
		return w.compareWith(w.row.data, w.row.state)
	case w.applied.Effect == Unchanged && counts.StateWatches > 0:
		return w.compareWith(nil, w.row.state)
	}
	return nil
}

// shEdit changes the documents or watches of one subscription, and nothing else.
type shEdit struct {
	ref    Ref
	needs  func(*ims.Subscription) (sh.Needs, error)
	change func(*ims.Subscription, ims.Env) error

	// editSh sets what follows. err is ErrNotFound, a *DamagedError, or the error of needs or change.
	stateChange
	err error
}

// editSh makes edits of different subscriptions. An edit that fails is not stored.
func (tx *Tx) editSh(ctx context.Context, edits []*shEdit) error {
	rows, err := tx.lockRows(ctx, edits)
	if err != nil {
		return err
	}
	changes, err := tx.decideSh(ctx, edits, rows)
	if err != nil || len(changes) == 0 {
		return err
	}
	if err := writeStates(ctx, tx.db, changes); err != nil {
		return err
	}
	for _, c := range changes {
		if !c.written {
			return errors.New("internal error: a locked subscription changed")
		}
	}
	return nil
}

// decideSh runs the edits on their rows, and returns the changes to write.
func (tx *Tx) decideSh(ctx context.Context, edits []*shEdit, rows []*row) ([]*stateChange, error) {
	catalog, err := tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	var load shLoad
	for i, e := range edits {
		e.err = e.prepare(tx, rows[i], &load)
	}
	if err := load.run(ctx, tx.db, nil); err != nil {
		return nil, err
	}

	var changes []*stateChange
	for _, e := range edits {
		if e.err == nil {
			e.err = e.change(e.sub, ims.Env{Catalog: catalog, Now: time.Now()})
		}
		if e.err != nil || !e.writesSh() {
			continue
		}
		e.state = encode(&e.sub.State)
		e.catalog = catalog
		// Decoding has dropped the challenges that have expired, and perhaps the S-CSCF with them.
		if err := e.compareWith(nil, e.row.state); err != nil {
			return nil, err
		}
		changes = append(changes, &e.stateChange)
	}
	return changes, nil
}

func refsOf(edits []*shEdit) []Ref {
	refs := make([]Ref, len(edits))
	for i, e := range edits {
		refs[i] = e.ref
	}
	return refs
}

// lockRows locks the subscriptions of the edits, and returns their rows as they are then.
func (tx *Tx) lockRows(ctx context.Context, edits []*shEdit) ([]*row, error) {
	refs := refsOf(edits)
	rows, err := findRows(ctx, tx.db, refs)
	if err != nil {
		return nil, err
	}
	keys := make([]int64, len(rows))
	for i, r := range rows {
		refs[i] = Ref{}
		if r != nil {
			refs[i].key = r.key
			keys[i] = int64(r.key)
		}
	}
	if err := lockStates(ctx, tx.db, keys); err != nil {
		return nil, err
	}
	return findRows(ctx, tx.db, refs)
}

func (e *shEdit) prepare(tx *Tx, found *row, load *shLoad) error {
	if found == nil {
		return ErrNotFound
	}
	record, err := tx.record(found)
	if err != nil {
		return err
	}
	e.stateChange = stateChange{row: found, sub: record.Subscription, byProvisioning: true}
	needs, err := e.needs(e.sub)
	if err == nil {
		load.add(&e.stateChange, needs)
	}
	return err
}
