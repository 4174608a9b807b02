package provisioning

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// Swap names the card that replaces a subscriber's SIM: either one in stock, or a new one.
type Swap struct {
	To string `json:"to,omitempty" doc:"The IMSI, the ICCID or another name of a SIM in stock"`
	document.NewSIM
}

// SwapSIM replaces a subscriber's SIM, and ends the old card's registrations. The subscription of a SIM in stock
// is deleted in the same transaction. Both cards keep their counters, as every deleted card does.
func (s *Service) SwapSIM(ctx context.Context, actor Actor, ref store.Ref, swap Swap) (*Result, error) {
	fromStock := swap.To != ""
	describesCard := swap.IMPI != "" || swap.MNCLength != 0 || swap.AKA != nil
	if fromStock && describesCard || !fromStock && swap.AKA == nil {
		return nil, &ims.FieldError{Field: "to", Problem: "give either a SIM in stock, or a new SIM's IMSI and keys"}
	}
	ref, err := s.Resolve(ctx, ref)
	if err != nil {
		return nil, err
	}
	card := swap.NewSIM
	install := change{
		actor:  actor,
		action: "subscription.swap-sim",
		ref:    ref,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			return s.Builder.SwapSIM(old.Subscription, identityIn(old.ID, ref), card, catalog)
		},
	}
	if !fromStock {
		return s.commit(ctx, install)
	}
	stock, err := s.Resolve(ctx, s.Ref(swap.To))
	if err != nil {
		return nil, err
	}
	take := change{
		actor:  actor,
		action: install.action,
		ref:    stock,
		apply: func(old *store.Record, _ *ims.Catalog) (_ *ims.Subscription, _ []string, err error) {
			card, err = document.InStock(old.Subscription)
			old.Withdraw()
			return nil, nil, err
		},
	}
	return s.commit(ctx, take, install)
}

// MoveNumber takes the tel and SIP identities of a number from the subscriber who has them, and gives the number
// to another, in one transaction. The result is about the new owner.
func (s *Service) MoveNumber(ctx context.Context, actor Actor, text string, to store.Ref) (*Result, error) {
	if to.ID == "" {
		return nil, &ims.FieldError{Field: "to", Problem: "is missing: name the subscriber who gets the number"}
	}
	number, err := document.ParseMSISDN(text)
	if err != nil {
		return nil, err
	}
	to, err = s.Resolve(ctx, to)
	if err != nil {
		return nil, err
	}
	numbers := []string{string(number)}
	take := change{
		actor:  actor,
		action: "subscription.move-number",
		ref:    store.Ref{Identity: "tel:" + string(number)},
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			sub, _, err := s.Builder.Amend(old.Subscription, "", document.Amendment{RemoveMSISDNs: numbers}, catalog)
			if fault, ok := errors.AsType[*ims.FieldError](err); ok {
				problem := fmt.Sprintf("cannot leave %s: %s", old.ID, fault.Problem)
				err = &ims.FieldError{Field: "number", Problem: problem}
			}
			return sub, nil, err
		},
	}
	give := change{
		actor:  actor,
		action: take.action,
		ref:    to,
		apply: func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
			// The two subscribers are first read one after the other, without locks. If another move comes between,
			// both seem to have the number. This edit would then change nothing, and only the other would be made.
			if _, public := old.Public(ims.IMPU(take.ref.Identity)); public != nil {
				return nil, nil, &store.ConflictError{Identity: string(number), Problem: "already belongs to " + old.ID}
			}
			amendment := document.Amendment{Flat: document.Flat{MSISDNs: numbers}}
			return s.Builder.Amend(old.Subscription, identityIn(old.ID, to), amendment, catalog)
		},
	}
	return s.commit(ctx, take, give)
}
