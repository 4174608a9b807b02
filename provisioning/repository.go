package provisioning

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// RepositoryResult is what a change of a repository document did.
type RepositoryResult struct {
	// RepositoryData is the document as it is now, or as it was before its deletion.
	document.RepositoryData
	Effect store.Effect
	// Notified is how many PNRs were queued for those who watch the document.
	Notified int
	Warnings []string
}

// RepositoryRevision returns the revision that a change of a repository document passes to its Precondition.
// Sequence numbers start again when a document is deleted, so the revision depends on the content too.
func RepositoryRevision(d document.RepositoryData) string {
	return fmt.Sprintf("%d-%.12x", d.Sequence, sha256.Sum256([]byte(d.Data)))
}

// repository is where a name that a person has typed leads, for a use case of repository documents.
type repository struct {
	record *store.Record
	// identity is the public identity that was named, or "" if the name was that of the whole subscription.
	identity ims.IMPU
	// inRange says that the name is a number inside a range. identity is then the range's wildcard.
	inRange bool
}

func (s *Service) findRepository(ctx context.Context, ref store.Ref) (*repository, error) {
	found, err := s.Find(ctx, ref)
	if err != nil {
		return nil, err
	}
	record, err := s.store.Get(ctx, found)
	if errors.Is(err, store.ErrNotFound) {
		return nil, notFound(ref)
	}
	if err != nil {
		return nil, err
	}
	r := &repository{record: record}
	named := ims.IMPU(identityIn(record.ID, found))
	for _, public := range record.Publics() {
		if public.IMPU == named {
			r.identity = named
			r.inRange = found.Identity != ref.Identity && named.IsWildcard()
		}
	}
	return r, nil
}

// findOneRepository is findRepository for a use case that needs a public identity. The name of a whole subscription
// will do if its unbarred identities all share their documents. Otherwise a guess could reach the wrong document.
func (s *Service) findOneRepository(ctx context.Context, ref store.Ref) (*repository, error) {
	r, err := s.findRepository(ctx, ref)
	if err != nil || r.identity != "" {
		return r, err
	}
	var choices []string
	for _, public := range r.record.Publics() {
		set, _ := r.record.Public(public.IMPU)
		first := string(set.Aliases(public)[0].IMPU)
		if !public.Barred && !slices.Contains(choices, first) {
			choices = append(choices, first)
		}
	}
	switch len(choices) {
	case 0:
		problem := fmt.Sprintf("documents belong to public identities, and %s has none that is unbarred", r.record.ID)
		return nil, &ims.FieldError{Field: "identity", Problem: problem}
	case 1:
		r.identity = ims.IMPU(choices[0])
		return r, nil
	default:
		problem := fmt.Sprintf("the identities of %s have separate documents: name one of %s",
			r.record.ID, enumerate(choices))
		return nil, &ims.FieldError{Field: "identity", Problem: problem}
	}
}

// Repository returns the documents of a public identity. If ref names a whole subscription, it returns those of
// all its identities.
func (s *Service) Repository(ctx context.Context, ref store.Ref) ([]document.RepositoryData, error) {
	r, err := s.findRepository(ctx, ref)
	if err != nil {
		return nil, err
	}
	var stored []ims.Document
	if r.identity != "" {
		stored, err = s.store.Documents(ctx, r.record, r.identity)
	} else {
		var byID map[string][]ims.Document
		byID, err = s.store.AllDocuments(ctx, r.record)
		stored = byID[r.record.ID]
	}
	documents := []document.RepositoryData{}
	for _, d := range stored {
		documents = append(documents, document.DescribeRepositoryData(d))
	}
	return documents, err
}

// RepositoryData returns one document of a public identity.
func (s *Service) RepositoryData(ctx context.Context, ref store.Ref, service string) (*document.RepositoryData, error) {
	r, err := s.findOneRepository(ctx, ref)
	if err != nil {
		return nil, err
	}
	stored, err := s.store.Documents(ctx, r.record, r.identity)
	if err != nil {
		return nil, err
	}
	for _, d := range stored {
		if string(d.Service) == service {
			return new(document.DescribeRepositoryData(d)), nil
		}
	}
	return nil, r.notFound(service)
}

// PutRepositoryData creates or replaces a document as a PUR would: it gets the next sequence number, and its
// watchers are notified. precondition may be nil.
func (s *Service) PutRepositoryData(
	ctx context.Context, actor Actor, ref store.Ref, service, xml string, precondition Precondition,
) (*RepositoryResult, error) {
	name, err := document.ParseService(service)
	if err != nil {
		return nil, err
	}
	data, err := document.ParseServiceData(xml)
	if err != nil {
		return nil, err
	}
	r, err := s.findOneRepository(ctx, ref)
	if err != nil {
		return nil, err
	}
	result, err := s.editRepository(ctx, actor, "repository.put", r, func(tx *store.Tx) (store.DocumentEdit, error) {
		d := ims.Document{Identity: r.identity, Service: name, Data: data}
		return tx.PutDocument(ctx, store.Ref{ID: r.record.ID}, d, checkOfDocument(precondition))
	})
	if errors.Is(err, store.ErrNotFound) { // The identity has gone since it was found.
		return nil, notFound(ref)
	}
	return result, err
}

// DeleteRepositoryData deletes a document as a PUR would: its watchers are notified, and their watches end.
// precondition may be nil.
func (s *Service) DeleteRepositoryData(
	ctx context.Context, actor Actor, ref store.Ref, service string, precondition Precondition,
) (*RepositoryResult, error) {
	r, err := s.findOneRepository(ctx, ref)
	if err != nil {
		return nil, err
	}
	result, err := s.editRepository(ctx, actor, "repository.delete", r, func(tx *store.Tx) (store.DocumentEdit, error) {
		name := ims.ServiceIndication(service)
		return tx.DeleteDocument(ctx, store.Ref{ID: r.record.ID}, r.identity, name, checkOfDocument(precondition))
	})
	if errors.Is(err, store.ErrNotFound) {
		return nil, r.notFound(service)
	}
	return result, err
}

// editRepository commits an edit with its audit record, which names the document but does not quote it.
func (s *Service) editRepository(
	ctx context.Context, actor Actor, action string, r *repository, edit func(*store.Tx) (store.DocumentEdit, error),
) (*RepositoryResult, error) {
	var done store.DocumentEdit
	err := s.store.Transact(ctx, func(tx *store.Tx) (err error) {
		done, err = edit(tx)
		if err != nil || done.Effect == store.Unchanged {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  action,
			Subject: done.Subscription,
			Detail: fmt.Sprintf("%s the document %s of %s, at sequence number %d",
				done.Effect, done.Document.Service, r.identity, done.Document.Sequence),
		})
	})
	if err != nil {
		return nil, err
	}
	result := &RepositoryResult{
		RepositoryData: document.DescribeRepositoryData(done.Document),
		Effect:         done.Effect,
		Notified:       len(done.Tickets),
	}
	if r.inRange {
		result.Warnings = []string{fmt.Sprintf("all identities of the range %s share this document", r.identity)}
	}
	return result, nil
}

// checkOfDocument turns a Precondition, which may be nil, into the check that the store takes.
func checkOfDocument(precondition Precondition) func(*ims.Document) error {
	return func(stored *ims.Document) error {
		switch {
		case precondition == nil:
			return nil
		case stored == nil:
			return precondition("")
		default:
			return precondition(RepositoryRevision(document.DescribeRepositoryData(*stored)))
		}
	}
}

func (r *repository) notFound(service string) error {
	return fmt.Errorf("document %.300q of %s %w", service, r.identity, ErrNotFound)
}
