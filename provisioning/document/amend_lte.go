package document

import (
	"errors"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// LTEFields are the fields of `subscriber add` and `subscriber set` that are about LTE. A list that is given
// replaces the stored one.
type LTEFields struct {
	EPSProfile         ims.EPSProfileName `json:"eps_profile,omitempty" doc:"The name of an EPS profile"`
	DataOnly           *bool              `json:"data_only,omitempty" doc:"True takes IMS service away, and ends all registrations"`
	LTE                *bool              `json:"lte,omitempty" doc:"False takes LTE service away"`
	StaticAddresses    []string           `json:"static_address,omitzero" doc:"Each as APN=ADDRESS; replaces the stored list"`
	Roaming            []string           `json:"roaming,omitzero" doc:"The PLMNs allowed besides the home ones, or any; replaces the stored list"`
	AccessRestrictions []string           `json:"access_restriction,omitzero" doc:"Forbidden kinds of access, such as nb_iot; replaces the stored list"`
}

// lteFieldNames has the field of LTEFields that sets each field of the document.
var lteFieldNames = map[string]string{
	"eps.profile":             "eps_profile",
	"eps.static_addresses":    "static_address",
	"eps.roaming":             "roaming",
	"eps.access_restrictions": "access_restriction",
}

// applyTo puts the fields that were given into a document.
func (f LTEFields) applyTo(doc *Document) error {
	if f.DataOnly != nil {
		doc.IMSEnabled = new(!*f.DataOnly)
	}
	given := EPS{Enabled: f.LTE, Profile: f.EPSProfile, Roaming: f.Roaming, AccessRestrictions: f.AccessRestrictions}
	if f.StaticAddresses != nil {
		given.StaticAddresses = StaticAddresses{}
	}
	for _, pair := range f.StaticAddresses {
		name, address, found := strings.Cut(pair, "=")
		if !found {
			return refuse("eps.static_addresses", "must be APN=ADDRESS, as in internet=10.45.0.7")
		}
		apn := ims.APNName(name)
		given.StaticAddresses[apn] = append(given.StaticAddresses[apn], address)
	}
	// Build takes all that is left out here from the stored subscription.
	if unlessEmpty(&given) != nil {
		doc.EPS = &given
	}
	return nil
}

// impiOfSIM returns the IMPI that a new subscriber gets from its IMSI. A data-only SIM never sends an IMPI, so it
// gets a stand-in if the length of its MNC is not known.
func (b Builder) impiOfSIM(f Flat) (ims.IMPI, error) {
	impi, err := b.deriveIMPI(f)
	if errors.Is(err, ErrMNCLength) && f.DataOnly != nil && *f.DataOnly {
		return standInIMPI(ims.IMSI(f.IMSI)), nil
	}
	return impi, err
}
