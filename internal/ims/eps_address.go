package ims

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// ipv6PrefixBits is the length of the prefix that a phone gets (TS 23.401 5.3.1.2.2).
const ipv6PrefixBits = 64

// StaticAddress is an address that the phone always gets in one APN. An IPv6 address stands for its /64 prefix.
type StaticAddress struct {
	APN APNName    `json:"apn"` // In canonical form.
	IP  netip.Addr `json:"ip"`
}

// ParseStaticAddress reads an IPv4 address, an IPv6 address or an IPv6 prefix of 64 bits.
func ParseStaticAddress(apn APNName, text string) (StaticAddress, error) {
	if apn.Check() != nil || apn == WildcardAPN {
		return StaticAddress{}, fmt.Errorf("%q is not the name of an APN", printableName(string(apn)))
	}
	address, isPrefix := strings.CutSuffix(text, "/64")
	ip, err := netip.ParseAddr(address)
	if err != nil || !isHostAddress(ip) || isPrefix && ip.Is4() {
		return StaticAddress{}, fmt.Errorf(
			"the address in %s must be an IPv4 address such as 10.45.0.7, or an IPv6 prefix such as 2001:db8:7::/64",
			apn)
	}
	return StaticAddress{APN: apn.Canonical(), IP: ip}, nil
}

// Compare orders addresses by APN, and IPv4 before IPv6.
func (a StaticAddress) Compare(b StaticAddress) int {
	return cmp.Or(cmp.Compare(a.APN, b.APN), a.IP.Compare(b.IP))
}

// StaticAddressesIn returns how the [StaticAddress.Identity] of each address in an APN begins.
func StaticAddressesIn(apn APNName) string { return "address:" + string(apn.Canonical()) + "/" }

// Identity returns the name under which the address is indexed, which keeps it to one subscription. A phone owns
// its whole IPv6 prefix, so two addresses in one prefix have the same name.
func (a StaticAddress) Identity() string {
	if a.IP.Is4() {
		return StaticAddressesIn(a.APN) + a.IP.String()
	}
	return StaticAddressesIn(a.APN) + netip.PrefixFrom(a.IP, ipv6PrefixBits).Masked().String()
}

// ValidateEPS checks a subscription's LTE service, and returns a [FieldError] for the first invalid field. old is
// the stored subscription that s replaces, or nil.
func (s *Subscription) ValidateEPS(catalog *Catalog, old *Subscription) error {
	const field = "eps.static_addresses"
	var c checker
	eps := s.EPS.OrDefault()
	name := s.EPS.ProfileName()
	if name != DefaultEPSProfile && !catalog.HasEPSProfile(name) {
		c.fail("eps.profile",
			"there is no EPS profile %q: create it with quintet eps-profile put", printableName(string(name)))
	}
	if eps.Roaming != nil {
		c.atMost("eps.roaming", len(eps.Roaming.PLMNs), maxListLength)
	}
	c.atMost(field, len(eps.StaticAddresses), 2*maxAPNs)
	if len(eps.StaticAddresses) > 0 && len(s.IMSIs()) > 1 {
		c.fail(field, "would be shared by %d SIMs: give each SIM a subscription of its own", len(s.IMSIs()))
	}
	profile := catalog.EPSProfile(name)
	for i, address := range eps.StaticAddresses {
		if i > 0 && address.SameKind(eps.StaticAddresses[i-1]) {
			c.fail(field, "%s can have one IPv4 and one IPv6 address, but not two of a kind", address.APN)
		}
		// An edit of the profile may have crossed with the write of an address. That must not stop later edits.
		wasStored := old != nil && old.EPS.ProfileName() == name &&
			slices.Contains(old.EPS.OrDefault().StaticAddresses, address)
		if profile != nil && !wasStored {
			c.check(field, profile.Admits(address))
		}
	}
	return c.err
}

// SameKind reports whether two addresses are of one family and in one APN.
func (a StaticAddress) SameKind(b StaticAddress) bool {
	return a.APN == b.APN && a.IP.Is4() == b.IP.Is4()
}

// Admits says why a user of the profile cannot have a static address (TS 29.272 7.3.35), or returns nil.
func (p *EPSProfile) Admits(address StaticAddress) error {
	apn := p.APN(address.APN)
	switch {
	case apn == nil:
		return fmt.Errorf("the EPS profile %s has no APN %s, in which to give %v", p.Name, address.APN, address.IP)
	case !apn.Type.fits(address.IP):
		return fmt.Errorf("%v does not fit the APN %s, whose type in the EPS profile %s is %s",
			address.IP, address.APN, p.Name, apn.Type)
	}
	return nil
}

// AddressKind is the addresses of one family in one APN.
type AddressKind struct {
	APN  APNName
	IPv6 bool
}

// AddressesLostIn lists the kinds of static address that fit p, but not its successor.
func (p *EPSProfile) AddressesLostIn(successor *EPSProfile) (lost []AddressKind) {
	for _, apn := range p.APNs {
		for _, ip := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
			address := StaticAddress{APN: apn.Name, IP: ip}
			if p.Admits(address) == nil && successor.Admits(address) != nil {
				lost = append(lost, AddressKind{APN: apn.Name, IPv6: ip.Is6()})
			}
		}
	}
	return lost
}
