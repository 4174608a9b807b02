package console

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
)

// outline is what a form carries of itself. A node keeps nothing between requests, and may be unable to build the
// form again. With the outline it can still give back what was typed, and knows which answers are secret.
type outline struct {
	Title, Button, Cancel string
	Destroys              bool
	Fields                []fieldOutline
}

type fieldOutline struct {
	Name, Label      string
	Kind             fieldKind
	Optional, Folded bool
}

// Outline returns the value of the hidden input that holds the form's outline.
func (f *form) Outline() string {
	o := outline{Title: f.Title, Button: f.Button, Cancel: f.Cancel, Destroys: f.Destroys}
	for _, field := range f.Fields {
		if field.Name != reloginName {
			kept := fieldOutline{field.Name, field.Label, field.Kind, field.Optional, field.Folded}
			o.Fields = append(o.Fields, kept)
		}
	}
	data, _ := json.Marshal(o) // Encoding strings cannot fail.
	return base64.RawURLEncoding.EncodeToString(data)
}

// keptForm returns the posted form as its outline describes it, filled in. It returns nil if no form was read.
func (v *visit) keptForm() *form {
	var o outline
	data, err := base64.RawURLEncoding.DecodeString(v.r.PostForm.Get(outlineName))
	if err != nil || json.Unmarshal(data, &o) != nil {
		return nil
	}
	f := &form{Title: o.Title, Button: o.Button, Destroys: o.Destroys}
	if ownPage.MatchString(o.Cancel) {
		f.Cancel = o.Cancel
	}
	for _, kept := range o.Fields {
		// One answer under many fields would make a small request into a huge page.
		if len(f.Fields) == maxFields || f.field(kept.Name) != nil {
			return nil
		}
		f.Fields = append(f.Fields, &field{
			Name: kept.Name, Label: kept.Label, Kind: kept.Kind, Optional: kept.Optional, Folded: kept.Folded,
		})
	}
	f.fill(v)
	for _, field := range f.Fields {
		field.Choices = []choice{{field.Value, cmp.Or(field.Value, "As it was")}}
	}
	return f
}

// maxFields is far more than any form has.
const maxFields = 200

// askForToken adds a field with which sending the form also logs in.
func (f *form) askForToken() {
	f.Fields = slices.Insert(f.Fields, 0, &field{Name: reloginName, Label: "Token", Kind: tokenField})
}
