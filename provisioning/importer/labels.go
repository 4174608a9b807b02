package importer

import (
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// label is an IMSI, an ICCID or a reference of a table's row, with the field of a document that takes it.
type label struct {
	name, value string
	field       **string
}

// readLabels takes a record's ICCID and reference. The subscriber works without them, so a faulty one is only
// left out.
func (r *reading) readLabels(rec *record) error {
	if rec.has("iccid") {
		iccid, err := ims.ParseICCID(rec.Values["iccid"])
		if err != nil {
			r.leaveOutLabel(rec, "iccid", err)
		}
		rec.additions.iccid = string(iccid)
	}
	if rec.has("reference") {
		if err := ims.CheckText(rec.Values["reference"], ims.MaxIdentityLength); err != nil {
			r.leaveOutLabel(rec, "reference", err)
		} else {
			rec.additions.reference = rec.Values["reference"]
		}
	}
	return nil
}

func (r *reading) leaveOutLabel(rec *record, f field, fault error) {
	r.report.NotCarried.add(rec.where(f).remarkf(string(f), "%v, so it is left out", fault))
}

// labelsIn returns the labels that the row has and for which doc has a place. Only a SIM has an IMSI or an ICCID.
func (row *importedRow) labelsIn(doc *document.Document) (labels []label) {
	if row.Flat == nil {
		return nil
	}
	add := func(name, value string, field **string) {
		if value != "" {
			labels = append(labels, label{name, value, field})
		}
	}
	add("reference", row.Additions.reference, &doc.Reference)
	for _, private := range doc.PrivateIdentities {
		if private.IMPI == row.impis[0] && private.AKA != nil {
			add("IMSI", row.Flat.IMSI, &private.AKA.IMSI)
			add("ICCID", row.Additions.iccid, &private.AKA.ICCID)
		}
	}
	return labels
}
