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
	// State is the subscription's state, or nil if that cannot be read either.
	State *ims.State

	cause error
}

func (e *DamagedError) Error() string {
	return fmt.Sprintf("%v; delete the subscriber and add it again, or restore a backup", e.cause)
}

// checkShape finds damage that leaves the JSON valid. Every stored subscription has identities, and each
// of its registrations has an S-CSCF and one of its implicit sets.
func checkShape(sub *ims.Subscription) error {
	hasEmptySet := slices.ContainsFunc(sub.Sets, func(set ims.ImplicitSet) bool { return len(set.Publics) == 0 })
	if len(sub.Privates) == 0 || len(sub.Sets) == 0 || hasEmptySet {
		return errors.New("it lacks identities")
	}
	for _, a := range sub.State.Sets {
		setExists := slices.ContainsFunc(sub.Sets, func(set ims.ImplicitSet) bool { return set.ID == a.Set })
		if sub.State.SCSCF == nil || !setExists {
			return errors.New("its registrations do not fit its identities")
		}
	}
	return nil
}

// salvage returns what is left of a damaged row: the identities if they can be read, and the state if it
// fits them. The result has no AKA credentials. Their keys may be unreadable, and a card's counter cannot
// be retired without its key.
func salvage(r *row, cause error) *Record {
	record := &Record{Subscription: &ims.Subscription{}, row: r}
	err := parseKnownFields(r.data, record.Subscription)
	if err != nil || checkShape(record.Subscription) != nil {
		record.Subscription = &ims.Subscription{}
	}
	record.ID = string(r.id)
	for i := range record.Privates {
		record.Privates[i].AKA = nil
	}
	err = parseKnownFields(r.state, &record.State)
	if err != nil || checkShape(record.Subscription) != nil {
		record.State = ims.State{}
	}
	record.Damage = &DamagedError{ID: record.ID, Revision: record.Revision(), State: &ims.State{}, cause: cause}
	if err := parseKnownFields(r.state, record.Damage.State); err != nil {
		record.Damage.State = nil
	}
	return record
}
