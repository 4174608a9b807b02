package ims

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
)

// Limits on one subscription.
const (
	MaxIdentities = 4000 // Private and public identities together.
	maxWildcards  = 100
	maxListLength = 1000 // The entries of any other list, such as line IDs or visited networks.
	maxINDBits    = 8
	// kamailioUserData is the size of profile XML above which provisioning gives a warning. Kamailio takes
	// Diameter messages of at most 65,536 bytes, and the rest of the SAA needs room too.
	kamailioUserData = 63000
)

// Validate checks a subscription that is about to be stored. Its identities must already be in canonical
// form. The error is a [FieldError] for the first invalid field. The warnings describe data that is valid
// but probably a mistake. Validate does not compare wildcards: the store does, with an [OverlapCheck].
func (s *Subscription) Validate(catalog *Catalog) (warnings []string, err error) {
	var c checker
	c.check("id", CheckText(s.ID, MaxIdentityLength))
	if s.ID == "." || s.ID == ".." || s.ID != strings.TrimSpace(s.ID) {
		c.fail("id", "must not be only dots, or begin or end with a space")
	}
	count := len(s.Privates) + len(s.Publics())
	if count > MaxIdentities {
		c.fail("implicit_sets", "the subscription has %d identities; the limit is %d", count, MaxIdentities)
	}
	if len(s.Privates) == 0 {
		c.fail("private_identities", "must have at least one entry")
	}
	if c.err != nil {
		return nil, c.err
	}
	c.optionalText("reference", s.Reference)
	s.validatePrivates(&c)
	s.validateSIMs(&c)
	s.validateSets(&c, catalog)
	s.validateServices(&c)
	for i := 0; i < len(s.Sets) && c.err == nil; i++ {
		warnings = append(warnings, s.reviewSet(&c, catalog, &s.Sets[i])...)
	}
	return warnings, c.err
}

func (s *Subscription) validatePrivates(c *checker) {
	seen := map[IMPI]bool{}
	for i, p := range s.Privates {
		field := fmt.Sprintf("private_identities[%d]", i)
		if seen[p.IMPI] {
			c.fail(field+".impi", "%s is listed twice", p.IMPI)
		}
		seen[p.IMPI] = true
		admitsUser := func(set *ImplicitSet) bool {
			return set.Admits(p.IMPI) && find(set.Publics, func(p *PublicIdentity) bool { return p.PSI == nil }) != nil
		}
		switch {
		case find(s.Sets, func(set *ImplicitSet) bool { return set.Admits(p.IMPI) }) == nil:
			c.fail(field+".impi", "%s belongs to no implicit set", p.IMPI)
		case len(p.schemes()) == 0 && !p.TrustedNode && find(s.Sets, admitsUser) != nil:
			c.fail(field, "%s needs a credential: digest, aka, nba, giba or trusted_node", p.IMPI)
		case p.Digest != nil && len(p.LineIDs) > 0:
			c.fail(field, "%s cannot have both digest and nba (TS 33.203 P.4.2): use two private identities", p.IMPI)
		}
		c.texts(field+".nba.line_ids", p.LineIDs)
		if p.Digest != nil {
			c.check(field+".digest.realm", CheckText(p.Digest.Realm, MaxIdentityLength))
			c.check(field+".digest.username", CheckText(p.Digest.Username, MaxIdentityLength))
			validMD5 := p.Digest.MD5.Len() == md5.Size
			validSHA256 := p.Digest.SHA256.IsZero() || p.Digest.SHA256.Len() == sha256.Size
			if !validMD5 || !validSHA256 {
				c.fail(field+".digest",
					"needs a password, or ha1_md5 of %d hex digits and optionally ha1_sha256 of %d",
					2*md5.Size, 2*sha256.Size)
			}
		}
		if p.AKA != nil {
			_, err := p.AKA.Functions()
			c.check(field+".aka", err)
			if p.AKA.INDBits != nil && *p.AKA.INDBits > maxINDBits {
				c.fail(field+".aka.ind_bits", "must be 0 to %d", maxINDBits)
			}
		}
	}
}

func (s *Subscription) validateSets(c *checker, catalog *Catalog) {
	type place struct {
		set     int
		profile ProfileName
	}
	seen := map[IMPU]bool{}
	aliases := map[string]place{}
	wildcards := 0
	for i, set := range s.Sets {
		field := fmt.Sprintf("implicit_sets[%d]", i)
		if len(set.Publics) == 0 {
			c.fail(field+".public_identities", "must have at least one entry")
		}
		c.atMost(field+".impis", len(set.IMPIs), len(s.Privates))
		stray := find(set.IMPIs, func(impi *IMPI) bool { return s.Private(*impi) == nil })
		if stray != nil {
			c.fail(field+".impis", "%s is not among private_identities", *stray)
		}
		for j, p := range set.Publics {
			field := fmt.Sprintf("%s.public_identities[%d]", field, j)
			here := place{i, p.ProfileName()}
			first, aliased := aliases[p.aliasGroupID()]
			switch {
			case seen[p.IMPU]:
				c.fail(field+".impu", "%s is listed twice", p.IMPU)
			case aliased && first != here:
				c.fail(field+".alias_group", "aliases must share their implicit set and service profile")
			case (p.PSI == nil) != (set.Publics[0].PSI == nil):
				c.fail(field+".psi", "user and service identities cannot share an implicit set")
			}
			seen[p.IMPU] = true
			aliases[p.aliasGroupID()] = here
			p.validate(c, field, catalog)
			if p.IMPU.IsWildcard() {
				wildcards++
			}
			if wildcards > maxWildcards {
				c.fail(field+".impu", "a subscription may have at most %d wildcards", maxWildcards)
			}
		}
	}
}

func (p *PublicIdentity) validate(c *checker, field string, catalog *Catalog) {
	if !catalog.Has(p.ProfileName()) {
		c.fail(field+".service_profile",
			"there is no profile %q: create it with quintet profile put", printableName(string(p.Profile)))
	}
	c.optionalText(field+".display_name", p.DisplayName)
	c.optionalText(field+".alias_group", p.AliasGroup)
	if p.PSI != nil && p.PSI.ApplicationServer != "" {
		c.check(field+".psi.application_server", p.PSI.ApplicationServer.Check())
	}
}

// diameterURI matches a DiameterURI as RFC 6733 4.3.1 defines it.
var diameterURI = regexp.MustCompile(`^aaas?://[A-Za-z0-9][A-Za-z0-9._-]{0,200}(:[0-9]{1,5})?` +
	`(;transport=(tcp|sctp|udp))?(;protocol=(diameter|radius|tacacs\+))?$`)

func (s *Subscription) validateServices(c *checker) {
	if s.Roaming != nil {
		c.texts("allowed_visited_networks", s.Roaming.Networks)
	}
	caps := s.Capabilities
	if caps != nil {
		c.atMost("capabilities", len(caps.Mandatory)+len(caps.Optional)+len(caps.ServerNames), maxListLength)
		for i, name := range caps.ServerNames {
			c.check(fmt.Sprintf("capabilities.server_names[%d]", i), name.Check())
		}
	}
	charging := s.Charging
	if charging != nil {
		uri := func(field, value string) {
			if value != "" && !diameterURI.MatchString(value) {
				c.fail("charging."+field, "must be a Diameter URI, as in aaa://ccf.ims.example.org:3868")
			}
		}
		uri("primary_ccf", charging.PrimaryCCF)
		uri("secondary_ccf", charging.SecondaryCCF)
		uri("primary_ecf", charging.PrimaryECF)
		uri("secondary_ecf", charging.SecondaryECF)
		if charging.PrimaryCCF == "" && charging.PrimaryECF == "" {
			c.fail("charging", "needs primary_ccf or primary_ecf")
		}
	}
	if s.WebRTC != nil {
		c.texts("webrtc.wafs", s.WebRTC.WAFs)
		c.texts("webrtc.wwsfs", s.WebRTC.WWSFs)
	}
	location := s.ReferenceLocation
	if location != nil {
		c.optionalText("reference_location.access_type", location.AccessType)
		c.optionalText("reference_location.access_info", location.AccessInfo)
		c.optionalText("reference_location.access_value", location.AccessValue)
	}
}

// reviewSet checks that a set, whose fields are each valid, can be used as a whole. It fails the check
// if the set's default identity is wrongly a wildcard, or if its profile XML is over the limit. It
// returns a warning if the set cannot register, or if its XML is too large for Kamailio.
func (s *Subscription) reviewSet(c *checker, catalog *Catalog, set *ImplicitSet) (warnings []string) {
	representative := set.representative()
	canRegister := func(p *PublicIdentity) bool { return !p.Barred && p.isDistinctUser() }
	switch {
	case representative.Barred:
		warnings = append(warnings, fmt.Sprintf(
			"every identity in the implicit set of %s is barred, so it cannot register", representative.IMPU))
	case representative.PSI != nil || representative.isDistinctUser():
	// The default identity is fine. The cases below are for one that is a wildcarded user identity.
	case find(set.Publics, canRegister) != nil:
		c.fail("implicit_sets",
			"the wildcard %s cannot be the default identity (TS 29.228 6.5.1.1): list a distinct identity first",
			representative.IMPU)
	default:
		warnings = append(warnings, fmt.Sprintf(
			"%s has no unbarred distinct identity in its implicit set, so it cannot register", representative.IMPU))
	}
	userName := string(s.Privates[0].IMPI)
	data, err := s.userData(catalog, set, userName, PublicID{}, 0)
	c.check("implicit_sets", err)
	// The AliasInd feature adds an element to each identity, so that form of the XML may be the larger.
	_, err = s.userData(catalog, set, userName, PublicID{}, AliasInd)
	c.check("implicit_sets", err)
	if len(data) > kamailioUserData {
		warnings = append(warnings, fmt.Sprintf(
			"the profile of %s is %d bytes of XML, and Kamailio takes only about %d: "+
				"split its implicit set, or give its identities one alias_group",
			representative.IMPU, len(data), kamailioUserData))
	}
	return warnings
}
