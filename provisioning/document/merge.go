package document

import (
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// WithBareName sets the Digest user name to the IMPI as it was typed, if that has no domain. A phone
// that is set up with such a name hashes it without the realm that the stored IMPI gets.
func (f Flat) WithBareName() Flat {
	hasSecret := !f.Digest.Password.IsZero() || !f.Digest.HA1MD5.IsZero()
	if hasSecret && f.Digest.Username == "" && !strings.Contains(f.IMPI, "@") {
		f.Digest.Username = f.IMPI
	}
	return f
}

// Merge returns the document of a stored subscription, with the fields that a row of a file has.
// composed is what [Builder.Compose] made of the row.
func (b Builder) Merge(old *ims.Subscription, row Flat, composed *Document) (*Document, error) {
	impi := composed.PrivateIdentities[0].IMPI
	private := old.Private(ims.IMPI(impi))
	if private == nil {
		return nil, refuse("id", "%s is the id of a subscription that lacks %s: give another id", old.ID, impi)
	}
	// A stored Digest credential already has the name that the phone hashes.
	if private.Digest == nil {
		row = row.WithBareName()
	}
	doc := Describe(old)
	amendment := Amendment{Flat: row}
	if len(doc.PrivateIdentities) == 1 && len(doc.ImplicitSets) == 1 {
		amendment.RemoveIMPUs = replacedIdentities(doc.ImplicitSets[0], row, composed)
	}
	return doc, b.amend(doc, old, impi, amendment)
}

// MergeKeyed is Merge for a row that has no IMPI. identity is the IMPI or IMPU by which the row names the
// subscription, or "" if it names the whole.
func (b Builder) MergeKeyed(old *ims.Subscription, identity string, row Flat) (*Document, error) {
	doc := Describe(old)
	amendment := Amendment{Flat: row}
	replaces := len(row.IMPUs) > 0 || len(row.MSISDNs) > 0
	if replaces && len(doc.PrivateIdentities) == 1 && len(doc.ImplicitSets) == 1 {
		impi := doc.PrivateIdentities[0].IMPI
		composed, err := b.Compose(
			Flat{IMPI: impi, IMPUs: row.IMPUs, MSISDNs: row.MSISDNs, NumbersAsWritten: row.NumbersAsWritten})
		if err != nil {
			return nil, err
		}
		replaced := replacedIdentities(doc.ImplicitSets[0], row, composed)
		amendment.RemoveIMPUs = slices.DeleteFunc(replaced, func(impu string) bool { return impu == identity })
	}
	return doc, b.amend(doc, old, identity, amendment)
}

// replacedIdentities lists the stored identities that a row replaces. If the row has numbers, they
// replace the stored numbers. If it has IMPUs, they replace the other identities.
func replacedIdentities(stored ImplicitSet, row Flat, composed *Document) (impus []string) {
	for _, p := range stored.PublicIdentities {
		given := row.IMPUs
		if strings.HasPrefix(p.AliasGroup, numbersAlias) {
			given = row.MSISDNs
		}
		_, inRow := composed.public(p.IMPU)
		if inRow == nil && len(given) > 0 && !p.isTemporary() {
			impus = append(impus, p.IMPU)
		}
	}
	return impus
}
