package console

import (
	"cmp"
	"context"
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
	addProfilePath  = "/profiles/add"
	editProfilePath = "/profile/edit"

	profileHint    = "YAML, JSON, or the iFC XML of another HSS. It is stored as data, so comments are not kept."
	exampleProfile = `ifcs:
  - priority: 10
    trigger:
      spts:
        - method: INVITE
    application_server:
      server_name: sip:tas.%s
      default_handling: continue
`
)

func (c *console) routeProfiles() {
	c.route("GET /profiles", access.MayRead, c.profiles)
	c.route("GET /profile", access.MayRead, c.profile)
	c.routeForm(addProfilePath, access.MayEditProfiles, c.addProfile)
	c.routeForm(editProfilePath, access.MayEditProfiles, c.editProfile)
	c.routeForm("/profile/delete", access.MayEditProfiles, c.deleteProfile)
}

func profileLink(name ims.ProfileName) string { return link("/profile", "name", string(name)) }

func (c *console) profiles(ctx context.Context, v *visit) error {
	profiles, err := c.service.Profiles(ctx)
	if err != nil {
		return err
	}
	return c.show(v, page{template: "profiles", Title: "Service profiles", Content: profiles})
}

type profileDetails struct {
	*ims.ServiceProfile
	YAML string
	// Includes has the profiles that are this one's shared iFC sets.
	Includes []ims.ServiceProfile
}

// ByPriority returns the filter criteria in the order in which an S-CSCF evaluates them.
func (d profileDetails) ByPriority() []ims.IFC {
	return slices.SortedStableFunc(slices.Values(d.IFCs), func(a, b ims.IFC) int {
		return cmp.Compare(a.Priority, b.Priority)
	})
}

func (c *console) namedProfile(ctx context.Context, v *visit) (profileDetails, error) {
	profile, err := c.service.Profile(ctx, ims.ProfileName(v.query("name")))
	if err != nil {
		return profileDetails{}, err
	}
	text, err := document.ProfileYAML(profile)
	return profileDetails{ServiceProfile: profile, YAML: string(text)}, err
}

func (c *console) profile(ctx context.Context, v *visit) error {
	profile, err := c.namedProfile(ctx, v)
	if err != nil {
		return err
	}
	all, err := c.service.Profiles(ctx)
	if err != nil {
		return err
	}
	for _, other := range all {
		if other.SharedIFCSetID != nil && slices.Contains(profile.SharedIFCSets, *other.SharedIFCSetID) {
			profile.Includes = append(profile.Includes, other)
		}
	}
	return c.show(v, page{template: "profile", Title: string(profile.Name), Content: profile})
}

func (c *console) addProfile(_ context.Context, v *visit) (*form, error) {
	return &form{
		Title:  "Add a service profile",
		Button: "Add profile",
		Cancel: "/profiles",
		Fields: []*field{
			{Name: "name", Label: "Name", Hint: "Letters, digits and . _ -"},
			{
				Name:  "text",
				Label: "Definition",
				Kind:  codeField,
				Hint:  profileHint,
				Value: fmt.Sprintf(exampleProfile, c.realm),
			},
		},
		submit: func(ctx context.Context, f *form) error {
			name := ims.ProfileName(f.value("name"))
			if err := (&ims.ServiceProfile{Name: name}).Validate(); err != nil {
				return err
			}
			err := c.putProfile(ctx, v, name, f.value("text"), provisioning.MustBeNew)
			if errors.Is(err, provisioning.ErrExists) {
				return invalid("name", "a profile of this name exists already")
			}
			return err
		},
	}, nil
}

func (c *console) editProfile(ctx context.Context, v *visit) (*form, error) {
	profile, err := c.namedProfile(ctx, v)
	if err != nil {
		return nil, err
	}
	return &form{
		Title:  "Edit " + string(profile.Name),
		About:  "A change is pushed to the S-CSCFs of all who are registered with this profile.",
		Button: "Save profile",
		Cancel: profileLink(profile.Name),
		Fields: []*field{
			{Name: "text", Label: "Definition", Kind: codeField, Hint: profileHint, Value: profile.YAML},
		},
		Subject:  "profile",
		Revision: provisioning.ProfileRevision(profile.ServiceProfile),
		submit: func(ctx context.Context, f *form) error {
			return c.putProfile(ctx, v, profile.Name, f.value("text"), f.unchanged)
		},
	}, nil
}

func (c *console) putProfile(
	ctx context.Context,
	v *visit,
	name ims.ProfileName,
	text string,
	precondition provisioning.Precondition,
) error {
	var result *provisioning.ProfileResult
	profile, warnings, err := c.service.Builder.ParseProfile([]byte(text))
	if err == nil {
		result, err = c.service.PutProfile(ctx, v.token.Actor(), name, *profile, precondition)
	}
	if err != nil && httpstatus.Of(v.r, err) == http.StatusUnprocessableEntity {
		return invalid("text", "the definition is refused: "+err.Error())
	}
	if err != nil {
		return err
	}
	done := "The profile is saved."
	if result.Effect == store.Unchanged {
		done = "Nothing has changed."
	} else if result.Effect == store.Changed && len(result.Pushed) > 0 {
		done += " The S-CSCFs that hold it get it again."
	}
	v.finish(profileLink(name), notice{done, warnings})
	return nil
}

func (c *console) deleteProfile(ctx context.Context, v *visit) (*form, error) {
	profile, err := c.namedProfile(ctx, v)
	if err != nil {
		return nil, err
	}
	return &form{
		Title:    "Delete this service profile?",
		About:    fmt.Sprintf("This deletes %s, unless a subscriber uses it. It cannot be undone.", profile.Name),
		Button:   "Delete profile",
		Destroys: true,
		Cancel:   profileLink(profile.Name),
		Subject:  "profile",
		Revision: provisioning.ProfileRevision(profile.ServiceProfile),
		submit: func(ctx context.Context, _ *form) error {
			err := c.service.DeleteProfile(ctx, v.token.Actor(), profile.Name)
			if conflict, ok := errors.AsType[*store.ConflictError](err); ok {
				return refuse(http.StatusConflict, "The "+conflict.Error()+".")
			}
			if err != nil {
				return err
			}
			v.finish("/profiles", notice{Text: fmt.Sprintf("The profile %s is deleted.", profile.Name)})
			return nil
		},
	}, nil
}
