package diameter

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

const (
	maxNesting        = 16  // groups within groups; Cx needs 3
	maxIdentityLength = 255 // of a domain name, RFC 1035 2.3.4
	familyLength      = 2
)

// check returns the first fault of s against a grammar, or nil. It allocates
// only to describe a fault.
func (d dictionary) check(s AVPs, rules []Rule, depth int) *Fault {
	var seen uint64 // bit i is set once an AVP has matched rules[i]
	for len(s) > 0 {
		key, start, end := s.frame()
		if end == 0 {
			return d.unframed(s)
		}
		var a AVP
		a, s = s.cut(start, end)
		if start == vendorAVPHeaderLength && key>>32 == noVendor {
			return faultf(diam.InvalidAVPBits, "AVP %d has the V bit but Vendor-ID 0", uint32(key)).about(a.Raw)
		}
		var def *Def
		i := ruleFor(rules, key)
		if i >= 0 {
			def = rules[i].def
			if seen&(1<<i) != 0 && !rules[i].repeats {
				return new(TooMany(def, a))
			}
			seen |= 1 << i
		} else {
			def = d[key]
		}
		if def == nil {
			if a.mandatory() {
				return faultf(diam.AVPUnsupported, "%s is not supported, and has the M bit", key).about(a.Raw)
			}
			continue
		}
		if fault := d.checkValue(def, a, depth); fault != nil {
			return fault
		}
	}
	for i := range rules {
		if rules[i].required && seen&(1<<i) == 0 {
			return new(Missing(rules[i].def))
		}
	}
	return nil
}

func ruleFor(rules []Rule, key avpKey) int {
	for i := range rules {
		if rules[i].key == key {
			return i
		}
	}
	return -1
}

func (k avpKey) String() string { return fmt.Sprintf("AVP %d of vendor %d", uint32(k), uint32(k>>32)) }

// unframed describes an AVP of impossible length by its header, filled up with
// zeros if it is cut short (RFC 6733 7.1.5).
func (d dictionary) unframed(s AVPs) *Fault {
	header := make(AVPs, vendorAVPHeaderLength)
	copy(header, s)
	key, _, _ := header.frame()
	def := d[key]
	if def == nil {
		def = &Def{
			Name:      key.String(),
			Code:      uint32(key),
			Vendor:    uint32(key >> 32),
			Mandatory: header[flagsOffset]&avp.Mbit != 0,
		}
	}
	fault := faultf(diam.InvalidAVPLenght, "%s is shorter than its header or runs past the end", def.Name)
	return fault.about(sample(def))
}

func (d dictionary) checkValue(def *Def, a AVP, depth int) *Fault {
	size := def.Type.size()
	if size != 0 && len(a.Data) != size {
		fault := faultf(diam.InvalidAVPLenght, "%s has %d octets of data instead of %d", def.Name, len(a.Data), size)
		return fault.about(a.Raw)
	}
	switch def.Type {
	case UTF8String, DiameterURI:
		if !utf8.Valid(a.Data) || bytes.IndexByte(a.Data, 0) >= 0 {
			return new(BadValue(a, def.Name+" must be UTF-8 text without NUL"))
		}
	case DiameterIdentity:
		if !isIdentity(a.Data) {
			return new(BadValue(a, def.Name+" must be a domain name in ASCII"))
		}
	case Enumerated:
		v := a.Uint32()
		outOfRange := v < def.Min || v > def.Max
		if outOfRange && (def.Mandatory || a.mandatory()) {
			return new(BadValue(a, fmt.Sprintf("%s is %d; it must be from %d to %d", def.Name, v, def.Min, def.Max)))
		}
	case IPAddress:
		if !isAddress(a.Data) {
			fault := faultf(diam.InvalidAVPLenght, "%s has the wrong length for its address family", def.Name)
			return fault.about(a.Raw)
		}
	case Grouped:
		return d.checkGroup(def, a, depth+1)
	default:
	}
	return nil
}

func (d dictionary) checkGroup(def *Def, a AVP, depth int) *Fault {
	if def == FailedAVP {
		return nil // the members of Failed-AVP are expected to be malformed
	}
	if depth > maxNesting {
		return faultf(diam.UnableToComply, "groups are nested more than %d deep", maxNesting).about(sample(def))
	}
	fault := d.check(a.Group(), def.Members, depth)
	if fault == nil && def == VendorSpecificApplicationID {
		fault = checkOneApplication(a.Group())
	}
	if fault != nil {
		return new(fault.Within(def))
	}
	return nil
}

// checkOneApplication checks that a Vendor-Specific-Application-Id holds exactly one
// of its two kinds of application id (RFC 6733 6.11). No Rule can express that.
func checkOneApplication(members AVPs) *Fault {
	auth, hasAuth := members.Find(AuthApplicationID)
	acct, hasAcct := members.Find(acctApplicationID)
	switch {
	case hasAuth && hasAcct:
		fault := faultf(diam.AVPOccursTooManyTimes,
			"only one of Auth-Application-Id and Acct-Application-Id may be present")
		return fault.about(bytes.Join([][]byte{auth.Raw, acct.Raw}, nil))
	case !hasAuth && !hasAcct:
		return new(Missing(AuthApplicationID))
	}
	return nil
}

// isIdentity reports whether name can be a DiameterIdentity. RFC 6733 4.3.1 asks
// for an FQDN, but real peers use underscores and IP addresses as names. So any
// printable ASCII without spaces is accepted.
func isIdentity(name []byte) bool {
	for _, c := range name {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return len(name) > 0 && len(name) <= maxIdentityLength
}

func isAddress(data []byte) bool {
	if len(data) < familyLength {
		return false
	}
	switch binary.BigEndian.Uint16(data) {
	case familyIPv4:
		return len(data) == familyLength+net.IPv4len
	case familyIPv6:
		return len(data) == familyLength+net.IPv6len
	default:
		return true
	}
}
