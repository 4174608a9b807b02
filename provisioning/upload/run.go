package upload

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
	"github.com/quintet-hss/quintet/store"
)

const (
	// runTime limits a dry run or an import, and stepTime each other use of the database.
	runTime  = 15 * time.Minute
	stepTime = 10 * time.Second
	// maxTries keeps an upload that makes its node fail from going round all nodes for ever.
	maxTries = 3
	// maxListed is how many creations a stored report lists, and how many changes.
	maxListed        = 100
	progressInterval = time.Second
)

var (
	errOutdated     = errors.New("the data has changed since the dry run")
	errTooManyTries = fmt.Errorf(
		"the work was cut short %d times, by a node that stopped or lost the database", maxTries)
)

// Run checks and imports uploads, one at a time, until ctx ends.
func (s *Service) Run(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		if err := s.runNext(ctx, log); err != nil && ctx.Err() == nil {
			log.Warn("the work on an upload was cut short", "error", err)
		}
	}
}

// runNext takes the next upload, if there is one, to its next state. After an error it is left to a later try.
func (s *Service) runNext(ctx context.Context, log *slog.Logger) error {
	claiming, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	stored, err := s.job.Store.ClaimUpload(claiming)
	if stored == nil {
		return err
	}
	defer s.wakeUp()
	u, err := describe(stored)
	if err != nil {
		return err
	}
	r := &run{job: s.job, upload: u}
	report, err := r.work(ctx)
	next := store.UploadEnded
	switch {
	case err == nil && report.Stored, errors.Is(err, store.ErrUploadMoved):
		return nil
	case err == nil:
		u.Report = shorten(report)
		u.Fingerprint = report.Fingerprint()
		if report.Refused.Count == 0 {
			next = store.UploadChecked
		}
	case errors.Is(err, errOutdated):
		u.Outdated = true
		next = store.UploadChecking
	case ctx.Err() != nil, store.IsUnavailable(err) && !errors.Is(err, context.DeadlineExceeded):
		return err
	default:
		u.Report = nil
		u.Failure = explain(err, log)
	}
	saving, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	err = s.job.Store.Transact(saving, func(tx *store.Tx) error {
		return tx.AdvanceUpload(saving, stored, next, u.encode())
	})
	if errors.Is(err, store.ErrUploadMoved) {
		return nil
	}
	return err
}

// explain words a failure for the user. The text of an unknown error may describe the database, and is only logged.
func explain(err error, log *slog.Logger) string {
	switch {
	case errors.Is(err, document.ErrMNCLength), errors.Is(err, access.ErrForbidden), errors.Is(err, errTooManyTries):
		return err.Error()
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("the work took more than %.0f minutes; use `quintet import`", runTime.Minutes())
	case httpstatus.Obstacle(err) != "":
		return httpstatus.Obstacle(err)
	}
	log.Error("the import of an upload failed", "error", err)
	return "the import failed, and the server's log has the cause"
}

// shorten returns a report with no more changes than a page can show.
func shorten(report *importer.Report) *importer.Report {
	short := *report
	short.Changes = nil
	listed := map[store.Effect]int{}
	for _, change := range report.Changes {
		listed[change.Effect]++
		if listed[change.Effect] <= maxListed {
			short.Changes = append(short.Changes, change)
		}
	}
	return &short
}

// run is one dry run or import of a claimed upload.
type run struct {
	job    importer.Job
	upload *Upload
	// size and read count the bytes of the files.
	size, read, rows atomic.Int64
}

func (r *run) work(ctx context.Context) (report *importer.Report, err error) {
	if r.upload.Tries > maxTries {
		return nil, errTooManyTries
	}
	var renewing sync.WaitGroup
	defer renewing.Wait()
	ctx, cancel := context.WithTimeout(ctx, runTime)
	defer cancel()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	renewing.Go(func() { stop(r.renew(ctx)) })
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	report, err = r.importFiles(ctx)
	if err != nil && ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return report, err
}

// renew reports the progress until ctx ends, or until the upload is no longer this run's.
func (r *run) renew(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(progressInterval):
		}
		percent := 100 * r.read.Load() / max(r.size.Load(), 1)
		err := r.job.Store.RenewUpload(ctx, r.upload.Upload, int(r.rows.Load()), int(percent))
		if errors.Is(err, store.ErrUploadMoved) {
			return err
		}
	}
}

func (r *run) importFiles(ctx context.Context) (*importer.Report, error) {
	data, err := r.job.Store.UploadedFiles(ctx, r.upload.ID)
	if err != nil {
		return nil, err
	}
	var request Request
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&request); err != nil {
		return nil, err
	}
	reader, err := importer.New(request.Options)
	if err != nil {
		return nil, err
	}
	var files []importer.File
	for _, file := range request.Files {
		r.size.Add(int64(len(file.Content)))
		content := io.NopCloser(countingReader{bytes.NewReader(file.Content), &r.read})
		files = append(files, importer.File{
			Name: file.Name, Open: func() (io.ReadCloser, error) { return content, nil },
		})
	}
	job := r.job
	job.Actor = r.upload.Actor
	job.Update = request.Update
	job.DryRun = r.upload.State == store.UploadChecking
	job.Progress = func(rows int) { r.rows.Store(int64(rows)) }
	job.Approve = r.approve
	return reader.Import(ctx, job, files)
}

// approve lets an import commit, together with its report, if it is the one that was confirmed.
func (r *run) approve(ctx context.Context, tx *store.Tx, report *importer.Report) error {
	if err := checkRole(r.upload.Role, report); err != nil || r.upload.State == store.UploadChecking {
		return err
	}
	if report.Fingerprint() != r.upload.Fingerprint {
		return errOutdated
	}
	status := r.upload.Status
	status.Report = shorten(report)
	status.Report.Stored = true
	return tx.AdvanceUpload(ctx, r.upload.Upload, store.UploadEnded, status.encode())
}

// checkRole keeps a role from changing through a file what it may not change otherwise.
func checkRole(role access.Role, report *importer.Report) error {
	writes := func(c importer.Counts) bool { return c.Created+c.Changed > 0 }
	if writes(report.Profiles) || writes(report.EPSProfiles) {
		if err := role.Check(access.MayEditProfiles); err != nil {
			return fmt.Errorf("the files add or change profiles, and %w", err)
		}
	}
	if writes(report.ApplicationServers) {
		return role.Check(access.MayPermitServers)
	}
	return nil
}

type countingReader struct {
	from  io.Reader
	count *atomic.Int64
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.from.Read(p)
	c.count.Add(int64(n))
	return n, err
}
