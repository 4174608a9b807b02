package provisioning

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// Get returns one subscription.
func (s *Service) Get(ctx context.Context, ref store.Ref) (*Subscription, error) {
	record, err := s.record(ctx, ref)
	if err != nil {
		return nil, err
	}
	return describeRecord(record), nil
}

func (s *Service) record(ctx context.Context, ref store.Ref) (*store.Record, error) {
	ref, err := s.Find(ctx, ref)
	if err != nil {
		return nil, err
	}
	record, err := s.store.Get(ctx, ref)
	if errors.Is(err, store.ErrNotFound) {
		return nil, notFound(ref)
	}
	return record, err
}

// RecordOf returns the stored subscription that has a private identity, secrets included, and the
// identity's canonical form.
func (s *Service) RecordOf(ctx context.Context, name string) (*store.Record, ims.IMPI, error) {
	impi, err := s.findableIMPI(name)
	if err != nil {
		return nil, "", err
	}
	record, err := s.record(ctx, store.Ref{Identity: string(impi)})
	return record, impi, err
}

// Page is a part of a list of subscriptions.
type Page struct {
	Documents []*document.Document
	// Damaged has the ids of those that belong on the page but cannot be read.
	Damaged []string
	// Next is the Filter.After of the next page, or "" at the end.
	Next string
}

// List returns a page of subscriptions. A search also finds a number however it is typed, and the range that
// has it.
func (s *Service) List(ctx context.Context, filter store.Filter) (Page, error) {
	if err := s.checkFilter(ctx, filter); err != nil {
		return Page{}, err
	}
	if number, ok := document.TypedNumber(filter.Search); ok {
		filter.SearchNumber = withoutTrunkPrefix(number)
	}
	named, err := s.locate(ctx, s.Ref(filter.Search))
	if err != nil {
		return Page{}, err
	}
	filter.SearchOwner = named.owner
	stored, err := s.store.List(ctx, filter)
	page := Page{Damaged: idsOf(stored.Damaged), Next: stored.Next}
	for _, record := range stored.Records {
		page.Documents = append(page.Documents, document.Describe(record.Subscription))
	}
	return page, err
}

// maxSearchLength is in bytes, and allows 255 characters of any script.
const maxSearchLength = 1024

// nationalNumber matches a whole number as it is dialled within many countries, such as 020 7946 0000.
var nationalNumber = regexp.MustCompile(`^0[1-9][0-9]{7,}$`)

// withoutTrunkPrefix returns the part that a national number shares with its international form.
func withoutTrunkPrefix(number string) string {
	if nationalNumber.MatchString(number) {
		return number[1:]
	}
	return number
}

// checkFilter refuses a filter that could only be a mistake, so that it is not taken for an empty list.
func (s *Service) checkFilter(ctx context.Context, filter store.Filter) error {
	if len(filter.Search) > maxSearchLength {
		return &ims.FieldError{Field: "search", Problem: fmt.Sprintf("is longer than %d bytes", maxSearchLength)}
	}
	if filter.SCSCF != "" {
		if err := ims.CheckText(filter.SCSCF, ims.MaxIdentityLength); err != nil {
			return &ims.FieldError{Field: "scscf", Problem: err.Error()}
		}
	}
	if filter.Profile == "" {
		return nil
	}
	catalog, err := s.store.Catalog(ctx)
	if err == nil && !catalog.Has(filter.Profile) {
		problem := fmt.Sprintf("there is no service profile %.255q; `quintet profile list` shows them", filter.Profile)
		return &ims.FieldError{Field: "profile", Problem: problem}
	}
	return err
}

// Precondition may refuse a write, given the stored revision, which is "" if there is none. A nil
// Precondition allows any.
type Precondition func(revision string) error

// MustBeNew is the Precondition that refuses to overwrite anything.
func MustBeNew(revision string) error {
	if revision != "" {
		return ErrExists
	}
	return nil
}

func (p Precondition) check(id string, old *store.Record) error {
	if p == nil {
		return nil
	}
	revision := ""
	if old != nil {
		revision = old.Revision()
	}
	if err := p(revision); err != nil {
		return fmt.Errorf("subscription %s %w", id, err)
	}
	return nil
}

// Put creates or replaces a subscription.
func (s *Service) Put(
	ctx context.Context, actor Actor, doc *document.Document, precondition Precondition,
) (*Result, error) {
	return s.commit(ctx, s.putting(actor, doc, precondition))
}

func (s *Service) putting(actor Actor, doc *document.Document, precondition Precondition) change {
	id := s.Builder.IDOf(doc)
	return change{
		actor:   actor,
		action:  "subscription.put",
		ref:     store.Ref{ID: id},
		creates: true,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			if err := precondition.check(id, old); err != nil {
				return nil, nil, err
			}
			var stored *ims.Subscription
			if old != nil {
				stored = old.Subscription
			}
			sub, warnings, err := s.Builder.Build(doc, stored, catalog)
			if err != nil {
				return nil, nil, err
			}
			return sub, append(warnings, document.SIMWarnings(sub)...), nil
		},
	}
}

// Set commits an amendment.
func (s *Service) Set(ctx context.Context, actor Actor, ref store.Ref, a document.Amendment) (*Result, error) {
	ref, err := s.Resolve(ctx, ref)
	if err != nil {
		return nil, err
	}
	result, err := s.commit(ctx, s.amending(actor, ref, a))
	if err != nil || a.AKA.SQN == nil {
		return result, err
	}
	result.Effect = EffectOf(result.applied)
	result.Warnings = append(result.Warnings, s.sqnWarnings(result.applied.Record, ref, &a)...)
	return result, nil
}

func (s *Service) amending(actor Actor, ref store.Ref, a document.Amendment) change {
	return change{
		actor:       actor,
		action:      "subscription.update",
		deregisters: a.Enabled != nil && !*a.Enabled,
		ref:         ref,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			return s.Builder.Amend(old.Subscription, identityIn(old.ID, ref), a, catalog)
		},
	}
}

// sqnWarnings warns if an amended subscription does not have the SQN that the amendment gives.
func (s *Service) sqnWarnings(amended *store.Record, ref store.Ref, a *document.Amendment) []string {
	if a.AKA.SQN == nil {
		return nil
	}
	identity := cmp.Or(s.Builder.ParseIdentity(a.AddIMPI), identityIn(amended.ID, ref))
	privates := document.Describe(amended.Subscription).PrivatesOf(identity)
	if len(privates) != 1 || privates[0].AKA == nil || *privates[0].AKA.SQN == *a.AKA.SQN {
		return nil
	}
	return []string{fmt.Sprintf("the SQN stays at %d, so that no number is used twice", *privates[0].AKA.SQN)}
}

// Delete deletes a subscription, even a damaged one, and ends its registrations.
func (s *Service) Delete(ctx context.Context, actor Actor, ref store.Ref, precondition Precondition) (*Result, error) {
	ref, err := s.Resolve(ctx, ref)
	if err != nil {
		return nil, err
	}
	return s.commit(ctx, deleting(actor, ref, precondition))
}

func deleting(actor Actor, ref store.Ref, precondition Precondition) change {
	return change{
		actor:       actor,
		action:      "subscription.delete",
		ref:         ref,
		salvages:    true,
		deregisters: true,
		apply: func(old *store.Record, _ *ims.Catalog) (*ims.Subscription, []string, error) {
			warnings := lossesOf(old)
			old.Withdraw()
			return nil, warnings, precondition.check(old.ID, old)
		},
	}
}
