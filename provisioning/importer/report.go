package importer

import (
	"cmp"
	"fmt"
	"slices"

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
}

func (p Place) remarkf(field, format string, args ...any) *Remark {
	return &Remark{p, field, fmt.Sprintf(format, args...)}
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
	Profiles Counts  `json:"service_profiles"`
	Refused  Remarks `json:"refused"`
	// Skipped are subscribers that cannot use IMS, and NotCarried is all else that is left behind.
	Skipped    Remarks `json:"skipped"`
	NotCarried Remarks `json:"not_carried_over"`
	Warnings   Remarks `json:"warnings"`
}
