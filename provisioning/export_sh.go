package provisioning

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// exportedDocuments is about how many repository documents an export holds in memory at once.
const exportedDocuments = 500

func exportApplicationServers(catalog *ims.Catalog, emit func(document.Entry) error) error {
	for _, permissions := range catalog.AllPermissions() {
		server := document.DescribeApplicationServer(permissions)
		if err := emit(document.Entry{ApplicationServer: &server}); err != nil {
			return err
		}
	}
	return nil
}

// exportRepositoryData emits the documents of some subscriptions. Each is an entry of its own, because together
// they can be larger than an import allows one entry to be.
func exportRepositoryData(
	ctx context.Context, tx *store.Tx, records []*store.Record, emit func(document.Entry) error,
) error {
	for len(records) > 0 {
		var some []*store.Record
		for count := 0; len(records) > 0 && count < exportedDocuments; records = records[1:] {
			some = append(some, records[0])
			count += records[0].State.Documents
		}
		byID, err := tx.AllDocuments(ctx, some...)
		if err != nil {
			return err
		}
		for _, record := range some {
			for _, d := range byID[record.ID] {
				if err := emit(document.Entry{RepositoryData: new(document.DescribeRepositoryData(d))}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
