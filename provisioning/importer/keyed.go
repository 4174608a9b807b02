package importer

import (
	"context"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// A table without a column for the IMPI or the IMSI cannot add subscribers, but it can change stored ones. Such a
// table is keyed: each row names its subscriber by the id, or else by a number.

// keyFields are the columns that can be a table's key, in the order of preference.
var keyFields = []field{"id", "msisdn"}

// rowKey is the cell by which a row of a keyed table names its subscriber. It is zero for any other row.
type rowKey struct {
	field field
	value string
}

// keyField returns the key of a table, or "" if it is not keyed.
func (t *table) keyField() field {
	i := slices.IndexFunc(keyFields, func(f field) bool { return t.has(f) })
	if i < 0 || t.has(identityFields...) {
		return ""
	}
	return keyFields[i]
}

// takeKey moves the key out of a record's values, so that it is not stored.
func (t *table) takeKey(rec *record) error {
	if err := checkNumbers(rec); err != nil {
		return err
	}
	f := t.keyField()
	rec.key = rowKey{f, rec.Values[f]}
	rec.Values[f] = ""
	if rec.key.value == "" {
		return rec.fault(f, "is empty, and the table has no other column that names the subscriber")
	}
	if f == "id" {
		if err := ims.CheckText(rec.key.value, ims.MaxIdentityLength); err != nil {
			return rec.fault(f, "%v", err)
		}
	} else if _, ok := document.TypedNumber(rec.key.value); !ok {
		return rec.fault(f, "must be one phone number, since it names the subscriber")
	}
	return nil
}

func (row *inputRow) isKeyed() bool { return row.Key != rowKey{} }

func prepareKeyedRow(row inputRow) (*importedRow, error) {
	if err := row.Flat.Digest.CheckEncoding(row.Guessed); err != nil {
		return nil, badField("password", "%v", err)
	}
	row.Document = &document.Document{}
	return &importedRow{inputRow: row}, nil
}

// readings lists what a key may stand for, the likeliest first.
func (k rowKey) readings(builder document.Builder) (refs []store.Ref) {
	if k.field == "id" {
		return []store.Ref{{ID: k.value}}
	}
	for _, identity := range builder.NumberReadings(k.value) {
		refs = append(refs, store.Ref{Identity: identity})
	}
	return refs
}

// findKeyed gives each keyed row the id of its subscription. It refuses those that have none, and returns the
// other rows.
func (w *writer) findKeyed(ctx context.Context, rows []*importedRow) ([]*importedRow, error) {
	var refs []store.Ref
	var asked []*importedRow
	for _, row := range rows {
		if !row.isKeyed() {
			continue
		}
		for _, ref := range row.Key.readings(w.job.Builder) {
			refs = append(refs, ref)
			asked = append(asked, row)
		}
	}
	ids, err := w.tx.Resolve(ctx, refs)
	if err != nil {
		return nil, err
	}
	for i, row := range asked {
		if ids[i] != "" && !row.isStored {
			row.ID = ids[i]
			row.keyIdentity = refs[i].Identity
			row.isStored = true
		}
	}
	var unknown []string
	for i, row := range asked {
		if !row.isStored {
			unknown = append(unknown, refs[i].Identity)
		}
	}
	covering, err := w.tx.CoveringWildcards(ctx, unknown)
	return slices.DeleteFunc(rows, func(row *importedRow) bool {
		isUnknown := row.isKeyed() && !row.isStored
		if isUnknown {
			w.refuse(&row.inputRow, w.unknownKey(row.Key, covering))
		}
		return isUnknown
	}), err
}

// unknownKey explains why a key names nobody. A number that is only inside a range does not stand for the range.
func (w *writer) unknownKey(key rowKey, covering map[string]store.OwnedIdentity) error {
	for _, ref := range key.readings(w.job.Builder) {
		if wildcard, ok := covering[ref.Identity]; ok {
			return badField("msisdn", "%s is only one of the range %s of subscription %s: "+
				"to change all of it, name the subscription in a column id",
				key.value, wildcard.Identity, wildcard.Subscription)
		}
	}
	return badField(string(key.field), "no subscriber has %s: correct it, or add a column impi or imsi to add one",
		key.value)
}

// mergeKeyed is merge for a row of a keyed table.
func (w *writer) mergeKeyed(row *importedRow, stored *store.Record) (*document.Document, error) {
	// The subscriber may have been deleted, or have lost the number, since the key was looked up.
	if stored == nil || row.keyIdentity != "" && !hasIdentity(stored.Subscription, row.keyIdentity) {
		return nil, w.unknownKey(row.Key, nil)
	}
	flat := *row.Flat
	if row.Additions.reference != "" {
		flat.Reference = &row.Additions.reference
	}
	if row.Additions.iccid != "" {
		flat.AKA.ICCID = &row.Additions.iccid
	}
	if row.Login != "" {
		privates := document.Describe(stored.Subscription).PrivatesOf(row.keyIdentity)
		flat.Digest.Username = row.Login.nameIn(privates[0].IMPI) // The merge refuses a password for several.
	}
	return w.job.Builder.MergeKeyed(stored.Subscription, row.keyIdentity, flat)
}

func hasIdentity(sub *ims.Subscription, identity string) bool {
	for _, public := range sub.Publics() {
		if string(public.IMPU) == identity {
			return true
		}
	}
	return sub.Private(ims.IMPI(identity)) != nil
}
