package provisioning

import (
	"context"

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
		apply: func(old *store.Record, _ *ims.Catalog) (_ *ims.Subscription, warnings []string, err error) {
			card, err = document.InStock(old.Subscription)
			// This is no reason to refuse, since a customer may put the new card in the phone before the swap.
			if len(old.AppendPresences(nil)) > 0 {
				warnings = []string{"the SIM of " + old.ID + " was registered or attached: check who holds it"}
			}
			old.Withdraw()
			return nil, warnings, err
		},
	}
	return s.commit(ctx, take, install)
}
