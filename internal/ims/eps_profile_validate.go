package ims

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxContextID is the highest Context-Identifier that is given out.
	maxContextID = 50
	// maxAPNs is half of that, so that an edit can replace every APN without using an identifier twice.
	maxAPNs = maxContextID / 2
	// maxAPNName is the length of the longest text that fits the 63 bytes of TS 23.003 9.1.1.
	maxAPNName = 62

	defaultQCI      = 9
	signallingQCI   = 5
	defaultPriority = 8
	lowestPriority  = 15
	maxRFSPIndex    = 256

	imsAPN APNName = "ims"
)

var (
	// dottedName matches an APN or a host. The standards have no underscore in either, but real networks do.
	dottedName    = regexp.MustCompile(`^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$`)
	fourHexDigits = regexp.MustCompile(`^[0-9A-Fa-f]{4}$`)
)

// InitialEPSProfile returns the default profile as a new database has it.
func InitialEPSProfile() EPSProfile {
	all := AMBR{Uplink: 100 * Mbps, Downlink: 200 * Mbps}
	signalling := AMBR{Uplink: 2 * Mbps, Downlink: 2 * Mbps}
	initial := EPSProfile{
		Name: DefaultEPSProfile,
		AMBR: all,
		APNs: []APN{{Name: "internet"}, {Name: imsAPN, AMBR: signalling}},
	}
	return initial.Completed(nil)
}

// Completed returns a copy of the profile that has the defaults in place of what was left out. An APN without a
// context identifier keeps the one that it has in stored, which is the profile that p replaces, or nil.
func (p *EPSProfile) Completed(stored *EPSProfile) EPSProfile {
	complete := *p
	complete.APNs = slices.Clone(p.APNs)
	for i := range complete.APNs {
		apn := &complete.APNs[i]
		apn.Type = cmp.Or(apn.Type, IPv4v6)
		apn.Priority = cmp.Or(apn.Priority, defaultPriority)
		apn.AMBR = cmp.Or(apn.AMBR, p.AMBR)
		if apn.Name.Canonical() == imsAPN {
			apn.QCI = cmp.Or(apn.QCI, signallingQCI)
		}
		apn.QCI = cmp.Or(apn.QCI, defaultQCI)
	}
	complete.numberAPNs(cmp.Or(stored, &EPSProfile{}))
	return complete
}

// numberAPNs gives a context identifier to each APN that has none. An MME may still hold an APN that this edit or
// a recent one removed. So a new APN gets the next free identifier above those of stored, and not the lowest.
func (p *EPSProfile) numberAPNs(stored *EPSProfile) {
	var last uint32
	for _, old := range stored.APNs {
		last = max(last, old.ContextID)
		apn := p.APN(old.Name)
		if apn != nil && apn.ContextID == 0 && !p.hasContext(old.ContextID) {
			apn.ContextID = old.ContextID
		}
	}
	// Validate refuses a profile with more APNs, for which the identifiers might run out.
	for i := range min(len(p.APNs), maxAPNs) {
		for tries := 0; p.APNs[i].ContextID == 0 && tries < maxContextID; tries++ {
			last = last%maxContextID + 1
			if !p.hasContext(last) && !stored.hasContext(last) {
				p.APNs[i].ContextID = last
			}
		}
	}
}

func (p *EPSProfile) hasContext(id uint32) bool {
	return slices.ContainsFunc(p.APNs, func(apn APN) bool { return apn.ContextID == id })
}

// Validate returns a [FieldError] if a completed profile breaks a rule of TS 29.272.
func (p *EPSProfile) Validate() error {
	var c checker
	if !profileName.MatchString(string(p.Name)) {
		c.fail("name", "must be 1 to 64 letters, digits and . _ -, beginning with a letter or a digit")
	}
	if p.AMBR == (AMBR{}) { // Clause 7.3.2 forbids this.
		c.fail("ambr", "needs an uplink and a downlink, as in {uplink: 100Mbps, downlink: 200Mbps}")
	}
	p.AMBR.validate(&c, "ambr")
	validateChargingCharacteristics(&c, "charging_characteristics", p.ChargingCharacteristics)
	validateDomain(&c, "apn_oi_replacement", p.APNOIReplacement)
	if p.STNSR != "" && !msisdnForm.MatchString(string(p.STNSR)) {
		c.fail("stn_sr", "must be an international number with its plus sign, as in +15550100")
	}
	if p.RFSPIndex > maxRFSPIndex {
		c.fail("rfsp_index", "must be 1 to %d", maxRFSPIndex)
	}
	if len(p.APNs) == 0 {
		c.fail("apns", "must have at least one entry; to take LTE service away, disable it in the subscription")
	}
	c.atMost("apns", len(p.APNs), maxAPNs)
	for i := 0; i < len(p.APNs) && c.err == nil; i++ {
		apn := &p.APNs[i]
		field := fmt.Sprintf("apns[%d]", i)
		apn.validate(&c, field)
		earlier := EPSProfile{APNs: p.APNs[:i]}
		switch {
		case i == 0 && apn.Name == WildcardAPN:
			c.fail(field+".name", "cannot be *, because the first APN is the default one")
		case earlier.APN(apn.Name) != nil:
			c.fail(field+".name", "%s is listed twice", apn.Name)
		case earlier.hasContext(apn.ContextID):
			c.fail(field+".context_id", "is that of another APN: leave it out, and a free one is chosen")
		}
	}
	return c.err
}

// Check says what is wrong with the name of an APN.
func (n APNName) Check() error {
	switch {
	case n == WildcardAPN:
	case len(n) > maxAPNName || !dottedName.MatchString(string(n)):
		return fmt.Errorf("must be 1 to %d letters, digits and hyphens, with dots between its parts", maxAPNName)
	case strings.HasSuffix(string(n.Canonical()), ".gprs"):
		return errors.New("must not have the operator's part, which ends in .gprs")
	}
	return nil
}

func (apn *APN) validate(c *checker, field string) {
	c.check(field+".name", apn.Name.Check())
	oneOf(c, field+".type", apn.Type, PDNTypes)
	if apn.ContextID < 1 || apn.ContextID > maxContextID {
		c.fail(field+".context_id", "must be 1 to %d, or be left out", maxContextID)
	}
	if !isNonGBR(apn.QCI) {
		c.fail(field+".qci", "must be 5 to 9, 69, 70, 79, 80 or 128 to 254: a default bearer has no guaranteed rate")
	}
	if apn.Priority > lowestPriority {
		c.fail(field+".priority", "must be 1 to %d", lowestPriority)
	}
	apn.AMBR.validate(c, field+".ambr")
	validateChargingCharacteristics(c, field+".charging_characteristics", apn.ChargingCharacteristics)
	if apn.PGW == nil {
		return
	}
	if apn.Name == WildcardAPN {
		c.fail(field+".pgw", "cannot be given for the APN *")
	}
	apn.PGW.validate(c, field+".pgw")
}

// isNonGBR reports whether a QCI has no guaranteed bit rate in TS 23.203 table 6.1.7, or is an operator's own.
func isNonGBR(qci uint8) bool {
	return qci >= 5 && qci <= 9 || slices.Contains([]uint8{69, 70, 79, 80}, qci) || qci >= 128 && qci <= 254
}

func (a AMBR) validate(c *checker, field string) {
	if max(a.Uplink, a.Downlink) > MaxBitRate {
		c.fail(field, "must be at most %v each way", MaxBitRate)
	}
}

func (g *PGW) validate(c *checker, field string) {
	switch {
	case *g == PGW{}:
		c.fail(field, "needs ipv4, ipv6, or host and realm")
	case g.IPv4 != nil && (!g.IPv4.Is4() || !isHostAddress(*g.IPv4)):
		c.fail(field+".ipv4", "must be the IPv4 address of a host")
	case g.IPv6 != nil && (!g.IPv6.Is6() || !isHostAddress(*g.IPv6)):
		c.fail(field+".ipv6", "must be the IPv6 address of a host")
	case (g.Host == "") != (g.Realm == ""):
		c.fail(field, "needs both host and realm, or neither")
	}
	validateDomain(c, field+".host", g.Host)
	validateDomain(c, field+".realm", g.Realm)
}

// isHostAddress allows loopback addresses, because a core on one machine uses them.
func isHostAddress(ip netip.Addr) bool {
	return (ip.IsGlobalUnicast() || ip.IsLoopback()) && ip.Zone() == "" && !ip.Is4In6()
}

func validateDomain(c *checker, field, name string) {
	const maxDomain = 253
	if name != "" && (len(name) > maxDomain || !dottedName.MatchString(name)) {
		c.fail(field, "must be a domain name")
	}
}

func validateChargingCharacteristics(c *checker, field, text string) {
	if text != "" && !fourHexDigits.MatchString(text) {
		c.fail(field, "must be 4 hex digits, as in 0800")
	}
}
