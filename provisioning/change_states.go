package provisioning

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// statePage is how many subscriptions one transaction of a stateChange locks.
const statePage = 500

// stateChange is a change to the state of many subscriptions, which is made a page at a time.
type stateChange struct {
	alter func(*ims.Subscription)
	// check, if set, may refuse a page.
	check func(*ims.Catalog) error
	// audit, if it has an action, is recorded for each subscription that changes.
	audit store.AuditRecord
}

// changeAll makes the change to the chosen subscriptions. It returns how many it changed and which it could
// not read.
func (s *Service) changeAll(
	ctx context.Context, filter store.Filter, c stateChange,
) (changed int, damaged []*store.DamagedError, err error) {
	filter.Limit = statePage
	damaged, err = s.store.Pages(ctx, filter, func(page []*store.Record) error {
		applied, err := s.changePage(ctx, page, c)
		changed += len(applied)
		return err
	})
	return changed, damaged, err
}

// changePage makes the change to some subscriptions in one transaction, and returns the results of those whose
// state has changed.
func (s *Service) changePage(ctx context.Context, page []*store.Record, c stateChange) ([]store.Applied, error) {
	alter := func(old *store.Record) (*ims.Subscription, error) {
		if old == nil {
			return nil, nil
		}
		c.alter(old.Subscription)
		return old.Subscription, nil
	}
	edits := make([]store.Edit, len(page))
	for i, record := range page {
		edits[i] = store.Edit{Ref: store.Ref{ID: record.ID}, Change: alter, Bulk: true}
	}
	var changed []store.Applied
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		if c.check != nil {
			catalog, err := tx.Catalog(ctx)
			if err != nil {
				return err
			}
			if err := c.check(catalog); err != nil {
				return err
			}
		}
		applied, err := tx.Apply(ctx, edits)
		if err != nil {
			return err
		}
		changed = nil
		var records []store.AuditRecord
		for _, a := range applied {
			if !a.StateChanged {
				continue
			}
			changed = append(changed, a)
			if c.audit.Action != "" {
				record := c.audit
				record.Subject = a.Record.ID
				records = append(records, record)
			}
		}
		return tx.Audit(ctx, records...)
	})
	if err != nil {
		return nil, err
	}
	return changed, nil
}
