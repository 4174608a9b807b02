package console

import (
	"context"
	"errors"
	"time"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// pushPatience is how long a form waits for the S-CSCF.
const pushPatience = 3 * time.Second

func (c *console) routeSubscriberChanges() {
	c.routeForm("/subscriber/password", access.MayChangePasswords, c.changePassword)
	c.routeForm("/subscriber/deregister", access.MaySupport, c.deregister)
	c.routeForm("/subscriber/disable", access.MaySupport, c.disable)
	c.routeForm("/subscriber/enable", access.MaySupport, c.enable)
	c.routeForm("/subscriber/delete", access.MayProvision, c.deleteSubscriber)
}

func (c *console) changePassword(ctx context.Context, v *visit) (*form, error) {
	impi := v.query("impi")
	sub, err := c.service.Get(ctx, store.Ref{Identity: impi})
	if err != nil {
		return nil, err
	}
	return &form{
		Title:  "Change the password",
		About:  "For " + impi + ". If the subscriber is registered, the new password is sent to the S-CSCF.",
		Button: "Change password",
		Cancel: subscriberLink(sub.ID),
		Fields: append(newPasswordFields("New password"), &field{
			Name:  "compromised",
			Label: "The old password is compromised",
			Kind:  checkField,
			Hint:  "Also ends the registrations that it made.",
		}),
		submit: func(ctx context.Context, f *form) error {
			if err := v.checkPasswordsAgree(); err != nil {
				return err
			}
			change := provisioning.PasswordChange{
				IMPI:        impi,
				Password:    f.secret("password"),
				Compromised: f.value("compromised") != "",
			}
			result, err := c.service.ChangePassword(ctx, v.token.Actor(), change)
			if err != nil {
				return err
			}
			v.finish(subscriberLink(result.ID), c.await(v, result, "The password is changed."))
			return nil
		},
	}, nil
}

func (c *console) deregister(ctx context.Context, v *visit) (*form, error) {
	ref := store.Ref{ID: v.query("id")}
	if _, err := c.service.Get(ctx, ref); err != nil {
		return nil, err
	}
	return &form{
		Title: "De-register this subscriber?",
		About: "All registrations of " + ref.ID +
			" end, and calls in progress may drop. The phones may register again.",
		Button:   "De-register",
		Destroys: true,
		Cancel:   subscriberLink(ref.ID),
		Fields: []*field{
			{
				Name:     "reason",
				Label:    "Reason",
				Optional: true,
				Hint:     "Goes to the S-CSCF, which may show it to the user.",
			},
		},
		submit: func(ctx context.Context, f *form) error {
			result, err := c.service.Deregister(ctx, v.token.Actor(), ref, f.value("reason"))
			if err != nil {
				return err
			}
			v.finish(subscriberLink(ref.ID), c.await(v, result, "De-registration was requested."))
			return nil
		},
	}, nil
}

func (c *console) disable(ctx context.Context, v *visit) (*form, error) {
	ref := store.Ref{ID: v.query("id")}
	if _, err := c.service.Get(ctx, ref); err != nil {
		return nil, err
	}
	return &form{
		Title: "Disable this subscriber?",
		About: "All registrations of " + ref.ID +
			" end, and new ones are refused. The identities and credentials stay.",
		Button:   "Disable",
		Destroys: true,
		Cancel:   subscriberLink(ref.ID),
		submit: func(ctx context.Context, _ *form) error {
			return c.setEnabled(ctx, v, ref, false, "The subscriber is disabled.")
		},
	}, nil
}

func (c *console) enable(ctx context.Context, v *visit) (*form, error) {
	ref := store.Ref{ID: v.query("id")}
	if _, err := c.service.Get(ctx, ref); err != nil {
		return nil, err
	}
	return &form{
		Title:  "Enable this subscriber?",
		About:  "The phones of " + ref.ID + " may then register again.",
		Button: "Enable",
		Cancel: subscriberLink(ref.ID),
		submit: func(ctx context.Context, _ *form) error {
			return c.setEnabled(ctx, v, ref, true, "The subscriber is enabled.")
		},
	}, nil
}

func (c *console) setEnabled(ctx context.Context, v *visit, ref store.Ref, enabled bool, done string) error {
	amendment := document.Amendment{Flat: document.Flat{Enabled: &enabled}}
	result, err := c.service.Set(ctx, v.token.Actor(), ref, amendment)
	if err != nil {
		return err
	}
	v.finish(subscriberLink(ref.ID), c.await(v, result, done))
	return nil
}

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

// await waits for the S-CSCF and returns a notice of whether it has heard of a change. The change is already
// committed, so a push that failed is a warning and not an error.
func (c *console) await(v *visit, result *provisioning.Result, done string) notice {
	report := c.service.Await(v.r.Context(), result, pushPatience).Report()
	if report.Push == store.NotNeeded || report.Push == store.Delivered {
		return notice{done + " " + report.PushDetail, result.Warnings}
	}
	return notice{done, append([]string{report.PushDetail}, result.Warnings...)}
}
