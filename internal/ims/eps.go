package ims

import (
	"net/netip"
	"slices"
)

// EPS is what is provisioned for a subscription's LTE service (TS 23.401 5.7.1). The zero value has the
// defaults, and a subscription stores nil in its place. So every method takes nil too.
type EPS struct {
	Disabled bool           `json:"disabled,omitempty"`
	Profile  EPSProfileName `json:"profile,omitempty"` // Empty means DefaultEPSProfile.
	// StaticAddresses are sorted by APN, and then by address.
	StaticAddresses []StaticAddress    `json:"static_addresses,omitempty"`
	Roaming         *EPSRoaming        `json:"roaming,omitempty"` // Nil allows every PLMN.
	Restrictions    AccessRestrictions `json:"restrictions,omitempty"`
}

// EPSRoaming lists the PLMNs, besides the home PLMNs, in which the user may attach.
type EPSRoaming struct {
	PLMNs []PLMN `json:"plmns,omitempty"`
}

// OrDefault returns a copy of *e, or the defaults if e is nil.
func (e *EPS) OrDefault() EPS {
	if e == nil {
		return EPS{}
	}
	return *e
}

// Enabled reports whether the subscription's SIMs have LTE service, unless the whole subscription is disabled.
func (e *EPS) Enabled() bool { return e == nil || !e.Disabled }

// ProfileName returns the name of the EPS profile.
func (e *EPS) ProfileName() EPSProfileName {
	if e == nil || e.Profile == "" {
		return DefaultEPSProfile
	}
	return e.Profile
}

// MayRoamIn reports whether the user may attach in a PLMN that is not a home PLMN.
func (e *EPS) MayRoamIn(plmn PLMN) bool {
	return e == nil || e.Roaming == nil || slices.Contains(e.Roaming.PLMNs, plmn)
}

// AddressesIn returns the user's static addresses in an APN: at most one of each family, with IPv4 first. It leaves
// out an address that does not fit the APN's type, which an edit of the profile may have changed.
func (e *EPS) AddressesIn(apn *APN) (addresses []netip.Addr) {
	for _, static := range e.OrDefault().StaticAddresses {
		if static.APN == apn.Name.Canonical() && apn.Type.fits(static.IP) {
			addresses = append(addresses, static.IP)
		}
	}
	return addresses
}

// IMSIs returns the IMSIs of the subscription's SIMs, each once. Only a SIM that has one can attach.
func (s *Subscription) IMSIs() (imsis []IMSI) {
	for _, private := range s.Privates {
		if private.AKA != nil && private.AKA.IMSI != "" && !slices.Contains(imsis, private.AKA.IMSI) {
			imsis = append(imsis, private.AKA.IMSI)
		}
	}
	return imsis
}
