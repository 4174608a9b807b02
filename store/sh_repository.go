package store

import (
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// Documents returns the repository documents of one of a subscription's public identities, sorted by name. The
// identity may also be one that a wildcard of the subscription covers. Otherwise the error is ErrNotFound.
func (r *reader) Documents(ctx context.Context, record *Record, identity ims.IMPU) ([]ims.Document, error) {
	repository := sh.OpenRepository(record.Subscription, identity)
	if repository == nil {
		return nil, ErrNotFound
	}
	loaded := stateChange{row: record.row, sub: new(*record.Subscription)}
	var load shLoad
	load.add(&loaded, repository.ToRead(""))
	if err := load.run(ctx, r.db, nil); err != nil {
		return nil, err
	}
	byName := func(a, b ims.Document) int { return strings.Compare(string(a.Service), string(b.Service)) }
	return slices.SortedFunc(slices.Values(loaded.sub.Sh.Documents), byName), nil
}

// AllDocuments returns all documents of the subscriptions, by the subscription's id, and sorted by identity and name.
// It makes one query, or none if the subscriptions have no documents.
func (r *reader) AllDocuments(ctx context.Context, records ...*Record) (map[string][]ims.Document, error) {
	var keys []int64
	ids := map[int64]string{}
	for _, record := range records {
		if record.State.Documents > 0 {
			keys = append(keys, int64(record.row.key))
			ids[int64(record.row.key)] = record.ID
		}
	}
	if len(keys) == 0 {
		return nil, nil
	}
	rows, _ := r.db.Query(ctx, `
		SELECT subscription, identity, service, sequence, data FROM repository_document
		WHERE subscription = ANY($1) ORDER BY subscription, identity, service`, keys)
	documents := map[string][]ims.Document{}
	var key int64
	var d ims.Document
	_, err := pgx.ForEachRow(rows, []any{&key, &d.Identity, &d.Service, &d.Sequence, &d.Data}, func() error {
		documents[ids[key]] = append(documents[ids[key]], d)
		return nil
	})
	return documents, err
}

// Watches returns all watches on a subscription, also those that have expired but are not yet pruned.
func (r *reader) Watches(ctx context.Context, record *Record) ([]ims.Watch, error) {
	watches, err := readWatchesWhere(ctx, r.db, []int64{int64(record.row.key)}, `true`)
	return watches[record.row.key], err
}

// DocumentEdit is what [Tx.PutDocument] or [Tx.DeleteDocument] did.
type DocumentEdit struct {
	// Subscription is the id.
	Subscription string
	Effect       Effect
	// Document is as it is stored now, or as it was before its deletion.
	Document ims.Document
	// Tickets are those of the PNRs to the document's watchers.
	Tickets []Ticket
}

// PutDocument creates or replaces a document as a PUR would: it gets the next sequence number, and its watchers are
// notified. service must come from [sh.ParseServiceIndication], and data from [sh.ParseServiceData].
//
// check, unless it is nil, sees the stored document, or nil, while nobody else can write it, and may refuse the
// change. Other errors are ErrNotFound for the subscription or the identity, and *ims.FieldError for a limit.
func (tx *Tx) PutDocument(
	ctx context.Context, ref Ref, d ims.Document, check func(stored *ims.Document) error,
) (DocumentEdit, error) {
	return tx.editDocument(ctx, ref, d.Identity, d.Service, check, func(r *sh.Repository, env ims.Env) error {
		return r.Put(env, d.Service, d.Data)
	})
}

// DeleteDocument deletes a document as a PUR would: its watchers are notified, and their watches end. It returns
// ErrNotFound if there is no such subscription, identity or document. check is as in [Tx.PutDocument].
func (tx *Tx) DeleteDocument(
	ctx context.Context, ref Ref, identity ims.IMPU, service ims.ServiceIndication, check func(*ims.Document) error,
) (DocumentEdit, error) {
	return tx.editDocument(ctx, ref, identity, service, check, func(r *sh.Repository, env ims.Env) error {
		if !r.Delete(env, service) {
			return ErrNotFound
		}
		return nil
	})
}

func (tx *Tx) editDocument(
	ctx context.Context, ref Ref, identity ims.IMPU, service ims.ServiceIndication,
	check func(*ims.Document) error, change func(*sh.Repository, ims.Env) error,
) (DocumentEdit, error) {
	var repository *sh.Repository
	var before *ims.Document
	edit := &shEdit{ref: ref}
	edit.needs = func(sub *ims.Subscription) (sh.Needs, error) {
		repository = sh.OpenRepository(sub, identity)
		if repository == nil {
			return sh.Needs{}, ErrNotFound
		}
		return repository.ToWrite(), nil
	}
	edit.change = func(_ *ims.Subscription, env ims.Env) error {
		if stored := repository.Get(service); stored != nil {
			before = new(*stored)
		}
		if check != nil {
			if err := check(before); err != nil {
				return err
			}
		}
		return change(repository, env)
	}
	if err := tx.editSh(ctx, []*shEdit{edit}); err != nil {
		return DocumentEdit{}, err
	}
	if edit.err != nil {
		return DocumentEdit{}, edit.err
	}
	result := DocumentEdit{Subscription: edit.sub.ID, Effect: Changed, Tickets: edit.tickets}
	after := repository.Get(service)
	switch {
	case after == nil:
		result.Effect = Deleted
		after = before
	case before == nil:
		result.Effect = Created
	case *before == *after:
		result.Effect = Unchanged
	}
	result.Document = *after
	return result, nil
}
