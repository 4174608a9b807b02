package ims

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Limits on one subscription.
const (
	MaxIdentities = 4000 // private and public together
	maxWildcards  = 100
	maxListLength = 1000 // line identifiers, networks, capabilities and names
	maxINDBits    = 8
	// kamailioUserData is what fits, with the rest of an SAA, into Kamailio's 65,536-byte messages.
	kamailioUserData = 63000
)

// Validate checks provisioned data, whose identities are already canonical. It returns what is
// legal but probably not meant, or a [FieldError].
func (s *Subscription) Validate(catalog *Catalog) (warnings []string, err error) {
	var c checker
	c.check("id", CheckText(s.ID, MaxIdentityLength))
	if s.ID == "." || s.ID == ".." || s.ID != strings.TrimSpace(s.ID) {
		c.fail("id", "must not be only dots, or begin or end with a space")
	}
	if count := len(s.Privates) + len(s.Publics()); count > MaxIdentities {
		c.fail("implicit_sets", "the subscription has %d identities; the limit is %d", count, MaxIdentities)
	}
	if len(s.Privates) == 0 {
		c.fail("private_identities", "must have at least one entry")
	}
	if c.err != nil {
		return nil, c.err
	}
	s.validatePrivates(&c)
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
			if p.Digest.MD5.Len() != md5.Size || !p.Digest.SHA256.IsZero() && p.Digest.SHA256.Len() != sha256.Size {
				c.fail(field+".digest", "needs a password, or ha1_md5 of %d hex digits and optionally ha1_sha256 of %d", 2*md5.Size, 2*sha256.Size)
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
	seen, aliases := map[IMPU]bool{}, map[string]place{}
	var wildcards []IMPU
	for i, set := range s.Sets {
		field := fmt.Sprintf("implicit_sets[%d]", i)
		if len(set.Publics) == 0 {
			c.fail(field+".public_identities", "must have at least one entry")
		}
		c.atMost(field+".impis", len(set.IMPIs), len(s.Privates))
		if stray := find(set.IMPIs, func(impi *IMPI) bool { return s.Private(*impi) == nil }); stray != nil {
			c.fail(field+".impis", "%s is not among private_identities", *stray)
		}
		for j, p := range set.Publics {
			field := fmt.Sprintf("%s.public_identities[%d]", field, j)
			here := place{i, p.ProfileName()}
			switch first, aliased := aliases[p.aliasGroupID()]; {
			case seen[p.IMPU]:
				c.fail(field+".impu", "%s is listed twice", p.IMPU)
			case aliased && first != here:
				c.fail(field+".alias_group", "aliases must share their implicit set and service profile")
			case (p.PSI == nil) != (set.Publics[0].PSI == nil):
				c.fail(field+".psi", "user and service identities cannot share an implicit set")
			}
			seen[p.IMPU], aliases[p.aliasGroupID()] = true, here
			p.validate(c, field, catalog)
			if p.IMPU.IsWildcard() && c.err == nil {
				if k := slices.IndexFunc(wildcards, p.IMPU.Overlaps); k >= 0 {
					c.fail(field+".impu", "%s overlaps %s: an identity may match only one wildcard", p.IMPU, wildcards[k])
				}
				if wildcards = append(wildcards, p.IMPU); len(wildcards) > maxWildcards {
					c.fail(field+".impu", "a subscription may have at most %d wildcards", maxWildcards)
				}
			}
		}
	}
}

func (p *PublicIdentity) validate(c *checker, field string, catalog *Catalog) {
	if catalog.Profile(p.ProfileName()) == nil {
		c.fail(field+".service_profile", "there is no profile %q: create it with quintet profile put", printableName(string(p.Profile)))
	}
	c.optionalText(field+".display_name", p.DisplayName)
	c.optionalText(field+".alias_group", p.AliasGroup)
	if p.PSI != nil && p.PSI.ApplicationServer != "" {
		c.check(field+".psi.application_server", p.PSI.ApplicationServer.Check())
	}
}

// diameterURI is the form of RFC 6733 4.3.1.
var diameterURI = regexp.MustCompile(`^aaas?://[A-Za-z0-9][A-Za-z0-9._-]{0,200}(:[0-9]{1,5})?(;transport=(tcp|sctp|udp))?(;protocol=(diameter|radius|tacacs\+))?$`)

func (s *Subscription) validateServices(c *checker) {
	if s.Roaming != nil {
		c.texts("allowed_visited_networks", s.Roaming.Networks)
	}
	if caps := s.Capabilities; caps != nil {
		c.atMost("capabilities", len(caps.Mandatory)+len(caps.Optional)+len(caps.ServerNames), maxListLength)
		for i, name := range caps.ServerNames {
			c.check(fmt.Sprintf("capabilities.server_names[%d]", i), name.Check())
		}
	}
	if charging := s.Charging; charging != nil {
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
	if l := s.ReferenceLocation; l != nil {
		c.optionalText("reference_location.access_type", l.AccessType)
		c.optionalText("reference_location.access_info", l.AccessInfo)
		c.optionalText("reference_location.access_value", l.AccessValue)
	}
}

// review looks at a valid set as an S-CSCF would get it.
func (s *Subscription) reviewSet(c *checker, catalog *Catalog, set *ImplicitSet) (warnings []string) {
	lead := set.representative()
	switch {
	case lead.Barred:
		warnings = append(warnings, fmt.Sprintf("every identity in the implicit set of %s is barred, so it cannot register", lead.IMPU))
	case lead.PSI != nil || lead.isDistinctUser():
	case find(set.Publics, func(p *PublicIdentity) bool { return !p.Barred && p.isDistinctUser() }) != nil:
		c.fail("implicit_sets", "the wildcard %s cannot be the default identity (TS 29.228 6.5.1.1): list a distinct identity first", lead.IMPU)
	default:
		warnings = append(warnings, fmt.Sprintf("%s has no unbarred distinct identity in its implicit set, so it cannot register", lead.IMPU))
	}
	data, err := s.userData(catalog, set, string(s.Privates[0].IMPI), PublicID{}, 0)
	c.check("implicit_sets", err)
	_, err = s.userData(catalog, set, string(s.Privates[0].IMPI), PublicID{}, AliasInd) // which adds to each identity
	c.check("implicit_sets", err)
	if len(data) > kamailioUserData {
		warnings = append(warnings, fmt.Sprintf("the profile of %s is %d bytes of XML, and Kamailio takes only about %d: "+
			"split its implicit set, or give its identities one alias_group", lead.IMPU, len(data), kamailioUserData))
	}
	return warnings
}
