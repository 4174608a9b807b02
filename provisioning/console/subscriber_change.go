package console

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// pushPatience is how long a form waits for the S-CSCF.
const pushPatience = 3 * time.Second

// subscriberForm completes a form that changes a subscriber. It is refused once if the subscriber has changed.
func subscriberForm(sub *provisioning.Subscription, f form) *form {
	f.Cancel = subscriberLink(sub.ID)
	f.Subject = "subscriber"
	f.Revision = sub.Revision
	return &f
}

// errNotTheirs refuses a link from a page that was loaded while the subscriber still had something.
func errNotTheirs(sub *provisioning.Subscription, what string) error {
	return refuse(http.StatusNotFound, "The subscriber "+sub.ID+" does not have "+what+" now, so nothing was done.")
}

// amend commits an amendment, and ends the form at the subscriber's page.
func (c *console) amend(ctx context.Context, v *visit, ref store.Ref, a document.Amendment, done string) error {
	result, err := c.service.Set(ctx, v.token.Actor(), ref, a)
	if err != nil {
		return blameRemoval(err)
	}
	if result.Effect == store.Unchanged {
		done = "That was so already, and nothing has changed."
	}
	v.finish(subscriberLink(result.ID), c.await(v, result, done))
	return nil
}

// await waits for the S-CSCF and returns a notice of whether it has heard of a change. The change is already
// committed, so a push that failed is a warning and not an error.
func (c *console) await(v *visit, result *provisioning.Result, done string) notice {
	report := c.service.Await(v.r.Context(), result, pushPatience).Report()
	if report.Push == store.NotNeeded || report.Push == store.Delivered {
		return notice{done + " " + report.PushDetail, result.Warnings}
	}
	return notice{done, append([]string{report.PushDetail}, result.Warnings...)}
}

// blameName shows at the named field that what was typed there is another subscriber's, or nobody's.
func blameName(name string, err error) error {
	_, conflicts := errors.AsType[*store.ConflictError](err)
	if conflicts {
		return invalid(name, "the identity "+err.Error())
	}
	if errors.Is(err, provisioning.ErrNotFound) {
		return invalid(name, err.Error())
	}
	return err
}

// blameRemoval words the refusal to take something from a subscriber. The error names a flag of the commands, for
// which a form has no field.
func blameRemoval(err error) error {
	fault, ok := errors.AsType[*ims.FieldError](err)
	if ok && strings.HasPrefix(fault.Field, "remove_") {
		return refuse(http.StatusUnprocessableEntity, "Nothing was changed, because "+fault.Problem+".")
	}
	return err
}

func (c *console) deregister(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title: "De-register this subscriber?",
		About: "All registrations of " + sub.ID +
			" end, and calls in progress may drop. The phones may register again.",
		Button:   "De-register",
		Destroys: true,
		Fields: []*field{
			{
				Name: "reason", Label: "Reason", Optional: true,
				Hint: "Goes to the S-CSCF, which may show it to the user.",
			},
		},
		submit: func(ctx context.Context, f *form) error {
			result, err := c.service.Deregister(ctx, v.token.Actor(), store.Ref{ID: sub.ID}, f.value("reason"))
			if err != nil {
				return err
			}
			v.finish(subscriberLink(sub.ID), c.await(v, result, "De-registration was requested."))
			return nil
		},
	}), nil
}

func (c *console) disable(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	ending := "All registrations of "
	if c.lteOf(sub) != nil {
		ending = "All registrations and LTE attachments of "
	}
	return subscriberForm(sub, form{
		Title: "Disable this subscriber?",
		About: ending + sub.ID + " end, and new ones are refused until the subscriber is enabled. " +
			"The identities and credentials stay.",
		Button:   "Disable",
		Destroys: true,
		submit: func(ctx context.Context, _ *form) error {
			amendment := document.Amendment{Flat: document.Flat{Enabled: new(false)}}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The subscriber is disabled.")
		},
	}), nil
}

func (c *console) enable(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title:  "Enable this subscriber?",
		About:  "The phones of " + sub.ID + " may then register again.",
		Button: "Enable",
		submit: func(ctx context.Context, _ *form) error {
			amendment := document.Amendment{Flat: document.Flat{Enabled: new(true)}}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The subscriber is enabled.")
		},
	}), nil
}

func (c *console) editSubscriber(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	fields, err := c.labelFields(ctx, publicsOf(sub.Document))
	if err != nil {
		return nil, err
	}
	lte := c.lteOf(sub)
	if lte != nil {
		profiles, err := c.service.EPSProfiles(ctx)
		if err != nil {
			return nil, err
		}
		menu := &field{Name: "eps_profile", Label: "EPS profile", Kind: menuField, Value: string(lte.Profile)}
		for _, p := range profiles {
			menu.Choices = append(menu.Choices, choice{string(p.Name), string(p.Name)})
		}
		fields = append(fields, menu)
	}
	reference := &field{
		Name: "reference", Label: "Reference", Optional: true, Hint: "Your own text, which is searched.",
	}
	if sub.Reference != nil {
		reference.Value = *sub.Reference
	}
	return subscriberForm(sub, form{
		Title:  "Edit the subscriber",
		About:  "For " + sub.ID + ". A new display name or service profile goes to all of its public identities.",
		Button: "Save",
		Fields: append(fields, reference),
		submit: func(ctx context.Context, f *form) error {
			amendment := labelsOf(f)
			if reference.isEdited() {
				amendment.Reference = &reference.Value
			}
			if lte != nil {
				amendment.EPSProfile = ims.EPSProfileName(f.value("eps_profile"))
			}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The subscriber is saved.")
		},
	}), nil
}

// labelFields returns the fields for the display name and the service profile of some identities. A field in which
// they differ is empty.
func (c *console) labelFields(ctx context.Context, publics []document.PublicIdentity) ([]*field, error) {
	profiles, err := c.service.Profiles(ctx)
	if err != nil {
		return nil, err
	}
	name := &field{Name: "display_name", Label: "Display name", Optional: true, Value: publics[0].DisplayName}
	profile := &field{
		Name: "profile", Label: "Service profile", Kind: menuField, Value: string(publics[0].ServiceProfile),
	}
	for _, public := range publics {
		if public.DisplayName != publics[0].DisplayName {
			name.Value = ""
			name.Hint = "The identities have different ones, which stay if this is left empty."
		}
		if public.ServiceProfile != publics[0].ServiceProfile {
			profile.Value = ""
			profile.Choices = []choice{{"", "Each identity keeps its own"}}
		}
	}
	for _, p := range profiles {
		profile.Choices = append(profile.Choices, choice{string(p.Name), string(p.Name)})
	}
	return []*field{name, profile}, nil
}

// labelsOf returns an amendment with those of the labelFields that were edited.
func labelsOf(f *form) (a document.Amendment) {
	if f.field("display_name").isEdited() {
		a.DisplayName = new(f.value("display_name"))
	}
	if f.field("profile").isEdited() {
		a.Profile = ims.ProfileName(f.value("profile"))
	}
	return a
}

func (f *field) isEdited() bool { return f.Value != f.stored }

func (c *console) deleteSubscriber(ctx context.Context, v *visit) (*form, error) {
	ref := store.Ref{ID: v.query("id")}
	var revision, back string
	sub, err := c.service.Get(ctx, ref)
	if damaged, ok := errors.AsType[*store.DamagedError](err); ok {
		revision = damaged.Revision
		back = "/subscribers"
	} else if err != nil {
		return nil, err
	} else {
		revision = sub.Revision
		back = subscriberLink(ref.ID)
	}
	return &form{
		Title: "Delete this subscriber?",
		About: "This deletes " + ref.ID + " with all its identities, passwords and keys, " +
			"and ends its registrations. It cannot be undone.",
		Button:   "Delete subscriber",
		Destroys: true,
		Cancel:   back,
		Subject:  "subscriber",
		Revision: revision,
		submit: func(ctx context.Context, f *form) error {
			result, err := c.service.Delete(ctx, v.token.Actor(), ref, f.unchanged)
			if err != nil {
				return err
			}
			v.finish("/subscribers", c.await(v, result, "The subscriber "+ref.ID+" is deleted."))
			return nil
		},
	}, nil
}
