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
}

type allowEntry struct {
	glob    string // of the CER's Origin-Host; empty admits any
	network netip.Prefix
}

// ParseAllowList reads comma-separated CIDRs and IP addresses, each optionally
// after an Origin-Host pattern: "10.0.0.0/8, scscf*.example.org@192.0.2.7".
// A list that is not empty admits loopback only if it says so.
func ParseAllowList(text string) (AllowList, error) {
	var list AllowList
	for item := range strings.SplitSeq(text, ",") {
		if item = strings.TrimSpace(item); item == "" {
			continue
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
	if at := strings.LastIndexByte(item, '@'); at >= 0 {
		entry.glob, item = strings.ToLower(item[:at]), item[at+1:]
		if _, err := path.Match(entry.glob, ""); err != nil || !isIdentity([]byte(entry.glob)) {
			return entry, errors.New("before the @, write an Origin-Host or a pattern such as *.example.org")
		}
	}
	if ip, err := netip.ParseAddr(item); err == nil {
		entry.network = netip.PrefixFrom(ip, ip.BitLen())
	} else if entry.network, err = netip.ParsePrefix(item); err != nil {
		return entry, errors.New("write an IP address or a CIDR such as 10.0.0.0/8, alone or as origin-host@CIDR")
	}
	// Peers' addresses are compared unmapped.
	const mappedPrefixBits = 96
	if ip, bits := entry.network.Addr(), entry.network.Bits(); ip.Is4In6() && bits >= mappedPrefixBits {
		entry.network = netip.PrefixFrom(ip.Unmap(), bits-mappedPrefixBits)
	}
	return entry, nil
}

// covers reports whether any Origin-Host at all is allowed from ip.
func (l AllowList) covers(ip netip.Addr) bool {
	return l.has(ip, func(string) bool { return true })
}

// allows takes a host in lower case.
func (l AllowList) allows(host string, ip netip.Addr) bool {
	return l.has(ip, func(glob string) bool {
		matched, _ := path.Match(glob, host) // the pattern was checked when parsed
		return matched || glob == ""
	})
}

func (l AllowList) has(ip netip.Addr, match func(glob string) bool) bool {
	if len(l.entries) == 0 {
		return ip.IsLoopback()
	}
	return slices.ContainsFunc(l.entries, func(e allowEntry) bool { return e.network.Contains(ip) && match(e.glob) })
}
