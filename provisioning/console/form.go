package console

// This is the one way to make a form. Register a function that builds it, with the permission that the API asks for:
//
//	c.routeForm("/thing/edit", access.MayProvision, c.editThing)
//
// The function runs for the GET and again for the POST. It only reads, and returns a form whose fields hold what is
// stored now. The form's submit makes the change with the context that it is given, in one transaction. It then calls
// v.finish, or v.reveal for a secret, and returns nil. All else is done for it:
//
//   - Once. Each page has a random key, which commits with the change. The same answers under the same key get the
//     first outcome, on any node. A browser that hangs up, as it does on a second click, cancels nothing.
//   - Stale pages. Set Subject and Revision, and the form is refused once if the revision has changed since it was
//     loaded. Pass f.unchanged to the use case as its Precondition, which makes that check part of the transaction.
//   - Nothing typed is lost. A refused form comes back filled in, except for secrets. If it cannot even be built,
//     because the login has ended, the database is down or its subject is gone, an outline that it carries stands in.
//   - Errors. An *ims.FieldError, such as one from invalid, is shown in the banner and at its field. A problem that
//     begins with a verb ("must be …") gets the field's label as its subject.
//   - Roles. The gate refuses other roles, and a template hides a link with {{if $.May "/thing/edit"}}.

import (
	"context"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/provisioning/document"
)

// form is a page that asks for something, and what to do with the answers.
type form struct {
	template     string // "form" by default. Another one places the form with {{template "form" .}}.
	Title, About string
	Tabs         []tab
	Fields       []*field
	Button       string
	Destroys     bool
	Cancel       string
	// Subject names what the form changes, as in "profile", and Revision is its revision now. Both may be empty.
	Subject, Revision string
	// refresh is that of the page.
	refresh int
	// Details is whatever else the form's own template shows.
	Details any
	submit  func(context.Context, *form) error

	// Key names this loading of the page.
	Key string
	// Problem is the text of the banner, and Faulty the field that it is about, if any.
	Problem string
	Faulty  *field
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
	linesField       fieldKind = "lines" // a few lines, such as a list
	codeField        fieldKind = "code"
	filesField       fieldKind = "files" // named filesName, and read by form_files.go
	hiddenField      fieldKind = "hidden"
	keyField         fieldKind = "key"
	newPasswordField fieldKind = "new-password"
	tokenField       fieldKind = "current-password"
)

// field is one input. Its name is the one that document.FlatField gives.
type field struct {
	Name, Label, Hint string
	// Aliases are other names under which a use case may blame the field.
	Aliases  []string
	Kind     fieldKind
	Optional bool
	// Folded puts a field that is rarely needed under "More options".
	Folded  bool
	Choices []choice
	Value   string
	Problem string
	// Newer is what someone else has stored since the page was loaded, if that differs from Value.
	Newer string

	// stored is the Value that the form was built with.
	stored string
	// secret holds a password or a key. Value is written into the page, so it stays empty for those.
	secret document.Secret
}

type choice struct{ Value, Label string }

// MustChoose reports whether a menu begins with the prompt, which the browser is then to refuse.
func (f *field) MustChoose() bool { return len(f.Choices) > 0 && f.Choices[0] == prompt }

// prompt is the first choice of a menu that has no default.
var prompt = choice{"", "Choose…"}

// fill puts the posted answers into the form.
func (f *form) fill(v *visit) {
	f.Key = v.r.PostForm.Get(keyName)
	f.Revision = v.r.PostForm.Get(revisionName)
	for _, field := range f.Fields {
		field.stored = field.Value
		text := v.r.PostForm.Get(field.Name)
		switch field.Kind {
		case newPasswordField:
			field.secret = document.NewSecret(text)
		case keyField:
			field.secret = document.NewSecret(strings.TrimSpace(text))
		case tokenField: // A token must not go back into the page, so it is read from the request.
		case filesField: // The files are in the visit.
		case codeField, linesField:
			field.Value = strings.ReplaceAll(text, "\r\n", "\n") // A browser sends every line break as CRLF.
		default:
			field.Value = strings.TrimSpace(text)
		}
	}
}

// field returns the field with this name or alias, or nil if the form has none.
func (f *form) field(name string) *field {
	for _, field := range f.Fields {
		if field.Name == name || slices.Contains(field.Aliases, name) {
			return field
		}
	}
	return nil
}

func (f *form) value(name string) string { return f.field(name).Value }

// lines returns the lines of a field that are not blank.
func (f *form) lines(name string) (lines []string) {
	for line := range strings.Lines(f.value(name)) {
		if strings.TrimSpace(line) != "" {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

func (f *form) secret(name string) document.Secret { return f.field(name).secret }

// ForgetsSecrets reports whether the user has something to type again after a failure.
func (f *form) ForgetsSecrets() bool {
	return slices.ContainsFunc(f.Fields, func(field *field) bool {
		isSecret := field.Kind == keyField || field.Kind == newPasswordField
		return isSecret && (!field.Optional || !field.secret.Text().IsZero())
	})
}

// TakesFiles reports whether the form must be sent as multipart.
func (f *form) TakesFiles() bool { return f.field(filesName) != nil }

// FoldedFields returns the fields that go under "More options".
func (f *form) FoldedFields() []*field {
	return slices.DeleteFunc(slices.Clone(f.Fields), func(field *field) bool { return !field.Folded })
}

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
