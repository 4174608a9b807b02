package provisioning

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// importedRow is a subscriber's row. Its Document is set, with an id: for a Simple it is that of a
// new subscriber.
type importedRow struct {
	Row
	namedID  string   // the id, if the file has one
	impis    []string // in canonical form; at least one
	warnings []string
}

// prepareRow makes the checks that need no database.
func (s *Service) prepareRow(row Row) (_ *importedRow, err error) {
	prepared := &importedRow{Row: row}
	if row.Simple != nil {
		prepared.namedID = row.Simple.ID
		if prepared.Document, err = s.Compose(row.Simple.withBareName()); err != nil {
			return nil, err
		}
	} else if row.Document == nil || len(row.PrivateIdentities) == 0 {
		return nil, refuse("private_identities", "must have at least one entry")
	} else {
		prepared.namedID = row.ID
	}
	for i, private := range prepared.PrivateIdentities {
		impi, err := s.ParseIMPI(private.IMPI)
		if err != nil {
			return nil, refuse(fmt.Sprintf("private_identities[%d].impi", i), "%v", err)
		}
		if !slices.Contains(prepared.impis, string(impi)) {
			prepared.impis = append(prepared.impis, string(impi))
		}
		if err := private.Digest.checkEncoding(row.Guessed); err != nil {
			return nil, refuse(fmt.Sprintf("private_identities[%d].digest.password", i), "%v", err)
		}
	}
	prepared.ID = s.IDOf(prepared.Document)
	if err := ims.CheckText(prepared.ID, ims.MaxIdentityLength); err != nil {
		return nil, refuse("id", "%v", err)
	}
	return prepared, nil
}

// checkEncoding refuses a password that may not be the one that was typed: only its hash is kept,
// so nobody could see the mistake later.
func (d *Digest) checkEncoding(guessed bool) error {
	if d == nil {
		return nil
	}
	switch text := d.Password.text.Reveal(); {
	case bytes.Contains(text, []byte(string(utf8.RuneError))):
		return errors.New("has a character that was lost in a change of encoding: save the original file again, as UTF-8")
	case guessed && utf8.RuneCount(text) != len(text):
		return errors.New("is not ASCII, and the file is not UTF-8: name its encoding, as in --encoding windows-1252")
	}
	return nil
}

// withBareName has a user name without a domain hashed as it is, since that is what its phone sends.
func (f Simple) withBareName() Simple {
	if f.Digest.Username == "" && !strings.Contains(f.IMPI, "@") && (!f.Digest.Password.IsZero() || !f.Digest.HA1MD5.IsZero()) {
		f.Digest.Username = f.IMPI
	}
	return f
}

// aboutIdentity returns an error about the field that names the row's subscriber.
func (row *importedRow) aboutIdentity(format string, args ...any) error {
	switch {
	case row.Simple == nil:
		return fmt.Errorf(format, args...)
	case row.Simple.IMPI == "":
		return refuse("imsi", format, args...)
	}
	return refuse("impi", format, args...)
}

func (im *Import) build(row *importedRow, old *store.Record, catalog *ims.Catalog) (sub *ims.Subscription, err error) {
	doc := row.Document
	var sqns []authvec.SQN
	if old != nil {
		for _, private := range old.Privates {
			sqns = append(sqns, old.State.Private(private.IMPI).SQN)
		}
	}
	switch {
	case row.Simple == nil:
	case old != nil:
		if doc, err = im.service.amendWithRow(old.Subscription, row); err != nil {
			return nil, err
		}
	case !(&Amendment{Simple: *row.Simple}).changesCredentials():
		return nil, row.aboutIdentity("%s is new, and has no password, key or line: add one, or import the file with the keys too", row.impis[0])
	}
	if sub, row.warnings, err = im.service.Build(doc, old, catalog); err != nil || old == nil || im.options.Update {
		return sub, err
	}
	if parts := differences(old.Subscription, sub, sqns); len(parts) > 0 {
		return nil, fmt.Errorf("%s differs from what is stored, in its %s: give --update to change it", old.ID, strings.Join(parts, ", "))
	}
	return sub, nil
}

// amendWithRow returns the document of a stored subscription with the fields that a row has.
func (s *Service) amendWithRow(old *ims.Subscription, row *importedRow) (*Document, error) {
	private := old.Private(ims.IMPI(row.impis[0]))
	if private == nil {
		return nil, refuse("id", "%s is the id of a subscription that lacks %s: give another id", old.ID, row.impis[0])
	}
	doc, a := Describe(old), Amendment{Simple: *row.Simple}
	if private.Digest == nil { // otherwise the phone is known to hash the stored name
		a.Simple = a.withBareName()
	}
	if len(doc.PrivateIdentities) == 1 && len(doc.ImplicitSets) == 1 {
		a.RemoveIMPUs = row.replaced(doc.ImplicitSets[0])
	}
	return doc, s.amend(doc, row.impis[0], a)
}

// replaced lists the stored identities in whose place the row has others: numbers give way to its
// numbers, and other identities to its IMPUs.
func (row *importedRow) replaced(stored ImplicitSet) (impus []string) {
	for _, p := range stored.PublicIdentities {
		given := row.Simple.IMPUs
		if strings.HasPrefix(p.AliasGroup, numbersAlias) {
			given = row.Simple.MSISDNs
		}
		if _, kept := row.public(p.IMPU); kept == nil && len(given) > 0 && !p.isTemporary() {
			impus = append(impus, p.IMPU)
		}
	}
	return impus
}

// differences names the parts in which sub differs from old, whose cards had these SQNs.
func differences(old, sub *ims.Subscription, sqns []authvec.SQN) (parts []string) {
	compare := func(part string, a, b any) {
		if !reflect.DeepEqual(a, b) && !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	compare("private identities", len(old.Privates), len(sub.Privates))
	for i, was := range old.Privates[:min(len(old.Privates), len(sub.Privates))] {
		is := sub.Privates[i]
		if compare("private identities", was.IMPI, is.IMPI); was.IMPI != is.IMPI {
			continue
		}
		compare("Digest credential", was.Digest, is.Digest)
		compare("AKA credential", was.AKA, is.AKA)
		compare("SQN", sqns[i], sub.State.Private(is.IMPI).SQN)
		was.Digest, was.AKA, is.Digest, is.AKA = nil, nil, nil, nil
		compare("other credentials", was, is)
	}
	compare("public identities", old.Sets, sub.Sets)
	compare("being enabled", old.Disabled, sub.Disabled)
	rest := func(s ims.Subscription) ims.Subscription {
		s.Privates, s.Sets, s.Disabled, s.State, s.Outbox = nil, nil, false, ims.State{}, nil
		return s
	}
	compare("roaming, capabilities, charging or other settings", rest(*old), rest(*sub))
	return parts
}
