package console

import (
	"errors"
	"regexp"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

var (
	// predicate matches a problem that lacks its subject, because a command puts the field's name before it.
	predicate = regexp.MustCompile(
		`^(is|are|has|have|must|may|can|cannot|does|needs|takes|contains|lacks|names|begins|ends|looks|would|already)\b`)
	// fieldName matches what can only be the name of a field in a problem's text, such as mnc_length.
	fieldName = regexp.MustCompile(`\b[a-z]+(_[a-z]+)+\b`)
)

// invalid returns an error that is shown at the named field.
func invalid(name, problem string) error { return &ims.FieldError{Field: name, Problem: problem} }

// blame puts an error into the banner, and at its field if the form has that. text is the error in words.
func (f *form) blame(err error, text string) {
	f.Problem = text
	fault, ok := errors.AsType[*ims.FieldError](err)
	if !ok {
		return
	}
	field := f.field(document.FlatField(fault.Field))
	if field == nil || field.Kind == hiddenField {
		return
	}
	problem := fieldName.ReplaceAllStringFunc(fault.Problem, f.labelOf)
	if predicate.MatchString(problem) {
		problem = field.Label + " " + problem
	}
	field.Problem = sentence(problem)
	f.Faulty = field
	f.Problem = "Nothing was changed."
}

// labelOf returns the quoted label of the named field, or the name if the form has no such field.
func (f *form) labelOf(name string) string {
	field := f.field(name)
	if field == nil {
		return name
	}
	return "“" + field.Label + "”"
}
