package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// importedRow is a subscriber's row that is ready to be stored. Its Document is always set and has an
// id. For a Flat, the Document is what the subscriber would be if it were new. A keyed row has no
// IMPIs, and its Document has nothing but the id.
type importedRow struct {
	inputRow
	namedID  string   // the id, if the file has one
	impis    []string // in canonical form; at least one
	isStored bool
	// keyIdentity is the IMPU or IMPI that the number of a keyed row has led to.
	keyIdentity string
	warnings    []string
	notes       []*Remark
}

// prepareRow makes the checks of a subscriber that need no database. Any other row is only wrapped. It runs while
// an earlier chunk is being stored, so of the writer it may use only the job.
func (w *writer) prepareRow(row inputRow) (_ *importedRow, err error) {
	if row.EPSProfile != nil || row.ServiceProfile != nil || row.isOfSh() {
		return &importedRow{inputRow: row}, nil
	}
	if row.isKeyed() {
		return prepareKeyedRow(row)
	}
	prepared := &importedRow{inputRow: row}
	if row.Flat != nil {
		prepared.namedID = row.Flat.ID
		prepared.Document, err = w.job.Builder.Compose(row.Flat.WithBareName())
		if err != nil {
			return nil, err
		}
	} else if row.Document == nil || len(row.PrivateIdentities) == 0 {
		return nil, badField("private_identities", "must have at least one entry")
	} else {
		prepared.namedID = row.ID
	}
	for i, private := range prepared.PrivateIdentities {
		impi, err := w.job.Builder.ParseIMPI(private.IMPI)
		if err != nil {
			return nil, badField(fmt.Sprintf("private_identities[%d].impi", i), "%v", err)
		}
		if !slices.Contains(prepared.impis, string(impi)) {
			prepared.impis = append(prepared.impis, string(impi))
		}
		if err := private.Digest.CheckEncoding(row.Guessed); err != nil {
			return nil, badField(fmt.Sprintf("private_identities[%d].digest.password", i), "%v", err)
		}
	}
	name := prepared.loginName()
	if name != "" {
		prepared.PrivateIdentities[0].Digest.Username = name
	}
	prepared.ID = w.job.Builder.IDOf(prepared.Document)
	if err := ims.CheckText(prepared.ID, ims.MaxIdentityLength); err != nil {
		return nil, badField("id", "%v", err)
	}
	return prepared, nil
}

// aboutIdentity returns an error about the field that names the row's subscriber.
func (row *importedRow) aboutIdentity(format string, args ...any) error {
	switch {
	case row.Flat == nil:
		return fmt.Errorf(format, args...)
	case row.isKeyed():
		return badField(string(row.Key.field), format, args...)
	case row.Flat.IMPI == "":
		return badField("imsi", format, args...)
	}
	return badField("impi", format, args...)
}

// newNote returns a warning that is summed up with the others of its kind.
func (row *importedRow) newNote(kind, format string, args ...any) *Remark {
	remark := row.remarkf("", format, args...)
	remark.kind = kind
	return remark
}

// note adds a warning that is given if the row is not refused.
func (row *importedRow) note(kind, format string, args ...any) {
	row.notes = append(row.notes, row.newNote(kind, format, args...))
}

// build returns the subscription that a row asks for. stored is nil if the subscriber is new. Several rows are
// built at once, so build changes nothing but its row.
func (w *writer) build(row *importedRow, stored *store.Record, catalog *ims.Catalog) (*ims.Subscription, error) {
	row.notes = nil
	w.noteRewrites(row)
	if stored == nil && !row.isKeyed() {
		return w.buildNew(row, catalog)
	}
	doc, err := w.merge(row, stored)
	if err != nil {
		return nil, err
	}
	before := document.DescribeWithSecrets(stored.Subscription) // Build modifies the subscription.
	switch {
	case row.isKeyed():
	case w.job.Update:
		w.addAll(row, doc)
	default:
		w.addStored(row, doc, before)
	}
	sub, warnings, err := w.job.Builder.Build(doc, stored.Subscription, catalog)
	row.warnings = warnings
	if err != nil {
		return nil, err
	}
	after := document.DescribeWithSecrets(sub)
	if w.job.Update {
		if !row.isKeyed() {
			row.noteLoginChanges(digestOf(before, row.impis[0]), digestOf(after, row.impis[0]))
		}
		return sub, nil
	}
	parts := differingParts(document.Compare(*before, *after))
	if len(parts) > 0 {
		return nil, fmt.Errorf("%s differs from what is stored, in its %s: %w",
			stored.ID, strings.Join(parts, ", "), errNeedsUpdate)
	}
	return sub, nil
}

// merge returns the document that a row makes of a stored subscription, without the row's additions.
func (w *writer) merge(row *importedRow, stored *store.Record) (*document.Document, error) {
	if row.Flat == nil {
		return row.Document, nil
	}
	if row.isKeyed() {
		return w.mergeKeyed(row, stored)
	}
	flat := *row.Flat
	if row.Login != "" || w.job.Update {
		flat.Digest.Username = cmp.Or(row.loginName(), flat.Digest.Username)
	}
	return w.job.Builder.Merge(stored.Subscription, flat, row.Document)
}

// digestOf returns the Digest credential of an IMPI, or nil.
func digestOf(doc *document.Document, impi string) *document.Digest {
	for _, private := range doc.PrivateIdentities {
		if private.IMPI == impi {
			return private.Digest
		}
	}
	return nil
}

func (w *writer) buildNew(row *importedRow, catalog *ims.Catalog) (*ims.Subscription, error) {
	if row.Flat != nil && !row.Flat.HasCredential() {
		return nil, row.aboutIdentity(
			"%s is new, and has no password, key or line: add one, or import the file with the keys too",
			row.impis[0])
	}
	w.addAll(row, row.Document)
	sub, warnings, err := w.job.Builder.Build(row.Document, nil, catalog)
	row.warnings = warnings
	return sub, err
}

// differingParts names the parts of a subscription that differ. The rows of a table do not have the
// document's fields, so the parts are named in plain words.
func differingParts(d document.Difference) (parts []string) {
	add := func(part string) {
		if !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	if d.PrivatesDiffer {
		add("private identities")
	}
	for _, field := range d.Changed {
		add(partOf(field))
	}
	if d.PublicsDiffer {
		add("public identities")
	}
	return parts
}

func partOf(field document.Field) string {
	name, _, _ := strings.Cut(field.Path, ".")
	switch {
	case field.IMPU != "" || name == "implicit_sets":
		return "public identities"
	case field.Path == "aka.sqn":
		return "SQN"
	case field.Path == "aka.imsi" || field.Path == "aka.iccid":
		return "IMSI or ICCID"
	case name == "reference":
		return "reference"
	case name == "aka":
		return "AKA credential"
	case name == "digest":
		return "Digest credential"
	case field.IMPI != "":
		return "other credentials"
	case name == "eps":
		return "LTE service"
	case name == "enabled" || name == "ims_enabled":
		return "being enabled"
	}
	return "roaming, capabilities, charging or other settings"
}

// badField returns an error about one field of a row.
func badField(field, format string, args ...any) error {
	return &ims.FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}
