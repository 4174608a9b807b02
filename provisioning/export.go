package provisioning

import (
	"cmp"
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

const exportPage = 500

// Export emits the database as it was at one moment. The profiles that a new database lacks
// come first, then the permissions of Sh, then the subscriptions in order of id. Repository documents come
// after their subscription. An export with secrets leaves an audit record.
// Damaged subscriptions are left out, and are named at the end by a SkippedError.
func (s *Service) Export(ctx context.Context, actor Actor, withSecrets bool, emit func(document.Entry) error) error {
	describe := document.Describe
	if withSecrets {
		describe = document.DescribeWithSecrets
		record := store.AuditRecord{Actor: string(actor), Action: "export", Detail: "with secrets"}
		err := s.store.Transact(ctx, func(tx *store.Tx) error { return tx.Audit(ctx, record) })
		if err != nil {
			return err
		}
	}
	return s.store.Snapshot(ctx, func(tx *store.Tx) error {
		catalog, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		for _, entry := range profileEntries(catalog) {
			if err := emit(entry); err != nil {
				return err
			}
		}
		if err := exportApplicationServers(catalog, emit); err != nil {
			return err
		}
		damaged, err := tx.Pages(ctx, store.Filter{Limit: exportPage}, func(page []*store.Record) error {
			for _, record := range page {
				if err := emit(document.Entry{Document: describe(record.Subscription)}); err != nil {
					return err
				}
			}
			return exportRepositoryData(ctx, tx, page, emit)
		})
		return cmp.Or(err, catalog.Faults(), skipped(damaged))
	})
}

// profileEntries returns the profiles of both kinds, except those that every new database has.
func profileEntries(catalog *ims.Catalog) (entries []document.Entry) {
	for _, profile := range catalog.Profiles() {
		if !document.IsInitial(&profile) {
			entries = append(entries, document.Entry{ServiceProfile: &profile})
		}
	}
	for _, profile := range catalog.EPSProfiles() {
		if !document.IsInitialEPS(&profile) {
			entries = append(entries, document.Entry{EPSProfile: &profile})
		}
	}
	return entries
}
