package provisioning

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// auditRecord says what a change did, by the names of identities and fields, never by their values.
func (c change) auditRecord(result *Result, a store.Applied) store.AuditRecord {
	var before, after document.Document
	if a.Before != nil {
		before = *document.DescribeWithSecrets(a.Before)
	}
	if a.Record != nil {
		after = *document.DescribeWithSecrets(a.Record.Subscription)
	}
	d := document.Compare(before, after)
	detail := []string{cmp.Or(c.detail, differenceInWords(a.Effect, d))}
	if c.salvages {
		detail = append(detail, result.Warnings...)
	}
	return store.AuditRecord{
		Actor:      string(c.actor),
		Action:     c.action,
		Subject:    result.ID,
		Detail:     strings.Join(detail, "; "),
		Identities: slices.Concat(d.Added, d.Removed),
	}
}

func differenceInWords(effect store.Effect, d document.Difference) string {
	switch effect {
	case store.Created:
		return "created with " + enumerate(d.Added)
	case store.Deleted:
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
