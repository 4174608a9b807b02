package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// DamagedError says that a subscription's rows were damaged, or changed outside Quintet.
type DamagedError struct {
	ID       string
	Revision string
	// State is nil if it is among what cannot be read.
	State *ims.State

	cause error
}

func (e *DamagedError) Error() string {
	return fmt.Sprintf("%v; delete the subscriber and add it again, or restore a backup", e.cause)
}

// checkShape finds what parses, but lacks something that every stored subscription has.
func checkShape(sub *ims.Subscription) error {
	if len(sub.Privates) == 0 || len(sub.Sets) == 0 ||
		slices.ContainsFunc(sub.Sets, func(set ims.ImplicitSet) bool { return len(set.Publics) == 0 }) {
		return errors.New("it lacks identities")
	}
	for _, a := range sub.State.Sets {
		if sub.State.SCSCF == nil || !slices.ContainsFunc(sub.Sets, func(set ims.ImplicitSet) bool { return set.ID == a.Set }) {
			return errors.New("its registrations do not fit its identities")
		}
	}
	return nil
}

// salvage returns what is left of a damaged row: the identities if they can be read, and the state
// if it fits them. It has no cards, since without their keys no counter can be retired.
func salvage(r *row, cause error) *Record {
	record := &Record{Subscription: &ims.Subscription{}, row: r}
	if parse(r.data, record.Subscription) != nil || checkShape(record.Subscription) != nil {
		record.Subscription = &ims.Subscription{}
	}
	record.ID = string(r.id)
	for i := range record.Privates {
		record.Privates[i].AKA = nil
	}
	if parse(r.state, &record.State) != nil || checkShape(record.Subscription) != nil {
		record.State = ims.State{}
	}
	record.Damage = &DamagedError{ID: record.ID, Revision: record.Revision(), State: &ims.State{}, cause: cause}
	if parse(r.state, record.Damage.State) != nil {
		record.Damage.State = nil
	}
	return record
}
