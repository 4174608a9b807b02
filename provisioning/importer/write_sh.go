package importer

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// This file stores what an export has of Sh: the permissions of application servers, and repository documents.

// isOfSh reports whether a row holds permissions or a repository document.
func (row *inputRow) isOfSh() bool { return row.ApplicationServer != nil || row.RepositoryData != nil }

// addOfSh checks such a row and keeps it until the next chunk is stored, or refuses it.
func (w *writer) addOfSh(row inputRow) {
	var err error
	switch row.Entry {
	case document.Entry{ApplicationServer: row.ApplicationServer}:
		err = w.addServer(row)
	case document.Entry{RepositoryData: row.RepositoryData}:
		err = w.addDocument(row)
	default:
		err = errors.New("application_server and repository_data must each be an entry of its own")
	}
	if err != nil {
		w.refuse(&row, err)
	}
}

// shRow is a checked row. It has permissions or a document.
type shRow struct {
	inputRow
	// name is the same for two rows about the same thing.
	name        string
	permissions *ims.Permissions
	document    *ims.Document
}

func (w *writer) addServer(row inputRow) error {
	permissions, err := row.ApplicationServer.Permissions()
	if err != nil {
		return err
	}
	name := "the application server " + permissions.Host
	w.ofSh = append(w.ofSh, &shRow{inputRow: row, name: name, permissions: &permissions})
	return nil
}

func (w *writer) addDocument(row inputRow) error {
	given := row.RepositoryData
	identity, err := w.job.Builder.ParseIMPU(given.Identity)
	if err != nil {
		return badField("identity", "%v", err)
	}
	service, err := document.ParseService(given.Service)
	if err != nil {
		return err
	}
	data, err := document.ParseExportedServiceData(given.Data)
	if err != nil {
		return err
	}
	w.ofSh = append(w.ofSh, &shRow{
		inputRow: row,
		name:     fmt.Sprintf("the document %s of %s", service, identity),
		document: &ims.Document{Identity: identity, Service: service, Sequence: given.Sequence, Data: data},
	})
	return nil
}

// flushSh stores the rows that were kept. The subscribers of the documents must have been stored before.
func (w *writer) flushSh(ctx context.Context) error {
	rows := w.ofSh
	w.ofSh = nil
	if len(rows) == 0 {
		return nil
	}
	names := make([]store.SeenName, len(rows))
	for i, row := range rows {
		names[i] = store.SeenName{Name: row.name, File: slices.Index(w.files, row.File), Line: row.Line}
	}
	firsts, err := w.seen.Add(ctx, names)
	if err != nil {
		return err
	}
	var documents []*shRow
	for i, row := range rows {
		first, repeated := firsts[i]
		switch {
		case repeated:
			w.refuse(&row.inputRow, fmt.Errorf("%s is also on line %d of %s: keep one of the two",
				row.name, first.Line, w.files[first.File]))
		case row.document != nil:
			documents = append(documents, row)
		default:
			if err := w.putServer(ctx, row); err != nil {
				return err
			}
		}
	}
	return w.putDocuments(ctx, documents)
}

func (w *writer) putServer(ctx context.Context, row *shRow) error {
	catalog, err := w.tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	stored, listed := catalog.Permissions(row.permissions.Host)
	describe := document.DescribeApplicationServer
	noteStored(w.report, describe(stored))
	if listed && !w.job.Update && !reflect.DeepEqual(describe(stored), describe(*row.permissions)) {
		w.refuseDifferent(row)
		return nil
	}
	effect, err := w.tx.PutPermissions(ctx, *row.permissions)
	if _, ok := errors.AsType[*store.ConflictError](err); ok {
		w.refuse(&row.inputRow, err)
		return nil
	}
	if err != nil || effect == store.Unchanged {
		w.report.ApplicationServers.add(store.Unchanged)
		return err
	}
	w.report.ApplicationServers.add(effect)
	return w.tx.Audit(ctx, provisioning.PermissionsAuditRecord(w.job.Actor, *row.permissions))
}

func (w *writer) putDocuments(ctx context.Context, rows []*shRow) error {
	documents := make([]ims.Document, len(rows))
	for i, row := range rows {
		documents[i] = *row.document
	}
	results, err := w.tx.RestoreDocuments(ctx, documents)
	for i, result := range results {
		row := rows[i]
		switch {
		case errors.Is(result.Err, store.ErrNotFound):
			w.refuse(&row.inputRow, badField("identity",
				"no subscriber has %s: put the document after its subscriber", row.document.Identity))
		case result.Err != nil:
			w.refuse(&row.inputRow, result.Err)
		case result.Effect == store.Changed && !w.job.Update:
			w.refuseDifferent(row) // The refusal rolls the change back, with all others.
		default:
			w.report.Documents.add(result.Effect)
		}
	}
	return err
}

func (w *writer) refuseDifferent(row *shRow) {
	w.refuse(&row.inputRow, fmt.Errorf("%s differs from what is stored: %w", row.name, errNeedsUpdate))
}

// writtenOfSh returns how many permissions and documents were created or changed.
func (r *Report) writtenOfSh() int {
	return r.ApplicationServers.Created + r.ApplicationServers.Changed + r.Documents.Created + r.Documents.Changed
}
