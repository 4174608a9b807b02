package provisioning

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// Rows are stored in chunks of at most this many, or this many bytes of their files.
	chunkRows  = 1000
	chunkBytes = 2 << 20
	// largeImport is how many written subscriptions call for new statistics.
	largeImport = 1000
)

// ImportOptions say how to import.
type ImportOptions struct {
	DryRun bool
	// Update allows changing what is stored.
	Update bool
	// Progress, if set, is told how many rows have been dealt with.
	Progress func(rows int)
}

// Row is one subscriber or service profile of a file. It has an Entry or a Simple.
type Row struct {
	Place
	// Entry replaces what is stored.
	Entry
	// Simple changes only the fields that it has.
	Simple *Simple
	// PlaceOf finds a field of Simple, by the name that [SimpleField] gives.
	PlaceOf func(field string) Place
	// Size is about how many bytes the row holds, if that may be many.
	Size int
	// Guessed says that the text's encoding is a guess.
	Guessed bool
}

// Import takes the rows of one import.
type Import struct {
	service *Service
	options ImportOptions
	report  *ImportReport
	tx      *store.Tx
	stage   *store.Stage

	mentions *store.SeenNames
	files    []string
	profiles []Row
	chunk    []*importedRow
	size     int
	done     int
	// profilesAt has the places of the service profiles so far.
	profilesAt map[ims.ProfileName]Place
}

var errNotToBeStored = errors.New("the import is not to be stored")

// Import stores all the rows that read adds, or none. Refusals are in the report, not the error.
func (s *Service) Import(ctx context.Context, actor Actor, options ImportOptions, read func(*Import) error) (*ImportReport, error) {
	report := &ImportReport{}
	err := s.store.TransactLong(ctx, func(tx *store.Tx) (err error) {
		im := &Import{service: s, options: options, report: report, tx: tx, stage: tx.NewStage(), profilesAt: map[ims.ProfileName]Place{}}
		if im.mentions, err = tx.NewSeenNames(ctx); err != nil {
			return err
		}
		if err := read(im); err != nil {
			return err
		}
		return im.finish(ctx, actor)
	})
	if errors.Is(err, errNotToBeStored) {
		return report, nil
	} else if err != nil {
		return nil, err
	}
	if report.Stored = true; report.Created+report.Changed >= largeImport {
		if err := s.store.Analyze(ctx); err != nil {
			report.Warnings.Add(Place{}.Remarkf("", "all is stored, but ANALYZE failed: %v", err))
		}
	}
	return report, nil
}

func (im *Import) finish(ctx context.Context, actor Actor) error {
	if err := im.flush(ctx); err != nil {
		return err
	}
	r := im.report
	switch {
	case r.Refused.Count > 0 || im.options.DryRun:
		return errNotToBeStored
	case r.Created+r.Changed+r.Profiles.Created+r.Profiles.Changed == 0:
		return nil
	}
	detail := r.String()
	if r.Profiles != (Counts{}) {
		detail += "; service profiles: " + r.Profiles.String()
	}
	detail += fmt.Sprintf("; from %.1000q", strings.Join(im.files, ", "))
	return im.tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "import", Detail: detail})
}

// Report is for the remarks of whoever reads the files.
func (im *Import) Report() *ImportReport { return im.report }

// Stage is where the tables of a dump wait to be joined.
func (im *Import) Stage() *store.Stage { return im.stage }

// Add takes a row. A row that is refused goes into the report; an error ends the import.
func (im *Import) Add(ctx context.Context, row Row) error {
	if !slices.Contains(im.files, row.File) {
		im.files = append(im.files, row.File)
	}
	if row.ServiceProfile != nil {
		im.addProfile(row)
	} else if prepared, err := im.service.prepareRow(row); errors.Is(err, ErrMNCLength) {
		return err // of every row
	} else if err != nil {
		im.refuse(&row, err)
	} else {
		im.chunk = append(im.chunk, prepared)
	}
	if im.size += row.Size; len(im.chunk) < chunkRows && im.size < chunkBytes {
		return nil
	}
	return im.flush(ctx)
}

func (im *Import) refuse(row *Row, err error) {
	remark := row.Remarkf("", "%v", err)
	if fault, ok := errors.AsType[*ims.FieldError](err); ok {
		if remark.Field, remark.Text = fault.Field, fault.Problem; row.Simple != nil {
			remark.Field = SimpleField(fault.Field)
			remark.Place = row.PlaceOf(remark.Field)
		}
	}
	im.report.Refused.Add(remark)
}

func (im *Import) flush(ctx context.Context) error {
	if err := im.putProfiles(ctx); err != nil {
		return err
	}
	rows := im.chunk
	if im.chunk, im.size = nil, 0; len(rows) == 0 {
		return nil
	}
	im.done += len(rows)
	if err := im.findTargets(ctx, rows); err != nil {
		return err
	}
	rows, err := im.withoutDuplicates(ctx, rows)
	for len(rows) > 0 && err == nil {
		rows, err = im.apply(ctx, rows)
	}
	if im.options.Progress != nil {
		im.options.Progress(im.done)
	}
	return err
}

// findTargets gives a row the id of the stored subscription that it is about: the one with the id
// that it names, or else the one that has its IMPI.
func (im *Import) findTargets(ctx context.Context, rows []*importedRow) error {
	refs := make([]store.Ref, len(rows))
	for i, row := range rows {
		refs[i] = store.Ref{ID: row.namedID, Identity: row.impis[0]}
	}
	ids, err := im.tx.Resolve(ctx, refs)
	for i, id := range ids {
		if id != "" {
			rows[i].ID = id
		}
	}
	return err
}

func (im *Import) withoutDuplicates(ctx context.Context, rows []*importedRow) ([]*importedRow, error) {
	var mentions []store.SeenName
	var owners []*importedRow
	for _, row := range rows {
		names := row.impis
		if row.Simple == nil { // which stands for a whole subscription
			names = append(slices.Clip(names), "subscription "+row.ID)
		}
		for _, name := range names {
			mentions, owners = append(mentions, store.SeenName{Name: name, File: slices.Index(im.files, row.File), Line: row.Line}), append(owners, row)
		}
	}
	firsts, err := im.mentions.Add(ctx, mentions)
	refused := map[*importedRow]bool{}
	for i, row := range owners {
		if first, repeated := firsts[i]; repeated && !refused[row] {
			refused[row] = true
			im.refuse(&row.Row, row.aboutIdentity("%s is also on line %d of %s: keep one of the two", first.Name, first.Line, im.files[first.File]))
		}
	}
	return slices.DeleteFunc(rows, func(row *importedRow) bool { return refused[row] }), err
}

// apply stores the first row about each subscription, and returns the others.
func (im *Import) apply(ctx context.Context, rows []*importedRow) (later []*importedRow, err error) {
	catalog, err := im.tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	var now []*importedRow
	var edits []store.Edit
	taken := make(map[string]bool, len(rows))
	for _, row := range rows {
		id := row.ID
		if taken[id] {
			later = append(later, row)
			continue
		}
		taken[id], now = true, append(now, row)
		edits = append(edits, store.Edit{Ref: store.Ref{ID: id}, Change: func(old *store.Record) (*ims.Subscription, error) {
			return im.build(row, old, catalog)
		}})
	}
	applied, err := im.tx.Apply(ctx, edits)
	for i, a := range applied {
		im.count(now[i], a)
	}
	return later, err
}

func (im *Import) count(row *importedRow, a store.Applied) {
	if conflict, ok := errors.AsType[*store.ConflictError](a.Err); ok {
		a.Err = fmt.Errorf("%w: take it from one of the two", conflict)
	}
	if a.Err != nil {
		im.refuse(&row.Row, a.Err)
		return
	}
	if a.Effect == store.Unchanged && a.StateChanged { // its SQN rose
		a.Effect = store.Changed
	}
	im.report.add(a.Effect)
	if row.namedID != "" && row.namedID != row.ID {
		row.warnings = append(row.warnings, fmt.Sprintf("%s belongs to subscription %s, which keeps its id", row.impis[0], row.ID))
	}
	for _, warning := range row.warnings {
		im.report.Warnings.Add(row.Remarkf("", "%s", warning))
	}
}
