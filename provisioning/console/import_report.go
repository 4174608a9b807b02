package console

import (
	"github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/provisioning/upload"
	"github.com/quintet-hss/quintet/store"
)

// uploadDetails is what the page of an upload shows.
type uploadDetails struct {
	*upload.Upload
	// terms is the form whose labels stand for the flags in a remark.
	terms *form
}

func (d uploadDetails) title() string {
	switch {
	case d.State == store.UploadChecking:
		return "Checking the files"
	case d.State == store.UploadImporting:
		return "Importing"
	case d.State == store.UploadChecked && d.HasChanges():
		return "Import these changes?"
	case d.State == store.UploadChecked:
		return "There is nothing to change"
	case d.Report != nil && d.Report.Stored:
		return "The import is stored"
	}
	return "Nothing was imported"
}

// Say words a remark of the importer for the console.
func (d uploadDetails) Say(text string) string { return d.terms.inOwnTerms(text) }

// Reason says why the upload has ended without a report.
func (d uploadDetails) Reason() string { return sentence(d.Say(d.Failure)) }

type importedKind struct {
	Label                       string
	Created, Changed, Unchanged int64
}

// Kinds returns the counts of the subscribers, and of whatever else the files have.
func (d uploadDetails) Kinds() (kinds []importedKind) {
	add := func(label string, c importer.Counts) {
		if c != (importer.Counts{}) || kinds == nil {
			kinds = append(kinds, importedKind{label, int64(c.Created), int64(c.Changed), int64(c.Unchanged)})
		}
	}
	add("Subscribers", d.Report.Counts)
	add("Service profiles", d.Report.Profiles)
	add("EPS profiles", d.Report.EPSProfiles)
	add("Application servers", d.Report.ApplicationServers)
	add("Repository documents", d.Report.Documents)
	return kinds
}

// HasChanges reports whether the files would create or change anything.
func (d uploadDetails) HasChanges() bool {
	for _, kind := range d.Kinds() {
		if kind.Created+kind.Changed > 0 {
			return true
		}
	}
	return false
}

// Unlisted counts the changes of subscribers that the page has no room for.
func (d uploadDetails) Unlisted() int64 {
	return int64(d.Report.Created + d.Report.Changed - len(d.Report.Changes))
}

type remarkList struct {
	Title    string
	Shown    []importer.Remark
	Unlisted int64
}

// RemarkLists returns the report's lists that are not empty, the gravest first.
func (d uploadDetails) RemarkLists() (lists []remarkList) {
	add := func(title string, remarks importer.Remarks) {
		if shown := remarks.Distinct(); remarks.Count > 0 {
			lists = append(lists, remarkList{title, shown, int64(remarks.Count - len(shown))})
		}
	}
	add("Faults", d.Report.Refused)
	add("Warnings", d.Report.Warnings)
	add("Skipped", d.Report.Skipped)
	add("Not carried over", d.Report.NotCarried)
	return lists
}
