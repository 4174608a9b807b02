package importer

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// noteRewrites warns of each identity of a row that is stored in another form than the file has. A peer
// that sends the file's form may not find it.
func (w *writer) noteRewrites(row *importedRow) {
	for _, alias := range row.Additions.aliases {
		row.noteRewrite("public", alias, w.storedIMPU(document.PublicIdentity{IMPU: alias}))
	}
	if row.Flat != nil {
		if row.Flat.IMPI != "" {
			row.noteRewrite("private", row.Flat.IMPI, row.impis[0])
		}
		for _, impu := range row.Flat.IMPUs {
			row.noteRewrite("public", impu, w.storedIMPU(document.PublicIdentity{IMPU: impu}))
		}
		return
	}
	for _, private := range row.PrivateIdentities {
		impi, _ := w.job.Builder.ParseIMPI(private.IMPI) // prepareRow has checked it.
		row.noteRewrite("private", private.IMPI, string(impi))
	}
	for _, set := range row.ImplicitSets {
		for _, public := range set.PublicIdentities {
			row.noteRewrite("public", public.IMPU, w.storedIMPU(public))
		}
	}
}

// storedIMPU returns the form in which an identity is stored, or "" if it is going to be refused.
func (w *writer) storedIMPU(public document.PublicIdentity) string {
	parse := w.job.Builder.ParseIMPU
	if public.PSI != nil {
		parse = ims.ParseIMPU
	}
	impu, _ := parse(public.IMPU)
	return string(impu)
}

func (row *importedRow) noteRewrite(kind, written, stored string) {
	// An address without its scheme is still the same address.
	if stored == written || stored == "sip:"+written || stored == "tel:"+written {
		return
	}
	if !strings.Contains(written, "@") && strings.Contains(stored, "@") {
		row.note(kind+" gets the realm", "the %s identity %s has no domain, and becomes %s", kind, written, stored)
	} else {
		row.note(kind+" is respelled", "the %s identity %s becomes %s", kind, written, stored)
	}
}
