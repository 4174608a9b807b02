package diameter

import (
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"
)

// AllowList says which peers may connect. The zero value admits loopback only.
type AllowList struct {
	entries []allowEntry
	nobody  bool
}

// none is how a list that admits nobody is written.
const none = "none"

// NoPeers returns the list that admits nobody.
func NoPeers() AllowList { return AllowList{nobody: true} }

// IsNobody reports whether the list admits nobody.
func (l AllowList) IsNobody() bool { return l.nobody }

type allowEntry struct {
	glob    string // of the CER's Origin-Host; empty admits any
	network netip.Prefix
}

// ParseAllowList reads comma-separated CIDRs and IP addresses, each optionally
// after an Origin-Host pattern: "10.0.0.0/8, scscf*.example.org@192.0.2.7".
// A list that is not empty admits loopback only if it says so. "none" admits nobody.
func ParseAllowList(text string) (AllowList, error) {
	if strings.EqualFold(strings.TrimSpace(text), none) {
		return NoPeers(), nil
	}
	var list AllowList
	for item := range strings.SplitSeq(text, ",") {
		item = strings.TrimSpace(item)
		if item == "" {
			continue
		}
		if strings.EqualFold(item, none) {
			return AllowList{}, errors.New("none must stand alone: write either none or a list")
		}
		entry, err := parseAllowEntry(item)
		if err != nil {
			return AllowList{}, fmt.Errorf("allowed peer %q: %w", item, err)
		}
		list.entries = append(list.entries, entry)
	}
	return list, nil
}

func parseAllowEntry(item string) (entry allowEntry, err error) {
	at := strings.LastIndexByte(item, '@')
	if at >= 0 {
		entry.glob = strings.ToLower(item[:at])
		_, err := path.Match(entry.glob, "")
		if err != nil || !isIdentity([]byte(entry.glob)) {
			return entry, errors.New("before the @, write an Origin-Host or a pattern such as *.example.org")
		}
	}
	network, err := parseNetwork(item[at+1:])
	if err != nil {
		return entry, errors.New("write an IP address or a CIDR such as 10.0.0.0/8, alone or as origin-host@CIDR")
	}
	entry.network = unmapNetwork(network)
	return entry, nil
}

// parseNetwork reads a CIDR, or an IP address as the network of that one address.
func parseNetwork(text string) (netip.Prefix, error) {
	if ip, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(ip, ip.BitLen()), nil
	}
	return netip.ParsePrefix(text)
}

// unmapNetwork turns ::ffff:10.0.0.0/104 into 10.0.0.0/8. The address of an IPv4
// peer is always held in its plain form, which the first would never match.
func unmapNetwork(network netip.Prefix) netip.Prefix {
	const mappedPrefixBits = 96
	if !network.Addr().Is4In6() || network.Bits() < mappedPrefixBits {
		return network
	}
	return netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedPrefixBits)
}

// covers reports whether any Origin-Host at all is allowed from ip.
func (l AllowList) covers(ip netip.Addr) bool {
	return l.has(ip, func(string) bool { return true })
}

// allows reports whether host, which must be in lower case, may connect from ip.
func (l AllowList) allows(host string, ip netip.Addr) bool {
	return l.has(ip, func(glob string) bool {
		matched, _ := path.Match(glob, host) // the pattern was checked when parsed
		return matched || glob == ""
	})
}

func (l AllowList) has(ip netip.Addr, match func(glob string) bool) bool {
	if len(l.entries) == 0 {
		return !l.nobody && ip.IsLoopback()
	}
	return slices.ContainsFunc(l.entries, func(e allowEntry) bool { return e.network.Contains(ip) && match(e.glob) })
}
