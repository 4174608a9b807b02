package provisioning

import (
	"context"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// DefaultAdvance is how many vectors are skipped after a restore. It covers one a minute for two months.
const DefaultAdvance = 100_000

// Advanced counts what AdvanceSQNs has moved.
type Advanced struct {
	Subscriptions int `json:"subscriptions"`
	RetiredCards  int `json:"retired_cards"`
}

// AdvanceSQNs moves every card's counter ahead by the given number of vectors. A restored backup has
// old counters, and this skips the SQNs that were used since. It works page by page, so after a
// failure it must be run again. A SkippedError only names damaged subscriptions, and needs no new run.
//
// A backup has old attachments too, so each MME is sent an RSR, which has it report its users again.
func (s *Service) AdvanceSQNs(
	ctx context.Context, actor Actor, policy *ims.Policy, vectors uint32,
) (done Advanced, err error) {
	// A retired card may be provisioned again while this runs. Advancing the retired cards first ensures
	// that such a card comes back with an advanced counter.
	err = s.store.Transact(ctx, func(tx *store.Tx) (err error) {
		done.RetiredCards, err = tx.AdvanceRetiredCards(ctx, policy, vectors)
		if err != nil {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{
			Actor:  string(actor),
			Action: "sqn.advance",
			Detail: fmt.Sprintf("%d vectors", vectors),
		})
	})
	if err != nil {
		return done, err
	}
	advance := func(sub *ims.Subscription) { sub.AdvanceSQNs(policy, vectors) }
	moved, damaged, err := s.changeAll(ctx, store.Filter{}, stateChange{alter: advance})
	done.Subscriptions = moved
	if err != nil {
		return done, err
	}
	if err := s.store.ResetMMEs(ctx); err != nil {
		return done, err
	}
	if err := s.store.NoteSQNsAdvanced(ctx); err != nil {
		return done, err
	}
	return done, skipped(damaged)
}
