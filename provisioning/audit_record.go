package provisioning

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// auditRecord says what a change did.
func (c change) auditRecord(result *Result, a store.Applied) store.AuditRecord {
	record := AuditRecordOf(c.actor, c.action, a)
	record.Subject = result.ID
	record.Detail = cmp.Or(c.detail, record.Detail)
	if c.salvages {
		record.Detail = joinDetails(record.Detail, strings.Join(result.Warnings, "; "))
	}
	return record
}

// AuditRecordOf says what an edit did, by the names of identities and fields, never by their values.
func AuditRecordOf(actor Actor, action string, a store.Applied) store.AuditRecord {
	record := store.AuditRecord{Actor: string(actor), Action: action}
	if a.Effect == store.Created {
		// An import makes millions of these, so nothing is compared.
		record.Subject = a.Record.ID
		record.Identities = namesIn(a.Record.Subscription)
		record.Detail = "created with " + enumerate(record.Identities)
		return record
	}
	var before, after document.Document
	if a.Before != nil {
		before = *document.DescribeWithSecrets(a.Before)
	}
	if a.Record != nil {
		after = *document.DescribeWithSecrets(a.Record.Subscription)
	}
	d := document.Compare(before, after)
	record.Subject = cmp.Or(after.ID, before.ID)
	record.Detail = differenceInWords(a.Effect, d)
	record.Identities = slices.Concat(d.Added, d.Removed)
	return record
}

// namesIn lists a subscription's IMPIs and IMPUs, sorted.
func namesIn(sub *ims.Subscription) (names []string) {
	for _, private := range sub.Privates {
		names = append(names, string(private.IMPI))
	}
	for _, public := range sub.Publics() {
		names = append(names, string(public.IMPU))
	}
	slices.Sort(names)
	return names
}

func joinDetails(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "; " + second
}

func differenceInWords(effect store.Effect, d document.Difference) string {
	if effect == store.Deleted {
		return "deleted with " + cmp.Or(enumerate(d.Removed), "identities that could not be read")
	}
	var changed, parts []string
	for _, field := range d.Changed {
		changed = append(changed, field.String())
	}
	if len(d.Added) > 0 {
		parts = append(parts, "added "+enumerate(d.Added))
	}
	if len(changed) > 0 {
		parts = append(parts, "changed "+enumerate(changed))
	}
	if len(d.Removed) > 0 {
		parts = append(parts, "removed "+enumerate(d.Removed))
	}
	if len(parts) == 0 && effect == store.Changed {
		return "changed the order of identities"
	}
	return strings.Join(parts, "; ")
}

// profileDifference says what putting a profile changed.
func profileDifference[P document.Profile](before, after P) string {
	if before == nil {
		return "created"
	}
	return "changed " + enumerate(document.CompareProfiles(before, after))
}

func enumerate(names []string) string {
	if len(names) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	}
	return strings.Join(names, ", ")
}

// maxNamed is how many names enumerate lists before it only counts the rest.
const maxNamed = 20
