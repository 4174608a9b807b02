package provisioning

import (
	"cmp"
	"context"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Advanced counts what AdvanceSQNs has moved.
type Advanced struct {
	Subscriptions int `json:"subscriptions"`
	RetiredCards  int `json:"retired_cards"`
}

// AdvanceSQNs moves every card's counter ahead by so many vectors, past those that a restored
// backup has forgotten. It works page by page; after a failure it is to be run again.
// A SkippedError is no such failure.
func (s *Service) AdvanceSQNs(ctx context.Context, actor Actor, policy *ims.Policy, vectors uint32) (done Advanced, err error) {
	// Retired cards go first, so that one which is provisioned meanwhile brings its new counter along.
	err = s.store.Transact(ctx, func(tx *store.Tx) (err error) {
		if done.RetiredCards, err = tx.AdvanceRetiredCards(ctx, policy, vectors); err != nil {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "sqn.advance", Detail: fmt.Sprintf("%d vectors", vectors)})
	})
	if err != nil {
		return done, err
	}
	moved, damaged, err := s.changeAll(ctx, store.Filter{}, func(sub *ims.Subscription) { sub.AdvanceSQNs(policy, vectors) })
	done.Subscriptions = moved
	return done, cmp.Or(err, skipped(damaged))
}
