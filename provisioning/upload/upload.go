// Package upload imports files that were sent to a node: first as a dry run, and for real once that is confirmed.
//
// The files wait in the database, sealed, so any node can show an upload or continue it. Each node works on one at a
// time (run.go). An import commits together with its report, so it is stored once, and the report tells the truth.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package upload

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/store"
)

// maxOpen is how many uploads that have not ended one token may have.
const maxOpen = 10

var (
	errNotFound = fmt.Errorf("upload %w", provisioning.ErrNotFound)
	errTooMany  = &store.ConflictError{
		Identity: "This token",
		Problem:  fmt.Sprintf("has %d uploads that wait: import or discard one first", maxOpen),
	}
	errMoved = &store.ConflictError{
		Identity: "The upload",
		Problem:  "has moved on since this page was loaded, so nothing was done",
	}
)

// Service keeps uploads, and imports them.
type Service struct {
	store *store.Store
	// job is the pattern of each import. Its Store has connections of its own.
	job  importer.Job
	wake chan struct{}
}

// New returns a service, which works only while [Service.Run] does. job has what all imports share.
func New(s *store.Store, job importer.Job) *Service {
	return &Service{store: s, job: job, wake: make(chan struct{}, 1)}
}

// File is one file of an upload.
type File struct {
	Name    string
	Content []byte
}

// Request is what is to be imported, and how. It holds keys.
type Request struct {
	Files   []File
	Options importer.Options
	Update  bool
}

// Status is what is known of an upload, besides its state.
type Status struct {
	Names []string
	Actor provisioning.Actor
	Role  access.Role
	// Report is that of the dry run, until the import's replaces it.
	Report *importer.Report
	// Fingerprint is that of the dry run's changes. The import must have the same.
	Fingerprint string
	// Outdated says that an import was not stored, and was checked anew, because the data had changed.
	Outdated bool
	// Failure says why the upload has ended without a report.
	Failure string
}

func (s Status) encode() []byte {
	data, _ := json.Marshal(s) // Encoding strings and numbers cannot fail.
	return data
}

// Upload is a stored upload, without its files.
type Upload struct {
	*store.Upload
	Status
}

func describe(stored *store.Upload) (*Upload, error) {
	u := &Upload{Upload: stored}
	return u, json.Unmarshal(stored.Status, &u.Status)
}

// IsBusy reports whether a node works on the upload, or is to.
func (u *Upload) IsBusy() bool {
	return u.State == store.UploadChecking || u.State == store.UploadImporting
}

// Add stores files, has them checked, and returns the upload's id.
func (s *Service) Add(ctx context.Context, by access.Token, r Request) (id string, err error) {
	var files bytes.Buffer
	if err := gob.NewEncoder(&files).Encode(r); err != nil {
		return "", err
	}
	status := Status{Actor: by.Actor(), Role: by.Role}
	for _, file := range r.Files {
		status.Names = append(status.Names, file.Name)
	}
	defer s.wakeUp()
	err = s.store.Transact(ctx, func(tx *store.Tx) error {
		open, err := tx.OpenUploads(ctx, by.Identity())
		if err != nil {
			return err
		}
		if len(open) >= maxOpen {
			return errTooMany
		}
		id, err = tx.AddUpload(ctx, by.Identity(), files.Bytes(), status.encode())
		return err
	})
	return id, err
}

// Get returns one of a token's uploads. Its node may have stopped, so this node then looks whether it must step in.
func (s *Service) Get(ctx context.Context, by access.Token, id string) (*Upload, error) {
	stored, err := s.store.Upload(ctx, by.Identity(), id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errNotFound
	}
	if err != nil {
		return nil, err
	}
	u, err := describe(stored)
	if u.IsBusy() {
		s.wakeUp()
	}
	return u, err
}

// Open returns a token's uploads that have not ended.
func (s *Service) Open(ctx context.Context, by access.Token) (open []*Upload, err error) {
	all, err := s.store.OpenUploads(ctx, by.Identity())
	for _, stored := range all {
		u, err := describe(&stored)
		if err != nil {
			return nil, err
		}
		open = append(open, u)
	}
	return open, err
}

// Confirm has a checked upload imported.
func (s *Service) Confirm(ctx context.Context, u *Upload) error {
	if u.State != store.UploadChecked {
		return errMoved
	}
	defer s.wakeUp()
	return s.change(ctx, func(tx *store.Tx) error {
		return tx.AdvanceUpload(ctx, u.Upload, store.UploadImporting, u.encode())
	})
}

// Discard deletes an upload that has not ended. An import that is under way then stores nothing.
func (s *Service) Discard(ctx context.Context, u *Upload) error {
	return s.change(ctx, func(tx *store.Tx) error { return tx.DeleteUpload(ctx, u.ID) })
}

func (s *Service) change(ctx context.Context, work func(*store.Tx) error) error {
	err := s.store.Transact(ctx, work)
	if errors.Is(err, store.ErrUploadMoved) {
		return errMoved
	}
	return err
}

func (s *Service) wakeUp() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}
