package importer

import (
	"fmt"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// maxListed is how many creations a dry run lists, and how many changes. They have a limit each, so that a few
// changes are not lost among very many new subscribers.
const maxListed = 10_000

// Change is what a row does to a subscription.
type Change struct {
	Place
	ID     string       `json:"id"`
	Effect store.Effect `json:"effect"`
	// Detail names the identities and fields that change, and never has a value.
	Detail string `json:"detail"`
}

// noteChange keeps the audit record of a stored row, or in a dry run lists its change. The report has counted the
// row already.
func (w *writer) noteChange(row *importedRow, a store.Applied) {
	effect := provisioning.EffectOf(a)
	if effect != store.Unchanged {
		w.report.noteWritten(a.Record)
	}
	count := w.report.Changed
	if effect == store.Created {
		count = w.report.Created
	}
	if effect == store.Unchanged || w.report.Refused.Count > 0 || w.job.DryRun && count > maxListed {
		return
	}
	record := provisioning.AuditRecordOf(w.job.Actor, "subscription.import", a)
	if w.job.DryRun {
		w.report.Changes = append(w.report.Changes, Change{row.Place, record.Subject, effect, record.Detail})
		return
	}
	if effect == store.Created {
		// Indexing the identities a second time would slow a large import down. The subscription has them, and
		// the change that takes one away records it.
		record.Identities = nil
	}
	record.Detail += fmt.Sprintf("; from %.255q", row.File)
	if row.Line > 0 {
		record.Detail += fmt.Sprintf(", line %d", row.Line)
	}
	w.audit = append(w.audit, record)
}
