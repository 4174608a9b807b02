package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/parallel"
)

// Edit creates, changes or deletes one subscription.
type Edit struct {
	Ref Ref
	// Change gets the stored subscription, or nil if there is none. It returns the subscription to store,
	// or nil to have none. It may alter old and return it. The notifications in the outbox of the result
	// are queued, or for a deletion those in the outbox of old.
	//
	// Change is usually called twice, before and after the row is locked, so it must have no other lasting
	// effect.
	Change func(old *Record) (*ims.Subscription, error)
	// Salvages lets the edit delete a damaged subscription. Change is then called with what can be read of
	// it.
	Salvages bool
	// Bulk says that the edit is one of very many, and that its Change uses nothing of the others'. Its
	// notifications then go into the bulk lanes, and Change is called again only if its row has changed.
	Bulk bool
	// Concurrent says that Change may run at the same time as that of other such edits.
	Concurrent bool
}

// Effect is what an edit did to the provisioned data.
type Effect string

// These are the effects. An edit that changes only the state has the effect Unchanged.
const (
	Created   Effect = "created"
	Changed   Effect = "changed"
	Unchanged Effect = "unchanged"
	Deleted   Effect = "deleted"
)

// Applied is the result of an edit.
type Applied struct {
	// Err is the error of Change, a *ConflictError or a *DamagedError. If it is set, the transaction will
	// not commit.
	Err    error
	Effect Effect
	// StateChanged says that an SQN or a registration changed.
	StateChanged bool
	Record       *Record           // the subscription after the edit, or nil
	Before       *ims.Subscription // the subscription before the edit, or nil
	Tickets      []Ticket          // of the notifications that the edit queued
	// NotifiesWatchers says that the store has added PNRs to the notifications that Change queued.
	NotifiesWatchers bool
}

// ConflictError says that a change clashes with other data, as when another subscription has the identity.
// Identity names the thing that clashes, and Problem completes the sentence.
type ConflictError struct {
	Identity string
	Problem  string
}

func (e *ConflictError) Error() string { return e.Identity + " " + e.Problem }

func errNamedTwice(id string) error { return &ConflictError{id, "is named twice"} }

func errIDTaken(id string) error { return &ConflictError{id, "is the id of another subscription"} }

func errIdentityTaken(identity, owner string) error {
	return &ConflictError{identity, "already belongs to subscription " + owner}
}

// write is an edit on its way through Apply, with the values to store for it.
type write struct {
	stateChange
	edit    *Edit
	applied *Applied
	before  *ims.Subscription // the subscription as it is stored, or nil for a new one
	data    []byte            // the provisioned data as JSON
	added   []string          // the identities that the subscription gains
	// upToDate says that the row is locked, and has not changed since the write was planned.
	upToDate bool
}

// maxRounds limits how often Apply plans its edits. Two or three rounds are usual. Without a limit, Apply
// would loop for ever on an id that is taken by a row which cannot be loaded.
const maxRounds = 100

// Apply makes the edits, which must concern different subscriptions. The number of round trips to the
// database does not grow with the number of edits.
//
// It first runs the edits without locks, to learn which subscriptions they change. It locks only those,
// runs their edits again, and saves them. So importing an unchanged file holds up no request.
func (tx *Tx) Apply(ctx context.Context, edits []Edit) ([]Applied, error) {
	applied := make([]Applied, len(edits))
	todo := make([]*write, len(edits))
	for i := range edits {
		todo[i] = &write{edit: &edits[i], applied: &applied[i]}
	}
	locked := map[Key]bool{}
	for round := 0; len(todo) > 0; round++ {
		if round == maxRounds {
			return nil, fmt.Errorf("cannot store subscription %s: its id is taken, but its rows cannot be loaded",
				todo[0].sub.ID)
		}
		writes, err := tx.plan(ctx, todo)
		if err != nil {
			return nil, err
		}
		if tx.dry != nil {
			return applied, tx.saveDry(ctx, writes)
		}
		var toLock []int64
		for _, w := range writes {
			if w.before != nil && !locked[w.row.key] {
				toLock = append(toLock, int64(w.row.key))
				locked[w.row.key] = true
			}
		}
		if len(toLock) > 0 {
			// The rows may have changed before they were locked, so plan again. New subscriptions wait for
			// that round too, because one of them may take an identity that a locked subscription gives
			// up.
			todo = writes
			err = tx.lock(ctx, writes, toLock)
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

// lock locks the rows that have these keys, and marks the bulk writes that need not be planned again.
func (tx *Tx) lock(ctx context.Context, writes []*write, keys []int64) error {
	versions, err := lockedVersions(ctx, tx.db, keys)
	for _, w := range writes {
		if w.edit.Bulk && w.row != nil {
			version, locked := versions[w.row.key]
			w.upToDate = w.upToDate || locked && version == w.row.version
		}
	}
	return err
}

// plan runs the edits on what is stored now, and returns those that change something.
func (tx *Tx) plan(ctx context.Context, todo []*write) ([]*write, error) {
	refs := make([]Ref, len(todo))
	seen := map[Key]bool{}
	for i, w := range todo {
		if w.upToDate {
			seen[w.row.key] = true
		} else {
			refs[i] = w.edit.Ref
		}
	}
	rows, err := tx.findRows(ctx, refs)
	if err != nil {
		return nil, err
	}
	var concurrent []*write
	for i, w := range todo {
		if w.upToDate {
			continue
		}
		*w = write{edit: w.edit, applied: w.applied, stateChange: stateChange{row: rows[i], byProvisioning: true}}
		w.bulk = w.edit.Bulk
		*w.applied = Applied{Effect: Unchanged}
		if w.row != nil && seen[w.row.key] {
			w.applied.Err = errNamedTwice(string(w.row.id))
			continue
		}
		if w.row != nil {
			seen[w.row.key] = true
		}
		if w.edit.Concurrent {
			concurrent = append(concurrent, w)
		} else {
			w.applied.Err = tx.run(w)
		}
	}
	err = parallel.Each(len(concurrent), func(i int) {
		w := concurrent[i]
		w.applied.Err = tx.run(w)
	})
	hasNothingToSave := func(w *write) bool { return w.applied.Err != nil || !w.hasWork() }
	return slices.DeleteFunc(slices.Clone(todo), hasNothingToSave), err
}

// run calls the edit's Change on the loaded row, and records in w what must be stored.
func (tx *Tx) run(w *write) error {
	old, err := tx.record(w.row)
	if err != nil && !w.edit.Salvages {
		return err
	}
	var stateBefore []byte
	if old != nil {
		stateBefore = encode(&old.State)
		w.oldRoute = routeTo(old.State.SCSCF)
		// Change may alter old, so the row is decoded again for comparison. Any error was handled above.
		untouched, _ := tx.record(w.row)
		w.before = untouched.Subscription
		w.applied.Before = untouched.Subscription
	}
	w.sub, err = w.edit.Change(old)
	if err != nil {
		return err
	}
	if w.sub == nil && old == nil {
		return nil
	}
	if w.sub == nil {
		w.sub = old.Subscription
		w.applied.Effect = Deleted
		return nil
	}
	if old != nil && old.Damage != nil {
		return old.Damage
	}
	w.data = encode(w.sub)
	w.state = encode(&w.sub.State)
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
	notifies := w.sub != nil && len(w.sub.Outbox) > 0
	return w.applied.Effect != Unchanged || w.applied.StateChanged || notifies
}

func sameSecrets(a, b ims.PrivateIdentity) bool {
	return bytes.Equal(plainSecrets(&a), plainSecrets(&b))
}
