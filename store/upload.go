package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	// uploadLife is how long an upload is kept after its last step.
	uploadLife = time.Hour
	// uploadLease is how long a node may be silent before another takes its upload over.
	uploadLease = 15 * time.Second
)

// ErrUploadMoved says that an upload was deleted, has reached another state, or was taken over by another node.
var ErrUploadMoved = errors.New("the upload is no longer in the state that it had")

// UploadState is the step that an upload has reached.
type UploadState string

// A node works on an upload that is being checked or imported. One that has ended has no files any more.
const (
	UploadChecking  UploadState = "checking"
	UploadChecked   UploadState = "checked"
	UploadImporting UploadState = "importing"
	UploadEnded     UploadState = "ended"
)

// Upload is a set of files that wait in the database to be imported, so that every node can show and continue it.
type Upload struct {
	ID    string
	State UploadState
	// Status is whatever the caller says of the upload. It is stored sealed.
	Status []byte
	// Run names the node's claim on the upload, and is "" while no node works on it.
	Run string
	// Tries counts the claims in this state.
	Tries int
	// Rows and Percent say how far the run has come.
	Rows, Percent int
}

// These return the associated data for sealing. It has a space, which keeps it apart from any IMPI.
func uploadFilesAs(id string) []byte  { return []byte("upload files " + id) }
func uploadStatusAs(id string) []byte { return []byte("upload status " + id) }

// AddUpload seals and stores files that are to be checked, and returns the upload's id.
func (tx *Tx) AddUpload(ctx context.Context, owner string, files, status []byte) (string, error) {
	id := rand.Text()
	_, err := tx.db.Exec(ctx, `INSERT INTO upload (id, owner, state, files, status) VALUES ($1, $2, $3, $4, $5)`,
		id, owner, UploadChecking,
		tx.keys.sealing.Seal(nil, nil, files, uploadFilesAs(id)),
		tx.keys.sealing.Seal(nil, nil, status, uploadStatusAs(id)))
	return id, err
}

const uploadColumns = `id, state, status, run, tries, rows_done, percent`

func (r *reader) queryUploads(ctx context.Context, sql string, args ...any) ([]Upload, error) {
	rows, _ := r.db.Query(ctx, sql, args...)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (Upload, error) {
		u, err := pgx.RowToStructByPos[Upload](row)
		if err != nil {
			return u, err
		}
		u.Status, err = r.keys.sealing.Open(nil, nil, u.Status, uploadStatusAs(u.ID))
		if err != nil {
			return u, fmt.Errorf("the sealed status of an upload does not open: %w", err)
		}
		return u, nil
	})
}

// OpenUploads returns an owner's uploads that have not ended, oldest first.
func (r *reader) OpenUploads(ctx context.Context, owner string) ([]Upload, error) {
	return r.queryUploads(ctx, `SELECT `+uploadColumns+` FROM upload WHERE owner = $1 AND state <> $2 ORDER BY at`,
		owner, UploadEnded)
}

// Upload returns one of an owner's uploads, or ErrNotFound.
func (r *reader) Upload(ctx context.Context, owner, id string) (*Upload, error) {
	found, err := r.queryUploads(ctx, `SELECT `+uploadColumns+` FROM upload WHERE owner = $1 AND id = $2`,
		owner, postgres.ValidName(id))
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, ErrNotFound
	}
	return &found[0], nil
}

// ClaimUpload returns the upload that has waited longest for a node, or nil. The caller must then call
// [Store.RenewUpload] every few seconds.
func (s *Store) ClaimUpload(ctx context.Context) (*Upload, error) {
	found, err := s.queryUploads(ctx, `
		UPDATE upload SET run = $1, tries = tries + 1, rows_done = 0, percent = 0, at = now()
		WHERE id = (
			SELECT id FROM upload WHERE state IN ($2, $3) AND (run = '' OR at < now() - $4::interval)
			ORDER BY at LIMIT 1 FOR UPDATE SKIP LOCKED)
		RETURNING `+uploadColumns, rand.Text(), UploadChecking, UploadImporting, uploadLease)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return &found[0], nil
}

// UploadedFiles returns what [Tx.AddUpload] was given.
func (s *Store) UploadedFiles(ctx context.Context, id string) ([]byte, error) {
	var sealed []byte
	if err := s.db.QueryRow(ctx, `SELECT files FROM upload WHERE id = $1`, id).Scan(&sealed); err != nil {
		return nil, err
	}
	return s.keys.sealing.Open(nil, nil, sealed, uploadFilesAs(id))
}

// RenewUpload keeps a claim and records its progress. It may fail with ErrUploadMoved.
func (s *Store) RenewUpload(ctx context.Context, u *Upload, rows, percent int) error {
	tag, err := s.db.Exec(ctx, `UPDATE upload SET rows_done = $3, percent = $4, at = now() WHERE id = $1 AND run = $2`,
		u.ID, u.Run, rows, percent)
	if err == nil && tag.RowsAffected() == 0 {
		return ErrUploadMoved
	}
	return err
}

// AdvanceUpload takes an upload, as it was read or claimed, to another state. It may fail with ErrUploadMoved.
func (tx *Tx) AdvanceUpload(ctx context.Context, u *Upload, to UploadState, status []byte) error {
	tag, err := tx.db.Exec(ctx, `
		UPDATE upload SET state = $4, status = $5, files = CASE WHEN $6 THEN NULL ELSE files END,
			run = '', tries = 0, rows_done = 0, percent = 0, at = clock_timestamp()
		WHERE id = $1 AND state = $2 AND run = $3`,
		u.ID, u.State, u.Run, to, tx.keys.sealing.Seal(nil, nil, status, uploadStatusAs(u.ID)), to == UploadEnded)
	if err == nil && tag.RowsAffected() == 0 {
		return ErrUploadMoved
	}
	return err
}

// DeleteUpload deletes an upload that has not ended, which stops the work on it. It may fail with ErrUploadMoved.
func (tx *Tx) DeleteUpload(ctx context.Context, id string) error {
	tag, err := tx.db.Exec(ctx, `DELETE FROM upload WHERE id = $1 AND state <> $2`, id, UploadEnded)
	if err == nil && tag.RowsAffected() == 0 {
		return ErrUploadMoved
	}
	return err
}

// PruneUploads deletes the uploads with which nothing has happened for an hour.
func (s *Store) PruneUploads(ctx context.Context) error {
	_, err := s.db.Exec(ctx, `DELETE FROM upload WHERE at < now() - $1::interval`, uploadLife)
	return err
}
