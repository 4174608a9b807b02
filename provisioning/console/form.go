package console

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// form is a page that asks for something, and what to do with the answers.
type form struct {
	template     string // "form" by default
	Title, About string
	Tabs         []tab
	Fields       []*field
	Button       string
	Destroys     bool
	Cancel       string
	// submit ends with a redirect or an error. An *ims.FieldError is shown beside its field.
	submit func(context.Context, *form) error

	Failed bool
	// Problem is what went wrong, if no field is at fault.
	Problem string
}

type tab struct {
	Label, Link string
	Current     bool
}

type fieldKind string

const (
	textField        fieldKind = ""
	menuField        fieldKind = "menu"
	checkField       fieldKind = "check"
	codeField        fieldKind = "code"
	hiddenField      fieldKind = "hidden"
	keyField         fieldKind = "key"
	newPasswordField fieldKind = "new-password"
	tokenField       fieldKind = "current-password"
)

// field is one input. Its name is the one that document.FlatField gives.
type field struct {
	Name, Label, Hint string
	Kind              fieldKind
	Optional          bool
	Choices           []choice
	Value             string
	Problem           string

	// secret stands in for Value where that must never go into a page.
	secret document.Secret
}

type choice struct{ Value, Label string }

// routeForm shows a form, and takes its answers at the same address.
func (c *console) routeForm(path string, needs access.Permission, build func(context.Context, *visit) (*form, error)) {
	handle := func(ctx context.Context, v *visit) error {
		f, err := build(ctx, v)
		if err != nil {
			return err
		}
		p := page{template: "form", Title: f.Title, Content: f}
		if f.template != "" {
			p.template = f.template
		}
		if v.posted() {
			f.fill(v)
			if err = f.submit(ctx, f); err == nil {
				return nil
			}
			problem := c.explain(v, err)
			f.blame(err, problem.text)
			p.status, p.Title = problem.status, "Error: "+f.Title
		}
		return c.show(v, p)
	}
	c.route("GET "+path, needs, handle)
	c.route("POST "+path, needs, handle)
}

func (f *form) fill(v *visit) {
	for _, field := range f.Fields {
		switch text := v.r.PostForm.Get(field.Name); field.Kind {
		case newPasswordField:
			field.secret = document.NewSecret(text)
		case keyField:
			field.secret = document.NewSecret(strings.TrimSpace(text))
		case tokenField: // only LogIn sees it
		case codeField:
			field.Value = text
		default:
			field.Value = strings.TrimSpace(text)
		}
	}
}

func (f *form) blame(err error, text string) {
	f.Failed, f.Problem = true, text
	if fault, ok := errors.AsType[*ims.FieldError](err); ok {
		if field := f.field(document.FlatField(fault.Field)); field != nil {
			field.Problem, f.Problem = sentence(fault.Problem), ""
		}
	}
}

// field returns nil if the form has none of this name.
func (f *form) field(name string) *field {
	if i := slices.IndexFunc(f.Fields, func(field *field) bool { return field.Name == name }); i >= 0 {
		return f.Fields[i]
	}
	return nil
}

func (f *form) value(name string) string { return f.field(name).Value }

func (f *form) secret(name string) document.Secret { return f.field(name).secret }

// ForgetsSecrets reports whether the user has something to type again after a failure.
func (f *form) ForgetsSecrets() bool {
	return slices.ContainsFunc(f.Fields, func(field *field) bool { return field.Kind == keyField || field.Kind == newPasswordField })
}

func invalid(name, problem string) error { return &ims.FieldError{Field: name, Problem: problem} }

// newPasswordFields ask twice, since nobody can read a password back.
func newPasswordFields(label string) []*field {
	return []*field{
		{Name: "password", Label: label, Kind: newPasswordField, Hint: "Only its hashes are stored, so it cannot be shown later."},
		{Name: "again", Label: label + " again", Kind: newPasswordField},
	}
}

func (v *visit) checkPasswordsAgree() error {
	if v.r.PostForm.Get("password") != v.r.PostForm.Get("again") {
		return invalid("again", "the two passwords differ")
	}
	return nil
}
