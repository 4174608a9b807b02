package provisioning

import (
	"cmp"
	"context"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const exportPage = 500

// Entry is one line of an export: a subscription, or else a service profile.
type Entry struct {
	*Document
	ServiceProfile *ims.ServiceProfile `json:"service_profile,omitempty"`
}

// Export emits the database as it was at one moment: the service profiles that a new database
// lacks, then the subscriptions by id. Reading the secrets leaves an audit record. If any
// subscription is damaged, a SkippedError follows the rest.
func (s *Service) Export(ctx context.Context, actor Actor, withSecrets bool, emit func(Entry) error) error {
	describe := Describe
	if withSecrets {
		describe = DescribeWithSecrets
		if err := s.store.Transact(ctx, func(tx *store.Tx) error {
			return tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "export", Detail: "with secrets"})
		}); err != nil {
			return err
		}
	}
	return s.store.Snapshot(ctx, func(tx *store.Tx) error {
		catalog, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		for _, profile := range catalog.Profiles() {
			if isInitial(&profile) {
				continue
			}
			if err := emit(Entry{ServiceProfile: &profile}); err != nil {
				return err
			}
		}
		damaged, err := tx.Pages(ctx, store.Filter{Limit: exportPage}, func(page []*store.Record) error {
			for _, record := range page {
				if err := emit(Entry{Document: describe(record.Subscription)}); err != nil {
					return err
				}
			}
			return nil
		})
		return cmp.Or(err, skipped(damaged))
	})
}

// isInitial reports whether a stored profile is the one that every new database has.
func isInitial(profile *ims.ServiceProfile) bool {
	return reflect.DeepEqual(profile, &ims.ServiceProfile{Name: ims.DefaultProfile})
}
