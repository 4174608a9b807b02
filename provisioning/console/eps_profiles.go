package console

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
	"github.com/quintet-hss/quintet/store"
)

const (
	epsProfileHint    = "YAML or JSON. The first APN is the default one. It is stored as data, so comments are not kept."
	exampleEPSProfile = `ambr:
  uplink: 50Mbps
  downlink: 100Mbps
apns:
  - name: internet
  - name: ims
`
)

func (c *console) routeEPSProfiles() {
	c.route("GET /eps-profiles", access.MayRead, c.epsProfiles)
	c.route("GET /eps-profile", access.MayRead, c.epsProfile)
	c.routeForm("/eps-profiles/add", access.MayEditProfiles, c.addEPSProfile)
	c.routeForm("/eps-profile/edit", access.MayEditProfiles, c.editEPSProfile)
	c.routeForm("/eps-profile/delete", access.MayEditProfiles, c.deleteEPSProfile)
}

func epsProfileLink(name ims.EPSProfileName) string {
	return link("/eps-profile", "name", string(name))
}

func (c *console) epsProfiles(ctx context.Context, v *visit) error {
	profiles, err := c.service.EPSProfiles(ctx)
	if err != nil {
		return err
	}
	return c.show(v, page{template: "eps_profiles", Title: "EPS profiles", Content: profiles})
}

type epsProfileDetails struct {
	*ims.EPSProfile
	YAML string
}

func (d epsProfileDetails) revision() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(d.YAML))) }

func (c *console) namedEPSProfile(ctx context.Context, v *visit) (epsProfileDetails, error) {
	profile, err := c.service.EPSProfile(ctx, ims.EPSProfileName(v.query("name")))
	if err != nil {
		return epsProfileDetails{}, err
	}
	text, err := document.EPSProfileYAML(profile)
	return epsProfileDetails{profile, string(text)}, err
}

func (c *console) epsProfile(ctx context.Context, v *visit) error {
	profile, err := c.namedEPSProfile(ctx, v)
	if err != nil {
		return err
	}
	return c.show(v, page{template: "eps_profile", Title: string(profile.Name), Content: profile})
}

func (c *console) addEPSProfile(ctx context.Context, v *visit) (*form, error) {
	stored, err := c.service.EPSProfiles(ctx)
	if err != nil {
		return nil, err
	}
	return &form{
		Title:  "Add an EPS profile",
		Button: "Add profile",
		Cancel: "/eps-profiles",
		Fields: []*field{
			{Name: "name", Label: "Name", Hint: "Letters, digits and . _ -"},
			{Name: "text", Label: "Definition", Kind: codeField, Hint: epsProfileHint, Value: exampleEPSProfile},
		},
		submit: func(ctx context.Context, f *form) error {
			name := ims.EPSProfileName(f.value("name"))
			if slices.ContainsFunc(stored, func(p ims.EPSProfile) bool { return p.Name == name }) {
				return invalid("name", "a profile of this name exists already")
			}
			return c.putEPSProfile(ctx, v, name, f)
		},
	}, nil
}

func (c *console) editEPSProfile(ctx context.Context, v *visit) (*form, error) {
	profile, err := c.namedEPSProfile(ctx, v)
	if err != nil {
		return nil, err
	}
	return &form{
		Title:  "Edit " + string(profile.Name),
		About:  "A change is pushed to the MMEs of all who are attached with this profile.",
		Button: "Save profile",
		Cancel: epsProfileLink(profile.Name),
		Fields: []*field{
			{Name: "text", Label: "Definition", Kind: codeField, Hint: epsProfileHint, Value: profile.YAML},
		},
		Subject:  "profile",
		Revision: profile.revision(),
		submit:   func(ctx context.Context, f *form) error { return c.putEPSProfile(ctx, v, profile.Name, f) },
	}, nil
}

func (c *console) putEPSProfile(ctx context.Context, v *visit, name ims.EPSProfileName, f *form) error {
	var result *provisioning.EPSProfileResult
	profile, err := document.ParseEPSProfile([]byte(f.value("text")))
	if err == nil {
		result, err = c.service.PutEPSProfile(ctx, v.token.Actor(), name, *profile)
	}
	if fault, ok := errors.AsType[*ims.FieldError](err); ok && f.field(fault.Field) != nil {
		return err
	}
	if err != nil && httpstatus.Of(v.r, err) == http.StatusUnprocessableEntity {
		return invalid("text", "the definition is refused: "+err.Error())
	}
	if err != nil {
		return err
	}
	done := "The profile is saved."
	switch result.Effect {
	case store.Unchanged:
		done = "Nothing has changed."
	case store.Changed:
		done += " The MMEs that hold it get the change."
	}
	v.finish(epsProfileLink(name), notice{done, result.Warnings})
	return nil
}

func (c *console) deleteEPSProfile(ctx context.Context, v *visit) (*form, error) {
	profile, err := c.namedEPSProfile(ctx, v)
	if err != nil {
		return nil, err
	}
	return &form{
		Title:    "Delete this EPS profile?",
		About:    fmt.Sprintf("This deletes %s, unless a subscriber uses it. It cannot be undone.", profile.Name),
		Button:   "Delete profile",
		Destroys: true,
		Cancel:   epsProfileLink(profile.Name),
		Subject:  "profile",
		Revision: profile.revision(),
		submit: func(ctx context.Context, _ *form) error {
			if err := c.service.DeleteEPSProfile(ctx, v.token.Actor(), profile.Name); err != nil {
				return err
			}
			v.finish("/eps-profiles", notice{Text: fmt.Sprintf("The profile %s is deleted.", profile.Name)})
			return nil
		},
	}, nil
}
