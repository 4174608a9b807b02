package document

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

// EPS is a subscription's LTE service. A write keeps the stored value of each field that it leaves out.
type EPS struct {
	Enabled            *bool              `json:"enabled,omitempty" doc:"Defaults to true"`
	Profile            ims.EPSProfileName `json:"profile,omitempty" doc:"The EPS profile; defaults to default"`
	StaticAddresses    StaticAddresses    `json:"static_addresses,omitzero" doc:"For each APN, an IPv4 address, an IPv6 prefix, or both"`
	Roaming            []string           `json:"roaming,omitzero" doc:"The PLMNs allowed besides the home ones, such as 001-01; or any, which is the default"`
	AccessRestrictions []string           `json:"access_restrictions,omitzero" doc:"The kinds of access that are forbidden, such as nb_iot"`

	MME        string    `json:"mme,omitempty" readOnly:"true" doc:"The MME at which the SIM is attached"`
	AttachedAt time.Time `json:"attached_at,omitzero" readOnly:"true"`
	IMEI       string    `json:"imei,omitempty" readOnly:"true" doc:"Of the phone that last attached"`
}

// StaticAddresses has the addresses in each APN.
type StaticAddresses map[ims.APNName][]string

// AnyPLMN, as the only entry of [EPS.Roaming], allows roaming everywhere.
const AnyPLMN = "any"

// IsDefault reports whether the provisioned fields of a described service have their defaults.
func (e *EPS) IsDefault() bool {
	return len(changedPaths(reflect.ValueOf(e), reflect.ValueOf(describeEPS(nil)), "")) == 0
}

// describeLTE adds the fields about LTE to doc, unless they mean nothing for the subscription.
func (doc *Document) describeLTE(sub *ims.Subscription) {
	if sub.EPS == nil && !sub.IMSDisabled && len(sub.IMSIs()) == 0 {
		return
	}
	doc.IMSEnabled = new(!sub.IMSDisabled)
	doc.EPS = describeEPS(sub.EPS)
	doc.EPS.describeAttachment(sub.State.Attachments)
}

func describeEPS(stored *ims.EPS) *EPS {
	eps := stored.OrDefault()
	doc := &EPS{
		Enabled:            new(stored.Enabled()),
		Profile:            stored.ProfileName(),
		StaticAddresses:    DescribeAddresses(eps.StaticAddresses),
		Roaming:            []string{AnyPLMN},
		AccessRestrictions: append([]string{}, eps.Restrictions.Names()...),
	}
	if eps.Roaming != nil {
		doc.Roaming = []string{}
		for _, plmn := range eps.Roaming.PLMNs {
			doc.Roaming = append(doc.Roaming, string(plmn))
		}
	}
	return doc
}

// DescribeAddresses returns static addresses as a document has them.
func DescribeAddresses(addresses []ims.StaticAddress) StaticAddresses {
	described := StaticAddresses{}
	for _, address := range addresses {
		described[address.APN] = append(described[address.APN], address.IP.String())
	}
	return described
}

// describeAttachment sets the read-only fields. Of several SIMs it takes the one that attached last, and prefers
// one that is still attached.
func (e *EPS) describeAttachment(attachments []ims.Attachment) {
	var shown *ims.Attachment
	for i := range attachments {
		a := &attachments[i]
		if shown == nil || shown.Purged && !a.Purged || shown.Purged == a.Purged && a.AttachedAt > shown.AttachedAt {
			shown = a
		}
	}
	if shown == nil {
		return
	}
	e.IMEI = shown.IMEI
	if !shown.Purged {
		e.MME = shown.MME.Host
		e.AttachedAt = time.Unix(shown.AttachedAt, 0).UTC()
	}
}

// withLTEDefaults returns a described document with the fields that describeLTE may have left out.
func (doc *Document) withLTEDefaults() Document {
	full := *doc
	if full.EPS == nil {
		full.IMSEnabled = new(true)
		full.EPS = describeEPS(nil)
	}
	return full
}

// lte gives sub its LTE service, after it has got its SIMs.
func (b *building) lte(doc *Document, sub *ims.Subscription, catalog *ims.Catalog) {
	old := cmp.Or(b.old, &ims.Subscription{})
	sub.IMSDisabled = old.IMSDisabled
	if doc.IMSEnabled != nil {
		sub.IMSDisabled = !*doc.IMSEnabled
	}
	sub.EPS = old.EPS
	if doc.EPS != nil {
		sub.EPS = b.eps(doc.EPS, old.EPS.OrDefault())
	}
	if b.err == nil {
		b.err = sub.ValidateEPS(catalog, b.old)
	}
	if sub.IMSDisabled != old.IMSDisabled || !reflect.DeepEqual(sub.EPS, old.EPS) {
		b.warnings = append(b.warnings, sub.EPSWarnings()...)
	}
	if old.IMSDisabled && !sub.IMSDisabled {
		b.warnOfStandInIMPIs(sub)
	}
}

// eps returns the stored service with the fields that doc has.
func (b *building) eps(doc *EPS, eps ims.EPS) *ims.EPS {
	if doc.Enabled != nil {
		eps.Disabled = !*doc.Enabled
	}
	eps.Profile = cmp.Or(doc.Profile, eps.Profile)
	if eps.Profile == ims.DefaultEPSProfile {
		eps.Profile = ""
	}
	var err error
	if doc.StaticAddresses != nil {
		eps.StaticAddresses, err = doc.StaticAddresses.parse()
		b.check("eps.static_addresses", err)
	}
	if doc.Roaming != nil {
		eps.Roaming, err = parseRoaming(doc.Roaming)
		b.check("eps.roaming", err)
	}
	if doc.AccessRestrictions != nil {
		eps.Restrictions, err = ims.ParseAccessRestrictions(doc.AccessRestrictions)
		b.check("eps.access_restrictions", err)
	}
	return unlessEmpty(&eps)
}

func (s StaticAddresses) parse() (addresses []ims.StaticAddress, err error) {
	for _, apn := range slices.Sorted(maps.Keys(s)) {
		for _, text := range s[apn] {
			address, err := ims.ParseStaticAddress(apn, text)
			if err != nil {
				return nil, err
			}
			addresses = append(addresses, address)
		}
	}
	slices.SortFunc(addresses, ims.StaticAddress.Compare)
	return slices.Compact(addresses), nil
}

func parseRoaming(list []string) (*ims.EPSRoaming, error) {
	if slices.Equal(list, []string{AnyPLMN}) {
		return nil, nil
	}
	var plmns []ims.PLMN
	for _, text := range list {
		plmn, err := ims.ParsePLMN(text)
		if err != nil {
			return nil, fmt.Errorf("each entry %w, or the only one must be %s", err, AnyPLMN)
		}
		plmns = append(plmns, plmn)
	}
	slices.Sort(plmns)
	return &ims.EPSRoaming{PLMNs: slices.Compact(plmns)}, nil
}

// standInIMPI is the IMPI of a data-only SIM whose MNC has an unknown length. A subscription needs one, but no
// phone will send it.
func standInIMPI(imsi ims.IMSI) ims.IMPI {
	return ims.IMPI(string(imsi) + "@" + standInDomain)
}

// standInDomain is reserved by RFC 2606, so no real identity has it.
const standInDomain = "data-only.invalid"

func (b *building) warnOfStandInIMPIs(sub *ims.Subscription) {
	for _, imsi := range sub.IMSIs() {
		hasDerived := sub.Private(imsi.IMPI(2)) != nil || sub.Private(imsi.IMPI(3)) != nil
		if sub.Private(standInIMPI(imsi)) != nil && !hasDerived {
			b.warnings = append(b.warnings, fmt.Sprintf(
				"no phone registers as %s: delete the subscriber and add it again with the length of its MNC",
				standInIMPI(imsi)))
		}
	}
}
