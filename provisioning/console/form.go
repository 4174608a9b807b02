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
	// submit redirects or returns an error. An *ims.FieldError is shown beside its field.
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

	// secret holds a password or a key. Value is written into the page, so it stays empty for those.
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
			err = f.submit(ctx, f)
			if err == nil {
				return nil
			}
			problem := c.explain(v, err)
			f.blame(err, problem.text)
			p.status = problem.status
			p.Title = "Error: " + f.Title
		}
		return c.show(v, p)
	}
	c.route("GET "+path, needs, handle)
	c.route("POST "+path, needs, handle)
}

func (f *form) fill(v *visit) {
	for _, field := range f.Fields {
		text := v.r.PostForm.Get(field.Name)
		switch field.Kind {
		case newPasswordField:
			field.secret = document.NewSecret(text)
		case keyField:
			field.secret = document.NewSecret(strings.TrimSpace(text))
		case tokenField: // A token must not go back into the page, so logIn reads it from the request.
		case codeField:
			field.Value = text
		default:
			field.Value = strings.TrimSpace(text)
		}
	}
}

func (f *form) blame(err error, text string) {
	f.Failed = true
	f.Problem = text
	if fault, ok := errors.AsType[*ims.FieldError](err); ok {
		field := f.field(document.FlatField(fault.Field))
		if field != nil {
			field.Problem = sentence(fault.Problem)
			f.Problem = ""
		}
	}
}

// field returns the field with this name, or nil if the form has none.
func (f *form) field(name string) *field {
	i := slices.IndexFunc(f.Fields, func(field *field) bool { return field.Name == name })
	if i >= 0 {
		return f.Fields[i]
	}
	return nil
}

func (f *form) value(name string) string { return f.field(name).Value }

func (f *form) secret(name string) document.Secret { return f.field(name).secret }

// ForgetsSecrets reports whether the user has something to type again after a failure.
func (f *form) ForgetsSecrets() bool {
	return slices.ContainsFunc(f.Fields, func(field *field) bool {
		return field.Kind == keyField || field.Kind == newPasswordField
	})
}

func invalid(name, problem string) error { return &ims.FieldError{Field: name, Problem: problem} }

// newPasswordFields returns two fields for one password. A typing mistake could not be seen later, so the
// form asks twice.
func newPasswordFields(label string) []*field {
	return []*field{
		{
			Name:  "password",
			Label: label,
			Kind:  newPasswordField,
			Hint:  "Only its hashes are stored, so it cannot be shown later.",
		},
		{Name: "again", Label: label + " again", Kind: newPasswordField},
	}
}

func (v *visit) checkPasswordsAgree() error {
	if v.r.PostForm.Get("password") != v.r.PostForm.Get("again") {
		return invalid("again", "the two passwords differ")
	}
	return nil
}
