package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// largeImport is how many written subscriptions call for new statistics.
const largeImport = 1000

// Job says where and how to import.
type Job struct {
	Store   *store.Store
	Builder document.Builder
	Actor   provisioning.Actor
	// DryRun stores nothing and locks nothing, and fills in [Report.Changes].
	DryRun bool
	// Update allows changing what is stored.
	Update bool
	// WarnOfSeparationBit asks for one warning if any SIM's AMF has the separation bit.
	WarnOfSeparationBit bool
	// Progress, if set, is told how many rows have been dealt with.
	Progress func(rows int)
	// Approve, if set, is called within the transaction, at the end of an import or a dry run without refusals. Its
	// error ends the import, and nothing is stored.
	Approve func(context.Context, *store.Tx, *Report) error
}

// inputRow is one subscriber or profile of a file. It has an Entry or a Flat.
type inputRow struct {
	Place
	// Entry replaces what is stored.
	document.Entry
	// Flat changes only the fields that it has.
	Flat *document.Flat
	// Key, if set, names the subscriber in place of an IMPI or IMSI in Flat.
	Key rowKey
	// Login, if set, decides the user name of Flat's password or hash.
	Login     Login
	Additions additions
	// PlaceOf finds a field of Flat, by the name that [document.FlatField] gives.
	PlaceOf func(field string) Place
	// Size is about how many bytes the row holds, if that may be many.
	Size int
	// Guessed says that the text's encoding is a guess.
	Guessed bool
}

// writer stores the rows of one import, in one transaction.
type writer struct {
	job    Job
	report *Report
	tx     *store.Tx

	seen     *store.SeenNames
	files    []string
	profiles []inputRow
	chunk    []*importedRow
	ofSh     []*shRow
	done     int
	// audit has the records of the rows that were just stored.
	audit []store.AuditRecord
	// profilesAt and epsProfilesAt have the places of the profiles so far.
	profilesAt    map[ims.ProfileName]Place
	epsProfilesAt map[ims.EPSProfileName]Place
	// notes are the warnings that are summed up at the end.
	notes tally
	// sawSeparationBit says that the AMF of some SIM so far has the separation bit.
	sawSeparationBit bool
}

// separationBitWarning is about TS 33.401 6.1.2, by which the CK and IK of such a vector must not leave
// the HSS.
const separationBitWarning = "SIMs here have the AMF separation bit set, as in 8000, so whoever sees their vectors " +
	"on Cx can pose as an LTE network to them; set QUINTET_CLEAR_AMF_SEPARATION_BIT=true on every node to prevent that"

var (
	errNotToBeStored = errors.New("the import is not to be stored")
	errNeedsUpdate   = errors.New("give --update to change it")
)

// Import stores all the rows of the files, or none. Refusals are in the report, not in the error.
func (r *Reader) Import(ctx context.Context, job Job, files []File) (*Report, error) {
	report := &Report{}
	transact := job.Store.TransactLong
	if job.DryRun {
		transact = job.Store.DryRun
	}
	err := transact(ctx, func(tx *store.Tx) error {
		tx.LiftOverlapBudget()
		seen, err := tx.NewSeenNames(ctx)
		if err != nil {
			return err
		}
		w := &writer{
			job:        job,
			report:     report,
			tx:         tx,
			seen:       seen,
			profilesAt: map[ims.ProfileName]Place{},

			epsProfilesAt: map[ims.EPSProfileName]Place{},
		}
		chunks := &chunker{writer: w, stage: tx.NewStage()}
		// If reading fails, the rollback must wait until the transaction is free.
		defer func() { _ = chunks.wait() }()
		if err := r.read(ctx, chunks, chunks, files); err != nil {
			return err
		}
		return chunks.finish(ctx)
	})
	if errors.Is(err, errNotToBeStored) {
		return report, nil
	}
	if err != nil {
		return nil, err
	}
	report.Stored = true
	if report.Created+report.Changed >= largeImport {
		if err := job.Store.Analyze(ctx); err != nil {
			report.Warnings.add(Place{}.remarkf("", "all is stored, but ANALYZE failed: %v", err))
		}
	}
	return report, nil
}

func (w *writer) finish(ctx context.Context) error {
	r := w.report
	w.notes.reportTo(&r.Warnings)
	if w.job.WarnOfSeparationBit && w.sawSeparationBit && r.Refused.Count == 0 {
		r.Warnings.add(Place{}.remarkf("", separationBitWarning))
	}
	if w.job.Approve != nil && r.Refused.Count == 0 {
		if err := w.job.Approve(ctx, w.tx, r); err != nil {
			return err
		}
	}
	switch {
	case r.Refused.Count > 0:
		r.Changes = nil
		return errNotToBeStored
	case w.job.DryRun:
		return errNotToBeStored
	case r.Created+r.Changed+r.writtenProfiles()+r.writtenOfSh() == 0:
		return nil
	}
	detail := r.String()
	if r.Profiles != (Counts{}) {
		detail += "; service profiles: " + r.Profiles.String()
	}
	if r.EPSProfiles != (Counts{}) {
		detail += "; EPS profiles: " + r.EPSProfiles.String()
	}
	if r.Documents != (Counts{}) {
		detail += "; repository documents: " + r.Documents.String()
	}
	detail += fmt.Sprintf("; from %.1000q", strings.Join(w.files, ", "))
	return w.tx.Audit(ctx, store.AuditRecord{Actor: string(w.job.Actor), Action: "import", Detail: detail})
}

// storeChunk stores rows. A row that is refused goes into the report; an error ends the import.
func (w *writer) storeChunk(ctx context.Context, rows []*importedRow) error {
	for _, row := range rows {
		if err := w.add(ctx, row); err != nil {
			return err
		}
	}
	return w.flush(ctx)
}

// add puts a row with the others of its kind, for flush to store.
func (w *writer) add(ctx context.Context, row *importedRow) error {
	if !slices.Contains(w.files, row.File) {
		w.files = append(w.files, row.File)
	}
	if row.isKeyed() && len(w.chunk) > 0 && !w.chunk[len(w.chunk)-1].isKeyed() {
		// The key may be that of a subscriber whom an earlier file adds.
		if err := w.flush(ctx); err != nil {
			return err
		}
	}
	switch {
	case row.EPSProfile != nil:
		return w.putEPSProfile(ctx, row.inputRow)
	case row.isOfSh():
		w.addOfSh(row.inputRow)
	case row.ServiceProfile != nil:
		w.addProfile(row.inputRow)
	default:
		w.chunk = append(w.chunk, row)
	}
	return nil
}

func (w *writer) refuse(row *inputRow, err error) { w.report.Refused.add(row.refusal(err)) }

// refusal turns the reason for which a row is refused into a remark at the faulty field.
func (row *inputRow) refusal(err error) *Remark {
	remark := row.remarkf("", "%v", err)
	if errors.Is(err, errNeedsUpdate) {
		remark.kind = errNeedsUpdate.Error()
	}
	if fault, ok := errors.AsType[*ims.FieldError](err); ok {
		remark.Field = fault.Field
		remark.Text = fault.Problem
		if row.Flat != nil {
			remark.Field = document.FlatField(fault.Field)
			remark.Place = row.PlaceOf(remark.Field)
		}
	}
	return remark
}

func (w *writer) flush(ctx context.Context) error {
	if err := w.flushSubscribers(ctx); err != nil {
		return err
	}
	return w.flushSh(ctx)
}

func (w *writer) flushSubscribers(ctx context.Context) error {
	if err := w.putProfiles(ctx); err != nil {
		return err
	}
	rows := w.chunk
	w.chunk = nil
	if len(rows) == 0 {
		return nil
	}
	w.done += len(rows)
	rows, err := w.findKeyed(ctx, rows)
	if err != nil {
		return err
	}
	if err := w.findTargets(ctx, rows); err != nil {
		return err
	}
	if err := w.putAddedProfiles(ctx, rows); err != nil {
		return err
	}
	if err := w.putAddedEPSProfiles(ctx, rows); err != nil {
		return err
	}
	rows, err = w.withoutDuplicates(ctx, rows)
	for len(rows) > 0 && err == nil {
		rows, err = w.apply(ctx, rows)
	}
	if w.job.Progress != nil {
		w.job.Progress(w.done)
	}
	return err
}

// findTargets gives a row the id of the stored subscription that it is about: the one with the id
// that it names, or else the one that has its IMPI.
func (w *writer) findTargets(ctx context.Context, rows []*importedRow) error {
	refs := make([]store.Ref, len(rows))
	for i, row := range rows {
		if !row.isKeyed() {
			refs[i] = store.Ref{ID: row.namedID, Identity: row.impis[0]}
		}
	}
	ids, err := w.tx.Resolve(ctx, refs)
	for i, id := range ids {
		if id != "" {
			rows[i].ID = id
			rows[i].isStored = true
		}
	}
	return err
}

// withoutDuplicates refuses each row whose subscriber an earlier row of this import has named, and
// returns the other rows.
func (w *writer) withoutDuplicates(ctx context.Context, rows []*importedRow) ([]*importedRow, error) {
	var names []store.SeenName
	var owners []*importedRow
	for _, row := range rows {
		own := row.impis
		if row.Flat == nil { // A document replaces its whole subscription, so no other may have that id.
			own = append(slices.Clip(own), "subscription "+row.ID)
		}
		if row.isKeyed() {
			own = []string{string(row.Key.field) + " " + cmp.Or(row.keyIdentity, row.ID)}
		}
		for _, name := range own {
			names = append(names, store.SeenName{Name: name, File: slices.Index(w.files, row.File), Line: row.Line})
			owners = append(owners, row)
		}
	}
	firsts, err := w.seen.Add(ctx, names)
	refused := map[*importedRow]bool{}
	for i, row := range owners {
		first, repeated := firsts[i]
		if repeated && !refused[row] {
			refused[row] = true
			duplicate := row.aboutIdentity("%s is also on line %d of %s: keep one of the two",
				first.Name, first.Line, w.files[first.File])
			w.refuse(&row.inputRow, duplicate)
		}
	}
	return slices.DeleteFunc(rows, func(row *importedRow) bool { return refused[row] }), err
}

// apply stores rows. Each change must see the result of the previous change to its subscription, so
// apply takes only the first row about each subscription, and returns the others for another call.
func (w *writer) apply(ctx context.Context, rows []*importedRow) (later []*importedRow, err error) {
	catalog, err := w.tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	var now []*importedRow
	var edits []store.Edit
	isBulk := w.done > provisioning.FewChanges
	taken := make(map[string]bool, len(rows))
	for _, row := range rows {
		id := row.ID
		if taken[id] {
			later = append(later, row)
			continue
		}
		taken[id] = true
		now = append(now, row)
		change := func(old *store.Record) (*ims.Subscription, error) { return w.build(row, old, catalog) }
		edits = append(edits, store.Edit{Ref: store.Ref{ID: id}, Change: change, Bulk: isBulk, Concurrent: true})
	}
	applied, err := w.tx.Apply(ctx, edits)
	if err != nil {
		return nil, err
	}
	var gained []string
	for _, a := range applied {
		gained = append(gained, provisioning.GainedIdentities(a)...)
	}
	covering, err := w.tx.CoveringWildcards(ctx, gained)
	if err != nil {
		return nil, err
	}
	w.audit = nil
	for i, a := range applied {
		now[i].warnings = append(now[i].warnings, provisioning.RangeWarnings(a, covering)...)
		w.count(now[i], a)
	}
	return later, w.tx.Audit(ctx, w.audit...)
}

func (w *writer) count(row *importedRow, a store.Applied) {
	if conflict, ok := errors.AsType[*store.ConflictError](a.Err); ok {
		a.Err = fmt.Errorf("%w: take it from one of the two", conflict)
	}
	if a.Err != nil {
		w.refuse(&row.inputRow, a.Err)
		return
	}
	w.report.add(provisioning.EffectOf(a))
	w.noteChange(row, a)
	w.sawSeparationBit = w.sawSeparationBit || a.Record.HasSeparationBit()
	if row.namedID != "" && row.namedID != row.ID {
		warning := fmt.Sprintf("%s belongs to subscription %s, which keeps its id", row.impis[0], row.ID)
		row.warnings = append(row.warnings, warning)
	}
	for _, warning := range row.warnings {
		w.report.Warnings.add(row.remarkf("", "%s", warning))
	}
	for _, note := range row.notes {
		w.notes.add(note)
	}
}
