// Package provisioning has the use cases that change or show subscribers. The CLI, the API and
// the console all call these, and add only their own way of asking and answering.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package provisioning

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// A use case may fail with these errors, which are tested with errors.Is. It may also fail with an
// *ims.FieldError, a *store.ConflictError or a *store.DamagedError.
var (
	ErrNotFound = store.ErrNotFound
	ErrExists   = errors.New("already exists")
)

// Service carries out the use cases on one database.
type Service struct {
	// Builder reads names and documents as this service does.
	Builder document.Builder

	store *store.Store
	feed  *feedReaders
}

// New returns a service.
func New(s *store.Store, builder document.Builder) *Service {
	return &Service{Builder: builder, store: s, feed: newFeedReaders(s)}
}

// Actor says who asks for a change, for the audit record.
type Actor string

// Result is what a change did.
type Result struct {
	ID     string
	Effect store.Effect
	// Subscription is as it is now, or nil if it was deleted.
	Subscription *Subscription
	Warnings     []string

	tickets []store.Ticket
	message message // What the S-CSCF is sent, in words.
	applied store.Applied
}

// Subscription is a document with the revision of its provisioned data.
type Subscription struct {
	*document.Document
	Revision string
}

func describeRecord(record *store.Record) *Subscription {
	if record == nil {
		return nil
	}
	return &Subscription{document.Describe(record.Subscription), record.Revision()}
}

// change is one audited edit of one subscription.
type change struct {
	actor  Actor
	action string
	// detail is for the audit record; by default it lists the differences.
	detail string
	ref    store.Ref
	// creates says that the subscription need not exist. If it does not, apply is called with nil.
	creates bool
	// apply returns the new subscription, or nil to delete it, and any warnings.
	apply func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error)
	// salvages lets apply see what is left of a damaged subscription. The warnings then go into the
	// audit record too.
	salvages bool
	// always writes an audit record even if nothing changes, which also makes the commit wait for replicas.
	always bool
	// also, if set, writes more in the same transaction.
	also func(*store.Tx) error
	// deregisters says that the change is meant to leave no registration at the S-CSCF. An earlier change may have
	// ended the registration here while its RTR still waits, so the outcome includes such RTRs.
	deregisters bool
	// bulk sets both Bulk and Concurrent of the [store.Edit].
	bulk bool
}

// attempt is a change within one try of its transaction.
type attempt struct {
	change
	result    Result
	newRealms []string
	applied   store.Applied
	// old is the subscription that the change was applied to, or nil.
	old *store.Record
	// earlierRTRs are those of other changes that still wait. See change.deregisters.
	earlierRTRs []store.Ticket
}

// commit makes changes to different subscriptions in one transaction, all or none. It returns the result of the
// last, with the warnings and notifications of all. The changes are applied in their order, so one may use what an
// earlier one has read.
func (s *Service) commit(ctx context.Context, changes ...change) (*Result, error) {
	attempts := make([]attempt, len(changes))
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		for i, c := range changes {
			attempts[i] = attempt{change: c}
		}
		if err := s.applyAll(ctx, tx, attempts); err != nil {
			return err
		}
		for _, a := range attempts {
			if a.applied.Err != nil {
				return a.applied.Err
			}
		}
		for i := range attempts {
			if err := attempts[i].finish(ctx, tx); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	result := attempts[len(attempts)-1].result
	result.Warnings = nil
	result.tickets = nil
	for _, a := range attempts {
		tickets, message := a.awaited()
		result.tickets = append(result.tickets, tickets...)
		if len(tickets) > 0 {
			result.message = message
		}
		result.Warnings = append(result.Warnings, a.result.Warnings...)
		result.Warnings = append(result.Warnings, s.RealmWarnings(ctx, a.newRealms...)...)
		result.Warnings = append(result.Warnings, s.rangeWarnings(ctx, a.applied)...)
		result.Warnings = append(result.Warnings, s.lookalikeWarnings(ctx, a.applied)...)
	}
	return &result, nil
}

// applyAll stores the changes. The error of one that is refused is in its field applied.
func (s *Service) applyAll(ctx context.Context, tx *store.Tx, attempts []attempt) error {
	catalog, err := tx.Catalog(ctx)
	if err != nil {
		return err
	}
	edits := make([]store.Edit, len(attempts))
	for i := range attempts {
		a := &attempts[i]
		edit := func(old *store.Record) (*ims.Subscription, error) { return s.edit(a, old, catalog) }
		edits[i] = store.Edit{Ref: a.ref, Salvages: a.salvages, Bulk: a.bulk, Concurrent: a.bulk, Change: edit}
	}
	applied, err := tx.Apply(ctx, edits)
	if err != nil {
		return err
	}
	for i, outcome := range applied {
		attempts[i].applied = outcome
		if outcome.NotifiesWatchers {
			attempts[i].result.message.addPNR()
		}
	}
	return findEarlierRTRs(ctx, tx, attempts)
}

// edit is the store.Edit.Change of an attempt.
func (s *Service) edit(a *attempt, old *store.Record, catalog *ims.Catalog) (sub *ims.Subscription, err error) {
	if old == nil && !a.creates {
		return nil, notFound(a.ref)
	}
	if old != nil {
		a.result.ID = old.ID
	}
	a.old = old
	sub, a.result.Warnings, err = a.apply(old, catalog)
	if sub != nil {
		a.newRealms = s.newRealms(old, sub)
		a.result.ID = sub.ID
		a.result.message = messageOf(sub)
	} else if old != nil {
		a.result.message = messageOf(old.Subscription)
	}
	return sub, err
}

// finish completes the result of a stored change, and writes its audit record.
func (a *attempt) finish(ctx context.Context, tx *store.Tx) error {
	if a.also != nil {
		if err := a.also(tx); err != nil {
			return err
		}
	}
	a.result.Effect = a.applied.Effect
	a.result.Subscription = describeRecord(a.applied.Record)
	a.result.applied = a.applied
	if a.didNothing() && !a.always {
		return nil
	}
	return tx.Audit(ctx, a.auditRecord(&a.result, a.applied))
}

// didNothing reports whether a stored change has left the data and the state as they were, and sends nothing.
func (a *attempt) didNothing() bool {
	return EffectOf(a.applied) == store.Unchanged && a.result.message.name == ""
}

func notFound(ref store.Ref) error {
	name := ref.ID
	if name == "" {
		name = ref.Identity
	}
	return &NotFoundError{Name: name}
}
