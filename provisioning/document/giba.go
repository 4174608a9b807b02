package document

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/quintet-hss/quintet/internal/ims"
)

func (b *building) giba(field string, doc *GIBA, impi ims.IMPI, old *ims.GIBA) *ims.GIBA {
	if doc.IP == "" {
		return old.Provision(netip.Prefix{})
	}
	ip, err := ParseBinding(doc.IP)
	b.check(field+".ip", err)
	giba := old.Provision(ip)
	if giba.IP != ip {
		b.warnings = append(b.warnings, fmt.Sprintf(
			"the packet core has replaced or released the address %s of %s, so it is not bound again", doc.IP, impi))
	}
	return giba
}

// ParseBinding reads the address of a GIBA user.
func ParseBinding(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	address, addressErr := netip.ParseAddr(text)
	if addressErr == nil && address.Zone() == "" {
		prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
	}
	if prefix.IsSingleIP() && prefix.Addr().Is4In6() {
		return ParseBinding(prefix.Addr().String())
	}
	isIPv4Range := prefix.Addr().Is4() && !prefix.IsSingleIP()
	if err != nil || prefix.Bits() == 0 || isIPv4Range {
		return prefix, errors.New(
			"must be an IPv4 address, an IPv6 address, or an IPv6 prefix such as 2001:db8:1:2::/64")
	}
	prefix = prefix.Masked()
	if !isSource(prefix.Addr()) {
		return prefix, fmt.Errorf("%s is not an address that a phone can send from", text)
	}
	return prefix, nil
}

// unassigned covers the two values of Framed-IP-Address that are no addresses. They mean that the user
// or the access server is to choose one (RFC 2865 5.8).
var unassigned = netip.MustParsePrefix("255.255.255.254/31")

func isSource(address netip.Addr) bool {
	return !address.IsUnspecified() && !address.IsMulticast() && !unassigned.Contains(address)
}
