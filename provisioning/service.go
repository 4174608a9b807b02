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
}

// New returns a service.
func New(s *store.Store, builder document.Builder) *Service {
	return &Service{Builder: builder, store: s}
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

	tickets      []store.Ticket
	message      message // What the S-CSCF is sent, in words.
	stateChanged bool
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
}

func (s *Service) commit(ctx context.Context, c change) (*Result, error) {
	var result Result
	var newRealms []string
	var a store.Applied
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		catalog, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		edit := func(old *store.Record) (sub *ims.Subscription, err error) {
			if old == nil && !c.creates {
				return nil, notFound(c.ref)
			}
			if old != nil {
				result.ID = old.ID
			}
			sub, result.Warnings, err = c.apply(old, catalog)
			if sub != nil {
				newRealms = s.newRealms(old, sub)
				result.ID = sub.ID
				result.message = messageOf(sub)
			} else if old != nil {
				result.message = messageOf(old.Subscription)
			}
			return sub, err
		}
		applied, err := tx.Apply(ctx, []store.Edit{{Ref: c.ref, Salvages: c.salvages, Change: edit}})
		if err != nil {
			return err
		}
		a = applied[0]
		if a.Err != nil {
			return a.Err
		}
		if c.also != nil {
			if err := c.also(tx); err != nil {
				return err
			}
		}
		result.Effect = a.Effect
		result.Subscription = describeRecord(a.Record)
		result.tickets = a.Tickets
		result.stateChanged = a.StateChanged
		didNothing := a.Effect == store.Unchanged && !a.StateChanged && len(a.Tickets) == 0
		if didNothing && !c.always {
			return nil
		}
		return tx.Audit(ctx, c.auditRecord(&result, a))
	})
	if err != nil {
		return nil, err
	}
	result.Warnings = append(result.Warnings, s.RealmWarnings(ctx, newRealms...)...)
	result.Warnings = append(result.Warnings, s.rangeWarnings(ctx, a)...)
	return &result, nil
}

func notFound(ref store.Ref) error {
	name := ref.ID
	if name == "" {
		name = ref.Identity
	}
	return &NotFoundError{Name: name}
}
