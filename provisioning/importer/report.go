package importer

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// maxRemarks bounds each list of a report.
const maxRemarks = 100

// Place is where something stands in a file. Line and Column count from 1, and are 0 where unknown.
// In a table, Column counts fields.
type Place struct {
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

// Remark is what an import has to say about a place. It never holds a secret.
type Remark struct {
	Place
	Field string `json:"field,omitempty"`
	Text  string `json:"text"`
	// kind, if set, is shared by the remarks that say the same of different subscribers.
	kind string
}

// remarkAt turns an error into a remark. An error that is a [Remark] keeps its own place.
func remarkAt(place Place, err error) *Remark {
	if remark, ok := errors.AsType[*Remark](err); ok {
		return remark
	}
	return place.remarkf("", "%v", err)
}

func (p Place) remarkf(field, format string, args ...any) *Remark {
	return &Remark{Place: p, Field: field, Text: fmt.Sprintf(format, args...)}
}

func (r *Remark) Error() string {
	text := r.Text
	if r.Field != "" {
		text = r.Field + ": " + text
	}
	switch {
	case r.Column > 0:
		text = fmt.Sprintf("line %d, column %d: %s", r.Line, r.Column, text)
	case r.Line > 0:
		text = fmt.Sprintf("line %d: %s", r.Line, text)
	}
	if r.File != "" {
		text = r.File + ": " + text
	}
	return text
}

// Remarks counts remarks, and keeps the first of them by file and line.
type Remarks struct {
	Count int      `json:"count"`
	First []Remark `json:"first,omitempty"`
}

// add counts a remark, and keeps it if it is among the first maxRemarks.
func (r *Remarks) add(remark *Remark) {
	r.Count++
	at, _ := slices.BinarySearchFunc(r.First, remark, func(a Remark, b *Remark) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), -1)
	})
	if at < maxRemarks {
		r.First = slices.Insert(r.First[:min(len(r.First), maxRemarks-1)], at, *remark)
	}
}

// addAll adds the remarks of another list.
func (r *Remarks) addAll(other Remarks) {
	for i := range other.First {
		r.add(&other.First[i])
	}
	r.Count += other.Count - len(other.First)
}

// maxAlike is how many remarks that say the same are worth showing.
const maxAlike = 5

// Distinct returns the first remarks, but only a few of those that say the same of different rows.
func (r *Remarks) Distinct() (distinct []Remark) {
	alike := map[string]int{}
	for _, remark := range r.First {
		kind := cmp.Or(remark.kind, remark.Field+": "+remark.Text)
		alike[kind]++
		if alike[kind] <= maxAlike {
			distinct = append(distinct, remark)
		}
	}
	return distinct
}

// tally sums up warnings that may apply to every row of a file, and would then crowd all others out of
// the report. Of each kind and file it keeps the first.
type tally []tallied

type tallied struct {
	first *Remark
	more  int
}

func (t *tally) add(remark *Remark) {
	i := slices.IndexFunc(*t, func(other tallied) bool {
		return other.first.kind == remark.kind && other.first.File == remark.File
	})
	if i < 0 {
		*t = append(*t, tallied{first: remark})
	} else {
		(*t)[i].more++
	}
}

func (t *tally) reportTo(list *Remarks) {
	for _, sum := range *t {
		if sum.more > 0 {
			sum.first.Text += fmt.Sprintf(" (and likewise for %d more)", sum.more)
		}
		list.add(sum.first)
	}
}

// Counts says what an import did, or would do.
type Counts struct {
	Created   int `json:"created"`
	Changed   int `json:"changed"`
	Unchanged int `json:"unchanged"`
}

func (c *Counts) add(effect store.Effect) {
	switch effect {
	case store.Created:
		c.Created++
	case store.Changed:
		c.Changed++
	default:
		c.Unchanged++
	}
}

func (c Counts) String() string {
	return fmt.Sprintf("%d created, %d changed, %d unchanged", c.Created, c.Changed, c.Unchanged)
}

// Report is the outcome of an import. If anything was refused, nothing was stored.
type Report struct {
	// Stored is false after a dry run or a refusal.
	Stored bool `json:"stored"`
	Counts
	Profiles           Counts  `json:"service_profiles"`
	EPSProfiles        Counts  `json:"eps_profiles"`
	ApplicationServers Counts  `json:"application_servers,omitzero"`
	Documents          Counts  `json:"repository_documents,omitzero"`
	Refused            Remarks `json:"refused"`
	// Skipped are subscribers that cannot use IMS, and NotCarried is all else that is left behind.
	Skipped    Remarks `json:"skipped"`
	NotCarried Remarks `json:"not_carried_over"`
	Warnings   Remarks `json:"warnings"`
	// Changes is set by a dry run without refusals. It lists the first subscriptions that would be created or changed.
	Changes []Change `json:"changes,omitempty"`

	// replaced sums up the hashes of what the import writes over. A sum does not depend on their order.
	replaced uint64
}

// Fingerprint is the same for a dry run and a later import of the same files, unless someone has changed a
// subscription, a profile or an application server that they write in between, or they now do something else.
func (r *Report) Fingerprint() string {
	summary := fmt.Sprint(r.replaced, r.Counts, r.Profiles, r.EPSProfiles, r.ApplicationServers, r.Documents)
	return fmt.Sprintf("%x", sha256.Sum256([]byte(summary)))
}

func (r *Report) noteWritten(record *store.Record) {
	r.noteReplaced(fmt.Append(nil, record.ID, " ", record.Changes()))
}

// noteStored adds a stored profile or application server, which a file names, to the fingerprint.
func noteStored[T *ims.ServiceProfile | *ims.EPSProfile | document.ShPermissions](r *Report, stored T) {
	text, _ := json.Marshal(stored) // Marshalling plain data cannot fail.
	r.noteReplaced(text)
}

func (r *Report) noteReplaced(version []byte) {
	hash := sha256.Sum256(version)
	r.replaced += binary.BigEndian.Uint64(hash[:])
}

// addRemarksOfReading adds the remarks of another report. On the same line, those come first.
func (r *Report) addRemarksOfReading(reading *Report) {
	reading.Refused.addAll(r.Refused)
	reading.Skipped.addAll(r.Skipped)
	reading.NotCarried.addAll(r.NotCarried)
	reading.Warnings.addAll(r.Warnings)
	r.Refused = reading.Refused
	r.Skipped = reading.Skipped
	r.NotCarried = reading.NotCarried
	r.Warnings = reading.Warnings
}

// writtenProfiles counts the profiles of either kind that were created or changed.
func (r *Report) writtenProfiles() int {
	return r.Profiles.Created + r.Profiles.Changed + r.EPSProfiles.Created + r.EPSProfiles.Changed
}
