package console

import (
	"context"
	"slices"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// privateOf returns the subscriber and the private identity that the query names.
func (c *console) privateOf(
	ctx context.Context, v *visit,
) (*provisioning.Subscription, *document.PrivateIdentity, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, nil, err
	}
	for _, private := range sub.PrivateIdentities {
		if private.IMPI == v.query("impi") {
			return sub, &private, nil
		}
	}
	return nil, nil, errNotTheirs(sub, v.query("impi"))
}

// twoWays returns the tabs of a form that has a second variant, which is chosen by a flag in the query.
func (v *visit) twoWays(first, second, flag string) []tab {
	address := []string{"id", v.query("id"), "impi", v.query("impi")}
	return []tab{
		{Label: first, Link: link(v.r.URL.Path, address...), Current: v.query(flag) == ""},
		{Label: second, Link: link(v.r.URL.Path, append(address, flag, "yes")...), Current: v.query(flag) != ""},
	}
}

// A form that sets a password has passwordTabs and passwordFields, reads newPassword, and ends with finishPassword.

func (v *visit) generatesPassword() bool { return v.query("generate") != "" }

func (v *visit) passwordTabs() []tab { return v.twoWays("Type a password", "Generate one", "generate") }

func (v *visit) passwordFields(label string) []*field {
	if v.generatesPassword() {
		return nil
	}
	return newPasswordFields(label)
}

func (c *console) newPassword(v *visit, f *form) (document.Secret, error) {
	if v.generatesPassword() {
		return document.NewSecret(c.service.Builder.GeneratePassword()), nil
	}
	return f.secret("password"), v.checkPasswordsAgree()
}

func (c *console) finishPassword(v *visit, result *provisioning.Result, done string, password document.Secret) {
	target := subscriberLink(result.ID)
	n := c.await(v, result, done)
	if v.generatesPassword() {
		v.reveal(target, n, shownSecret{Label: "The new password", Text: string(password.Text().Reveal())})
	} else {
		v.finish(target, n)
	}
}

func (c *console) changePassword(ctx context.Context, v *visit) (*form, error) {
	impi := v.query("impi")
	sub, err := c.service.Get(ctx, store.Ref{Identity: impi})
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title:  "Change the password",
		About:  "For " + impi + ". If the subscriber is registered, the new password is sent to the S-CSCF.",
		Tabs:   v.passwordTabs(),
		Button: "Change password",
		Fields: append(v.passwordFields("New password"), &field{
			Name:  "compromised",
			Label: "The old password is compromised",
			Kind:  checkField,
			Hint:  "Also ends the registrations that it made.",
		}),
		submit: func(ctx context.Context, f *form) error {
			password, err := c.newPassword(v, f)
			if err != nil {
				return err
			}
			change := provisioning.PasswordChange{
				IMPI: impi, Password: password, Compromised: f.value("compromised") != "",
			}
			result, err := c.service.ChangePassword(ctx, v.token.Actor(), change)
			if err != nil {
				return err
			}
			c.finishPassword(v, result, "The password is changed.", password)
			return nil
		},
	}), nil
}

func (c *console) changeLoginName(ctx context.Context, v *visit) (*form, error) {
	sub, private, err := c.privateOf(ctx, v)
	if err != nil {
		return nil, err
	}
	if private.Digest == nil {
		return nil, errNotTheirs(sub, "a password for "+private.IMPI)
	}
	name := &field{
		Name:  "username",
		Label: "Login name",
		Value: private.Digest.Username,
		Hint:  "Exactly what the phone has as its authentication user name.",
	}
	return subscriberForm(sub, form{
		Title: "Change the login name",
		About: "For " + private.IMPI + ". Only a hash of the name and the password together is stored, " +
			"so a password is needed too: the present one, or a new one.",
		Tabs:   v.passwordTabs(),
		Button: "Change login name",
		Fields: append([]*field{name}, v.passwordFields("Password")...),
		submit: func(ctx context.Context, f *form) error {
			if name.Value == "" {
				return invalid(name.Name, "is missing")
			}
			password, err := c.newPassword(v, f)
			if err != nil {
				return err
			}
			digest := document.Digest{Username: name.Value, Password: password}
			amendment := document.Amendment{Flat: document.Flat{Digest: digest}}
			result, err := c.service.Set(ctx, v.token.Actor(), store.Ref{Identity: private.IMPI}, amendment)
			if err != nil {
				return err
			}
			c.finishPassword(v, result, "The login name is "+name.Value+".", password)
			return nil
		},
	}), nil
}

func (c *console) addPrivateIdentity(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	impi := &field{
		Name:    "impi",
		Aliases: []string{"add_impi"},
		Label:   "Private identity",
		Hint:    "One without a domain gets @" + c.realm + ".",
	}
	name := &field{
		Name:     "username",
		Label:    "Login name",
		Optional: true,
		Hint:     "The phone's authentication user name, if that is not the whole private identity.",
	}
	return subscriberForm(sub, form{
		Title: "Add a private identity",
		About: "For another phone of " + sub.ID +
			", which registers the same public identities with its own password.",
		Tabs:   v.passwordTabs(),
		Button: "Add private identity",
		Fields: append([]*field{impi, name}, v.passwordFields("Password")...),
		submit: func(ctx context.Context, f *form) error {
			if impi.Value == "" {
				return invalid(impi.Name, "is missing")
			}
			password, err := c.newPassword(v, f)
			if err != nil {
				return err
			}
			digest := document.Digest{Username: name.Value, Password: password}
			amendment := document.Amendment{AddIMPI: impi.Value, Flat: document.Flat{Digest: digest}}
			result, err := c.service.Set(ctx, v.token.Actor(), store.Ref{ID: sub.ID}, amendment)
			if err != nil {
				return blameName(impi.Name, err)
			}
			c.finishPassword(v, result, "The private identity is added.", password)
			return nil
		},
	}), nil
}

func (c *console) removePrivateIdentity(ctx context.Context, v *visit) (*form, error) {
	sub, private, err := c.privateOf(ctx, v)
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title: "Remove this private identity?",
		About: "This takes " + private.IMPI + " from " + sub.ID + ", with its password or keys, " +
			"and ends its registrations. It cannot be undone.",
		Button:   "Remove private identity",
		Destroys: true,
		submit: func(ctx context.Context, _ *form) error {
			amendment := document.Amendment{RemoveIMPIs: []string{private.IMPI}}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The private identity is removed.")
		},
	}), nil
}

func (c *console) swapSIM(ctx context.Context, v *visit) (*form, error) {
	sub, private, err := c.privateOf(ctx, v)
	if err != nil {
		return nil, err
	}
	if private.AKA == nil {
		return nil, errNotTheirs(sub, "a SIM for "+private.IMPI)
	}
	fromStock := v.query("new") == ""
	fields := []*field{{
		Name:  "to",
		Label: "SIM in stock",
		Hint:  "The IMSI or ICCID of a SIM that was imported and has no number. Its own subscriber is deleted.",
	}}
	if !fromStock {
		iccid := &field{Name: "iccid", Label: "ICCID", Optional: true, Hint: "The number that is printed on the card."}
		fields = slices.Insert(c.simFields(), 1, iccid)
		fields[0].Hint = "A private identity that was derived from the old IMSI is derived anew from this one."
	}
	return subscriberForm(sub, form{
		Title: "Swap the SIM",
		About: "The SIM of " + private.IMPI + " stops working at once, and its keys are deleted. " +
			"The numbers and profiles of " + sub.ID + " stay.",
		Tabs:     v.twoWays("A SIM in stock", "A new SIM", "new"),
		Button:   "Swap SIM",
		Destroys: true,
		Fields:   fields,
		submit: func(ctx context.Context, f *form) error {
			swap, err := swapOf(f)
			if err != nil {
				return err
			}
			result, err := c.service.SwapSIM(ctx, v.token.Actor(), store.Ref{Identity: private.IMPI}, swap)
			if err != nil {
				return blameName(fields[0].Name, err)
			}
			v.finish(subscriberLink(result.ID), c.await(v, result, "The SIM is swapped."))
			return nil
		},
	}), nil
}

func swapOf(f *form) (provisioning.Swap, error) {
	if f.field("to") != nil {
		return provisioning.Swap{To: f.value("to")}, nil
	}
	sim, err := simOf(f)
	sim.AKA.IMSI = &sim.IMSI
	sim.AKA.ICCID = new(f.value("iccid"))
	return provisioning.Swap{NewSIM: document.NewSIM{IMPI: sim.IMPI, MNCLength: sim.MNCLength, AKA: &sim.AKA}}, err
}
