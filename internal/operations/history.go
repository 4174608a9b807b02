package operations

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// HistoryQuery chooses recent refusals, warnings and pushes.
type HistoryQuery struct {
	// Identity, if given, is a subscription's id or any identity, provisioned or not, in any
	// spelling. One that a subscription has stands for that whole subscription.
	Identity string
	// Kinds defaults to all kinds, except that routine refusals are left out if there is no Identity.
	Kinds []telemetry.EventKind
	Limit int
}

// History returns the newest events, newest first. For an Identity they include the refusals of unknown
// identities that are near it.
func (s *Service) History(ctx context.Context, q HistoryQuery) ([]telemetry.Event, error) {
	subject, _, err := s.subject(ctx, q.Identity)
	if err != nil {
		return nil, err
	}
	if q.Kinds == nil {
		q.Kinds = telemetry.HistoryKinds
		if q.Identity == "" {
			q.Kinds = []telemetry.EventKind{telemetry.RefusalEvent, telemetry.WarningEvent, telemetry.PushEvent}
		}
	}
	events, err := s.telemetry.History(ctx, subject, q.Kinds, q.Limit)
	if err != nil {
		return nil, err
	}
	return events, s.annotate(ctx, events)
}

// BrowseHistory returns a page of the events that pass a filter. identity is as in a [HistoryQuery], and replaces the
// filter's About.
func (s *Service) BrowseHistory(
	ctx context.Context, identity string, filter telemetry.HistoryFilter,
) (page telemetry.HistoryPage, err error) {
	filter.About, _, err = s.subject(ctx, identity)
	if err != nil {
		return page, err
	}
	page, err = s.telemetry.BrowseHistory(ctx, filter)
	if err != nil {
		return page, err
	}
	return page, s.annotate(ctx, page.Events)
}

// annotate sets the fields of events that are not stored.
func (s *Service) annotate(ctx context.Context, events []telemetry.Event) error {
	s.newNearFinder().annotate(ctx, events)
	refs := make([]store.Ref, len(events))
	for i, event := range events {
		refs[i].ID = event.Subscription
	}
	owners, err := s.store.Resolve(ctx, refs)
	for i, owner := range owners {
		events[i].SubscriptionDeleted = events[i].Subscription != "" && owner == ""
	}
	return err
}

// subject returns the keys under which the events of an identity are stored. provisioned says whether
// a subscription has the identity.
func (s *Service) subject(
	ctx context.Context, identity string,
) (subject telemetry.Subject, provisioned bool, err error) {
	if identity == "" {
		return subject, false, nil
	}
	if err := ims.CheckText(identity, ims.MaxIdentityLength); err != nil {
		return subject, false, &ims.FieldError{Field: "identity", Problem: err.Error()}
	}
	ref, err := s.provisioning.Find(ctx, s.provisioning.Ref(identity))
	if err != nil {
		return subject, false, err
	}
	names := []string{identity}
	var damaged *store.DamagedError
	record, err := s.store.Get(ctx, ref)
	switch {
	case errors.Is(err, store.ErrNotFound):
		impi, _ := s.provisioning.Builder.ParseIMPI(identity)
		subject.Subscription = identity // It may be the id of a deleted subscription.
		names = append(names, ref.Identity, string(impi))
	case errors.As(err, &damaged):
		subject.Subscription = damaged.ID
		provisioned = true
		names = append(names, ref.Identity)
	case err != nil:
		return subject, false, err
	default:
		subject.Subscription = record.ID
		provisioned = true
		for _, private := range record.Privates {
			names = append(names, string(private.IMPI))
		}
		for _, public := range record.Publics() {
			names = append(names, string(public.IMPU))
		}
		for _, imsi := range record.IMSIs() {
			names = append(names, string(imsi))
		}
		for _, number := range record.MSISDNs() {
			names = append(names, strings.TrimPrefix(string(number), "+"))
		}
	}
	// Someone who asks for an unknown identity with its domain means that domain.
	anyDomain := provisioned || !strings.Contains(identity, "@")
	for _, name := range names {
		key := telemetry.SearchKey(name)
		if key != "" {
			subject.Keys = append(subject.Keys, key)
		}
		stem, _ := ims.SplitIdentity(key)
		if stem != "" && anyDomain {
			subject.Stems = append(subject.Stems, stem)
		}
	}
	slices.Sort(subject.Keys)
	subject.Keys = slices.Compact(subject.Keys)
	slices.Sort(subject.Stems)
	subject.Stems = slices.Compact(subject.Stems)
	return subject, provisioned, nil
}
