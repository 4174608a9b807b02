package provisioning

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// MoveNumber takes the tel and SIP identities of a number from the subscriber who has them, and gives the number
// to another, in one transaction. The result is about the new owner. A range stays as it is if one of its numbers
// moves, because an identity takes precedence over a wildcard.
func (s *Service) MoveNumber(ctx context.Context, actor Actor, text string, to store.Ref) (*Result, error) {
	if to.ID == "" {
		return nil, &ims.FieldError{Field: "to", Problem: "is missing: name the subscriber who gets the number"}
	}
	if typed, ok := document.TypedNumber(text); ok {
		text = strings.TrimPrefix(typed, "00")
	}
	number, err := document.ParseMSISDN(text)
	if err != nil {
		return nil, err
	}
	receiver, err := s.locate(ctx, to)
	if err != nil {
		return nil, err
	}
	if err := receiver.refuseRange(); err != nil {
		return nil, err
	}
	holder, err := s.locateNumber(ctx, number)
	if err != nil {
		return nil, err
	}
	if holder.owner == receiver.owner {
		return nil, alreadyOwned(number, holder.owner)
	}
	give := s.givingNumber(actor, number, receiver.ref)
	if holder.inRange {
		return s.commit(ctx, give)
	}
	return s.commit(ctx, s.takingNumber(actor, number, holder.ref), give)
}

const moveNumberAction = "subscription.move-number"

// locateNumber finds who has a number as a public identity, or else inside a range. An id or an IMPI that is
// spelled like the number does not count.
func (s *Service) locateNumber(ctx context.Context, number ims.MSISDN) (location, error) {
	byPublicIdentity := func(ctx context.Context, pending []*location) error {
		return s.locateReadings(ctx, pending, func(store.Ref) []store.Ref {
			return []store.Ref{
				{Identity: "tel:" + string(number)},
				{Identity: s.Builder.ParseIdentity("sip:" + string(number) + "@" + s.Builder.Realm)},
			}
		})
	}
	ref := s.Ref(string(number))
	found, err := s.locateBy(ctx, []store.Ref{ref}, byPublicIdentity, s.locateInRanges)
	if err == nil && found[0].owner == "" {
		err = notFound(ref)
	}
	return found[0], err
}

func (s *Service) takingNumber(actor Actor, number ims.MSISDN, from store.Ref) change {
	return change{
		actor:  actor,
		action: moveNumberAction,
		ref:    from,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			amendment := document.Amendment{RemoveMSISDNs: []string{string(number)}}
			sub, _, err := s.Builder.Amend(old.Subscription, "", amendment, catalog)
			if fault, ok := errors.AsType[*ims.FieldError](err); ok {
				problem := fmt.Sprintf("cannot leave %s: %s", old.ID, fault.Problem)
				err = &ims.FieldError{Field: "number", Problem: problem}
			}
			return sub, nil, err
		},
	}
}

func (s *Service) givingNumber(actor Actor, number ims.MSISDN, to store.Ref) change {
	return change{
		actor:  actor,
		action: moveNumberAction,
		ref:    to,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			// The two subscribers are first read one after the other, without locks. If another move comes between,
			// both seem to have the number. This edit would then change nothing, and only the other would be made.
			if _, public := old.Public(ims.IMPU("tel:" + number)); public != nil {
				return nil, nil, alreadyOwned(number, old.ID)
			}
			amendment := document.Amendment{Flat: document.Flat{MSISDNs: []string{string(number)}}}
			return s.Builder.Amend(old.Subscription, identityIn(old.ID, to), amendment, catalog)
		},
	}
}

func alreadyOwned(number ims.MSISDN, owner string) error {
	return &store.ConflictError{Identity: string(number), Problem: "already belongs to " + owner}
}
