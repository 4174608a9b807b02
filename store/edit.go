package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Edit creates, changes or deletes one subscription.
type Edit struct {
	Ref Ref
	// Change gets the stored subscription, or nil, and returns the one to store, or nil for none.
	// It may alter old and return it. The outbox of the result, or of a deleted old, is queued.
	// It is called again if it has to be, so it must do nothing else that lasts.
	Change func(old *Record) (*ims.Subscription, error)
	// Salvages has Change called with what is left of a damaged subscription, which it can only delete.
	Salvages bool
}

// Effect is what an edit did to the provisioned data.
type Effect string

// The effects. An edit of only the state leaves the data Unchanged.
const (
	Created   Effect = "created"
	Changed   Effect = "changed"
	Unchanged Effect = "unchanged"
	Deleted   Effect = "deleted"
)

// Applied is the outcome of an edit.
type Applied struct {
	// Err is the error of Change, a *ConflictError or a *DamagedError. The transaction will not commit.
	Err    error
	Effect Effect
	// StateChanged says that an SQN or a registration changed.
	StateChanged bool
	Record       *Record           // nil if there is none now
	Before       *ims.Subscription // nil if there was none
	Tickets      []Ticket
}

// ConflictError says that an identity cannot be had.
type ConflictError struct {
	Identity string
	Problem  string
}

func (e *ConflictError) Error() string { return e.Identity + " " + e.Problem }

// write is an edit that has something to store.
type write struct {
	stateChange
	edit    *Edit
	applied *Applied
	before  *ims.Subscription // nil for a new subscription
	data    []byte
	added   []string // identities
}

// maxRounds ends the planning of an edit that can never be stored. Others take two or three.
const maxRounds = 100

// Apply makes the edits, which must concern different subscriptions, in a fixed number of
// statements. It locks only the subscriptions that change, so that importing a file again holds
// up no request.
func (tx *Tx) Apply(ctx context.Context, edits []Edit) ([]Applied, error) {
	applied := make([]Applied, len(edits))
	todo := make([]*write, len(edits))
	for i := range edits {
		todo[i] = &write{edit: &edits[i], applied: &applied[i]}
	}
	locked := map[Key]bool{}
	for round := 0; len(todo) > 0; round++ {
		if round == maxRounds {
			return nil, fmt.Errorf("cannot store subscription %s: its id is taken, but its rows cannot be loaded", todo[0].sub.ID)
		}
		writes, err := tx.plan(ctx, todo)
		if err != nil {
			return nil, err
		}
		var toLock []int64
		for _, w := range writes {
			if w.before != nil && !locked[w.row.key] {
				toLock, locked[w.row.key] = append(toLock, int64(w.row.key)), true
			}
		}
		if len(toLock) > 0 {
			// All are planned again, so that an identity can pass from an old subscription to a new one.
			todo, err = writes, lockStates(ctx, tx.db, toLock)
		} else {
			todo, err = tx.save(ctx, writes)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, a := range applied {
		if tx.refused == nil {
			tx.refused = a.Err
		}
	}
	return applied, nil
}

// plan runs the edits on what is stored now, and returns those that change something.
func (tx *Tx) plan(ctx context.Context, todo []*write) ([]*write, error) {
	refs := make([]Ref, len(todo))
	for i, w := range todo {
		refs[i] = w.edit.Ref
	}
	rows, err := findRows(ctx, tx.db, refs)
	if err != nil {
		return nil, err
	}
	var writes []*write
	seen := map[Key]bool{}
	for i, w := range todo {
		*w = write{edit: w.edit, applied: w.applied, stateChange: stateChange{row: rows[i], byProvisioning: true}}
		*w.applied = Applied{Effect: Unchanged}
		if w.row != nil && seen[w.row.key] {
			w.applied.Err = &ConflictError{string(w.row.id), "is named twice"}
			continue
		}
		if w.row != nil {
			seen[w.row.key] = true
		}
		if w.applied.Err = tx.run(w); w.applied.Err == nil && w.hasWork() {
			writes = append(writes, w)
		}
	}
	return writes, nil
}

func (tx *Tx) run(w *write) error {
	old, err := tx.record(w.row)
	if err != nil && !w.edit.Salvages {
		return err
	}
	var stateBefore []byte
	if old != nil {
		stateBefore, w.oldRoute = encode(&old.State), routeTo(old.State.SCSCF)
		untouched, _ := tx.record(w.row) // as it did just now
		w.before, w.applied.Before = untouched.Subscription, untouched.Subscription
	}
	if w.sub, err = w.edit.Change(old); err != nil || w.sub == nil && old == nil {
		return err
	}
	if w.sub == nil {
		w.sub, w.applied.Effect = old.Subscription, Deleted
		return nil
	}
	if old != nil && old.Damage != nil {
		return old.Damage
	}
	w.data, w.state = encode(w.sub), encode(&w.sub.State)
	w.applied.Record = &Record{Subscription: w.sub, row: w.row}
	switch {
	case old == nil:
		w.applied.Effect = Created
	case w.sub.ID != w.before.ID:
		return errors.New("a subscription's id cannot change")
	case !bytes.Equal(w.data, encode(w.before)) || !slices.EqualFunc(w.sub.Privates, w.before.Privates, sameSecrets):
		w.applied.Effect = Changed
	}
	w.applied.StateChanged = old != nil && !bytes.Equal(w.state, stateBefore)
	return nil
}

func (w *write) hasWork() bool {
	return w.applied.Effect != Unchanged || w.applied.StateChanged || w.sub != nil && len(w.sub.Outbox) > 0
}

func sameSecrets(a, b ims.PrivateIdentity) bool {
	return bytes.Equal(plainSecrets(&a), plainSecrets(&b))
}
