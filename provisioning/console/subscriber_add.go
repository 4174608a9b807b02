package console

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func (c *console) routeAdding() {
	c.routeForm("/subscribers/add", access.MayProvision, c.addWithPassword)
	c.routeForm("/subscribers/add-sim", access.MayProvision, c.addWithSIM)
}

func (c *console) addWithPassword(ctx context.Context, v *visit) (*form, error) {
	impi := &field{
		Name:  "impi",
		Label: "Private identity",
		Hint:  "The subscriber's name. One without a domain gets @" + c.realm + ".",
	}
	username := &field{
		Name:     "username",
		Label:    "Login name",
		Optional: true,
		Hint: "What the phone logs in with. Most soft phones and desk phones use the bare name, such as alice. " +
			"Left empty, it is the whole private identity, which IMS phones use.",
	}
	fields := append([]*field{impi, username}, newPasswordFields("Password")...)
	return c.addForm(ctx, v, fields, func(f *form) (document.Flat, error) {
		digest := document.Digest{Username: f.value("username"), Password: f.secret("password")}
		return document.Flat{IMPI: f.value("impi"), Digest: digest}, v.checkPasswordsAgree()
	})
}

func (c *console) addWithSIM(ctx context.Context, v *visit) (*form, error) {
	return c.addForm(ctx, v, c.simFields(), simOf)
}

// simFields returns the fields that simOf reads.
func (c *console) simFields() []*field {
	return []*field{
		{Name: "imsi", Label: "IMSI", Hint: "The identities are derived from it, as a USIM does."},
		c.mncLengthField(),
		{Name: "k", Label: "K", Kind: keyField, Hint: "The SIM's Milenage key: 32 hex digits."},
		{
			Name:    "operator_key",
			Label:   "Kind of operator key",
			Kind:    menuField,
			Choices: []choice{{"opc", "OPc"}, {"op", "OP"}},
		},
		{Name: "opc", Aliases: []string{"op"}, Label: "Operator key", Kind: keyField, Hint: "32 hex digits."},
		{Name: "amf", Label: "AMF", Optional: true, Hint: "4 hex digits; 0000 if left empty."},
		{
			Name:     "sqn",
			Label:    "SQN",
			Optional: true,
			Hint:     "The last sequence number that the SIM has used, in decimal, or in hex after 0x.",
		},
		{Name: "impi", Label: "Private identity", Optional: true, Hint: "Only for an ISIM that has one of its own."},
	}
}

// mncLengthField offers to take the length from the realm only if the realm names a network.
func (c *console) mncLengthField() *field {
	f := &field{
		Name:  "mnc_length",
		Label: "Length of the MNC",
		Kind:  menuField,
		Hint: "The network code follows the IMSI's first three digits. " +
			"It has 3 digits in North America, and mostly 2 elsewhere.",
		Choices: []choice{prompt, {"2", "2 digits"}, {"3", "3 digits"}},
	}
	if networkRealm.MatchString(c.realm) {
		f.Choices[0].Label = "As the realm shows"
	}
	return f
}

// networkRealm matches a realm such as ims.mnc001.mcc001.3gppnetwork.org.
var networkRealm = regexp.MustCompile(`(?i)\bmnc\d{3}\.mcc\d{3}\.`)

func simOf(f *form) (document.Flat, error) {
	s := document.Flat{
		IMSI: f.value("imsi"),
		IMPI: f.value("impi"),
		AKA:  document.AKA{K: f.secret("k"), AMF: f.value("amf")},
	}
	if s.IMSI == "" {
		return s, invalid("imsi", "is missing")
	}
	if f.value("operator_key") == "op" {
		s.AKA.OP = f.secret("opc")
	} else {
		s.AKA.OPc = f.secret("opc")
	}
	s.MNCLength, _ = strconv.Atoi(f.value("mnc_length")) // An empty choice gives 0, and then the realm decides.
	text := f.value("sqn")
	if text != "" {
		sqn, ok := document.ParseSQN(text)
		if !ok {
			return s, invalid("sqn", "must be a decimal number without leading zeros, or hex digits after 0x")
		}
		s.AKA.SQN = &sqn
	}
	return s, nil
}

// addForm returns a form with the fields of a credential, followed by those that all subscribers have.
// The function read turns the credential's fields into a subscriber.
func (c *console) addForm(
	ctx context.Context,
	v *visit,
	credential []*field,
	read func(*form) (document.Flat, error),
) (*form, error) {
	profiles, err := c.service.Profiles(ctx)
	if err != nil {
		return nil, err
	}
	profile := &field{Name: "profile", Label: "Service profile", Kind: menuField, Value: string(ims.DefaultProfile)}
	for _, p := range profiles {
		profile.Choices = append(profile.Choices, choice{string(p.Name), string(p.Name)})
	}
	tabs := []tab{
		{Label: "With a password", Link: "/subscribers/add"},
		{Label: "With a SIM", Link: "/subscribers/add-sim"},
	}
	for i := range tabs {
		tabs[i].Current = tabs[i].Link == v.r.URL.Path
	}
	return &form{
		Title:  "Add a subscriber",
		Tabs:   tabs,
		Button: "Add subscriber",
		Cancel: "/subscribers",
		Fields: append(credential,
			&field{
				Name:     "msisdn",
				Label:    "Telephone number",
				Optional: true,
				Hint:     "With the country code, as in +15550100.",
			},
			&field{
				Name:     "impu",
				Label:    "Public identities",
				Kind:     linesField,
				Optional: true,
				Hint:     "SIP or tel URIs, one on each line. By default, sip: and the private identity.",
			},
			&field{Name: "display_name", Label: "Display name", Optional: true},
			profile),
		submit: func(ctx context.Context, f *form) error {
			simple, err := read(f)
			if err != nil {
				return err
			}
			result, err := c.add(ctx, v, f, simple)
			if err != nil {
				return placeAddError(f, err)
			}
			v.finish(subscriberLink(result.ID), notice{"The subscriber is added.", result.Warnings})
			return nil
		},
	}, nil
}

func (c *console) add(ctx context.Context, v *visit, f *form, s document.Flat) (*provisioning.Result, error) {
	s.IMPUs = f.lines("impu")
	s.Profile = ims.ProfileName(f.value("profile"))
	s.DisplayName = new(f.value("display_name"))
	number := f.value("msisdn")
	if number != "" {
		s.MSISDNs = []string{number}
	}
	return c.service.Add(ctx, v.token.Actor(), s)
}

// placeAddError attaches a conflict to a field of the form. A conflict names only an identity, so it would not be
// shown beside its input otherwise.
func placeAddError(f *form, err error) error {
	name := f.Fields[0].Name // Unless an IMPI is given, the subscriber is named after the first field.
	if f.value("impi") != "" {
		name = "impi"
	}
	if errors.Is(err, provisioning.ErrExists) {
		return invalid(name, err.Error())
	}
	conflict, ok := errors.AsType[*store.ConflictError](err)
	if !ok {
		return err
	}
	number, _ := document.TypedNumber(f.value("msisdn"))
	number = strings.TrimPrefix(number, "+")
	conflicts := func(text string) bool { return strings.Contains(conflict.Identity, text) }
	if number != "" && conflicts(":+"+number) {
		name = "msisdn"
	} else if slices.ContainsFunc(f.lines("impu"), conflicts) {
		name = "impu"
	}
	return invalid(name, "the identity "+conflict.Error())
}
