package console

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// setField asks which implicit set a new identity joins. Its value is the set's first identity. It is hidden if the
// subscriber has only one set.
func setField(sub *provisioning.Subscription, chosen string) *field {
	set := &field{Name: "set", Label: "Registers together with", Kind: menuField, Value: chosen}
	for _, s := range sub.ImplicitSets {
		set.Choices = append(set.Choices, choice{s.PublicIdentities[0].IMPU, s.PublicIdentities[0].IMPU})
	}
	if len(set.Choices) == 1 {
		set.Kind = hiddenField
		set.Value = set.Choices[0].Value
	}
	return set
}

// chosenSet returns a reference to the set that a setField names. That identity may have gone to another subscriber
// since the page was loaded.
func chosenSet(sub *provisioning.Subscription, set *field) (store.Ref, error) {
	if len(sub.ImplicitSets) == 1 {
		return store.Ref{ID: sub.ID}, nil
	}
	if !slices.ContainsFunc(set.Choices, func(c choice) bool { return c.Value == set.Value }) {
		return store.Ref{}, invalid(set.Name, "the identity that was chosen has gone: choose another")
	}
	return store.Ref{Identity: set.Value}, nil
}

func isRange(number string) bool { return strings.Contains(number, "..") }

func (c *console) addNumber(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	number := &field{
		Name:    "msisdn",
		Aliases: []string{"range", "impu"},
		Label:   "Telephone number",
		Hint:    "With the country code, as in +15550100, or a range, as in +15550100..+15550199.",
	}
	set := setField(sub, "")
	return subscriberForm(sub, form{
		Title:  "Add a number",
		About:  "For " + sub.ID + ". The number becomes a SIP and a tel identity.",
		Button: "Add number",
		Fields: []*field{number, set},
		submit: func(ctx context.Context, _ *form) error {
			ref, err := chosenSet(sub, set)
			if err != nil {
				return err
			}
			var amendment document.Amendment
			if isRange(number.Value) {
				amendment.Ranges = []string{number.Value}
			} else {
				amendment.MSISDNs = []string{number.Value}
			}
			return blameName(number.Name, c.amend(ctx, v, ref, amendment, "The number is added."))
		},
	}), nil
}

// numberOf returns the subscriber and the number or range that the query names.
func (c *console) numberOf(ctx context.Context, v *visit) (*provisioning.Subscription, string, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, "", err
	}
	number := v.query("number")
	if !slices.Contains(sub.MSISDNs, ims.MSISDN(number)) && !slices.Contains(sub.Ranges, number) {
		return nil, "", errNotTheirs(sub, number)
	}
	return sub, number, nil
}

func (c *console) removeNumber(ctx context.Context, v *visit) (*form, error) {
	sub, number, err := c.numberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title: "Remove this number?",
		About: "Calls to " + number + " will not reach " + sub.ID +
			" any more. Its phones may have to register again.",
		Button:   "Remove number",
		Destroys: true,
		submit: func(ctx context.Context, _ *form) error {
			var amendment document.Amendment
			if isRange(number) {
				amendment.RemoveRanges = []string{number}
			} else {
				amendment.RemoveMSISDNs = []string{number}
			}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The number "+number+" is removed.")
		},
	}), nil
}

func (c *console) moveNumber(ctx context.Context, v *visit) (*form, error) {
	sub, number, err := c.numberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	to := &field{
		Name:    "to",
		Aliases: []string{"identity"},
		Label:   "New owner",
		Hint:    "The id of another subscriber, or one of its identities, numbers or IMSIs.",
	}
	return subscriberForm(sub, form{
		Title:  "Move a number",
		About:  "This takes " + number + " from " + sub.ID + " and gives it to another subscriber, in one step.",
		Button: "Move number",
		Fields: []*field{to},
		submit: func(ctx context.Context, _ *form) error {
			ref := c.service.Ref(to.Value)
			owner, err := c.service.Get(ctx, ref)
			if err == nil && owner.ID == sub.ID {
				return invalid(to.Name, "is the subscriber who has the number now")
			}
			result, err := c.service.MoveNumber(ctx, v.token.Actor(), number, ref)
			if fault, ok := errors.AsType[*ims.FieldError](err); ok && fault.Field == "number" {
				return refuse(http.StatusUnprocessableEntity, "The number "+fault.Problem+".")
			}
			if err != nil {
				return blameName(to.Name, err)
			}
			done := "The number " + number + " has moved from " + sub.ID + " to " + result.ID + "."
			v.finish(subscriberLink(result.ID), c.await(v, result, done))
			return nil
		},
	}), nil
}

func (c *console) addPublicIdentity(ctx context.Context, v *visit) (*form, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, err
	}
	impu := &field{
		Name:  "impu",
		Label: "Public identity",
		Hint:  "One SIP or tel URI. A bare name gets sip: and @" + c.realm + ".",
	}
	set := setField(sub, v.query("set"))
	return subscriberForm(sub, form{
		Title:  "Add a public identity",
		About:  "For " + sub.ID + ". It gets the display name and the service profile of the default identity.",
		Button: "Add public identity",
		Fields: []*field{impu, set},
		submit: func(ctx context.Context, _ *form) error {
			ref, err := chosenSet(sub, set)
			if err != nil {
				return err
			}
			amendment := document.Amendment{Flat: document.Flat{IMPUs: []string{impu.Value}}}
			return blameName(impu.Name, c.amend(ctx, v, ref, amendment, "The public identity is added."))
		},
	}), nil
}

// publicOf returns the subscriber and the public identity that the query names.
func (c *console) publicOf(
	ctx context.Context, v *visit,
) (*provisioning.Subscription, *document.PublicIdentity, error) {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return nil, nil, err
	}
	for _, public := range publicsOf(sub.Document) {
		if public.IMPU == v.query("impu") {
			return sub, &public, nil
		}
	}
	return nil, nil, errNotTheirs(sub, v.query("impu"))
}

func (c *console) editPublicIdentity(ctx context.Context, v *visit) (*form, error) {
	sub, public, err := c.publicOf(ctx, v)
	if err != nil {
		return nil, err
	}
	fields, err := c.labelFields(ctx, []document.PublicIdentity{*public})
	if err != nil {
		return nil, err
	}
	barred := &field{Name: "barred", Label: "Barred", Kind: checkField, Hint: "It may then not make or take calls."}
	if public.Barred {
		barred.Value = "on"
	}
	about := "For " + public.IMPU + "."
	if public.AliasGroup != "" {
		about += " A new display name or service profile also goes to its aliases, such as the subscriber's numbers."
	}
	return subscriberForm(sub, form{
		Title:  "Edit a public identity",
		About:  about,
		Button: "Save",
		Fields: append(fields, barred),
		submit: func(ctx context.Context, f *form) error {
			amendment := labelsOf(f)
			if barred.Value != "" {
				amendment.Bar = []string{public.IMPU}
			} else {
				amendment.Unbar = []string{public.IMPU}
			}
			return c.amend(ctx, v, store.Ref{Identity: public.IMPU}, amendment, "The public identity is saved.")
		},
	}), nil
}

func (c *console) removePublicIdentity(ctx context.Context, v *visit) (*form, error) {
	sub, public, err := c.publicOf(ctx, v)
	if err != nil {
		return nil, err
	}
	return subscriberForm(sub, form{
		Title: "Remove this public identity?",
		About: "Calls to " + public.IMPU + " will not reach " + sub.ID + " any more. " +
			"Its phones may have to register again.",
		Button:   "Remove public identity",
		Destroys: true,
		submit: func(ctx context.Context, _ *form) error {
			amendment := document.Amendment{RemoveIMPUs: []string{public.IMPU}}
			return c.amend(ctx, v, store.Ref{ID: sub.ID}, amendment, "The public identity is removed.")
		},
	}), nil
}
