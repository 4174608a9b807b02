package ims

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
)

const (
	maxExpression  = 1024
	maxServiceInfo = 4096
	// maxHeaderName limits the name of a SIP header or an SDP line in a trigger. Kamailio's profile parser
	// copies a header's name into a buffer of fixed size, which a longer name could overflow.
	maxHeaderName = 200
	// maxUnicodeClasses limits the matches of unicodeClass in all expressions of a profile.
	maxUnicodeClasses = 100
)

var (
	profileName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	sipMethod   = regexp.MustCompile("^[A-Za-z0-9.!%*_+`'~-]{1,64}$") // A method is a token (RFC 3261 25.1).
)

// unicodeClass matches a class such as \pL, and the end of a range that goes beyond ASCII. Parsing one of these
// can take milliseconds, whereas the rest of an expression takes time in proportion to its length.
var unicodeClass = regexp.MustCompile(`\\[pP]|-(\\x\{|[^[:ascii:]])`)

// profileChecker is a checker that also counts the costly parts of a profile's expressions.
type profileChecker struct {
	checker
	unicodeClasses int
	// imported lifts the limit on unicodeClasses.
	imported bool
}

var knownMethods = []string{
	"ACK", "BYE", "CANCEL", "INFO", "INVITE", "MESSAGE", "NOTIFY",
	"OPTIONS", "PRACK", "PUBLISH", "REFER", "REGISTER", "SUBSCRIBE", "UPDATE",
}

// Validate returns a [FieldError] if the profile would make XML that is invalid or that crashes a CSCF. It
// looks at this profile alone; a [Catalog] checks its size and the references between profiles.
func (p *ServiceProfile) Validate() error { return p.validate(profileChecker{}) }

// ValidateImported is like [ServiceProfile.Validate], but allows any number of Unicode classes. That limit
// spares a node's time. An import holds no request up, and must take all that was ever exported.
func (p *ServiceProfile) ValidateImported() error { return p.validate(profileChecker{imported: true}) }

func (p *ServiceProfile) validate(c profileChecker) error {
	if !profileName.MatchString(string(p.Name)) {
		c.fail("name", "must be 1 to 64 letters, digits, dots, dashes or underscores, beginning with a letter or digit")
	}
	if p.SharedIFCSetID != nil {
		c.natural("shared_ifc_set_id", *p.SharedIFCSetID)
		if len(p.SharedIFCSets) > 0 {
			c.fail("shared_ifc_sets", "a shared iFC set cannot include others")
		}
	}
	for i, id := range p.SharedIFCSets {
		if slices.Index(p.SharedIFCSets, id) != i {
			c.fail("shared_ifc_sets", "%d is listed twice", id)
		}
	}
	c.atMost("shared_ifc_sets", len(p.SharedIFCSets), maxListLength)
	if p.MediaProfileID != nil {
		c.natural("media_profile_id", *p.MediaProfileID)
	}
	c.texts("service_ids", p.ServiceIDs)
	c.atMost("ifcs", len(p.IFCs), maxListLength)
	// A catalog refuses a profile that is too large, so parsing its expressions would be wasted work.
	if c.err != nil || len(prepare(*p).own) > maxProfileSize {
		return c.err
	}
	for i, ifc := range p.IFCs {
		ifc.validate(&c, fmt.Sprintf("ifcs[%d]", i))
	}
	return c.err
}

func (ifc IFC) validate(c *profileChecker, field string) {
	c.natural(field+".priority", ifc.Priority)
	oneOf(&c.checker, field+".profile_part", ifc.ProfilePart, ProfileParts)

	server := ifc.ApplicationServer
	c.check(field+".application_server.server_name", server.ServerName.Check())
	if !isAnyURI(string(server.ServerName)) {
		c.fail(field+".application_server.server_name",
			"has one of [ ] # or a stray %%, which fails a CSCF's schema check: use a host name, and escapes")
	}
	oneOf(&c.checker, field+".application_server.default_handling", server.DefaultHandling, DefaultHandlings)
	if server.ServiceInfo != "" {
		oneLine := strings.NewReplacer("\n", " ", "\r", " ", "\t", " ").Replace(server.ServiceInfo)
		c.check(field+".application_server.service_info", CheckText(oneLine, maxServiceInfo))
	}

	if ifc.Trigger == nil {
		return
	}
	if len(ifc.Trigger.SPTs) == 0 {
		c.fail(field+".trigger.spts", "must have at least one entry; leave the trigger out to match always")
	}
	for i, spt := range ifc.Trigger.SPTs {
		spt.validate(c, fmt.Sprintf("%s.trigger.spts[%d]", field, i))
	}
}

func (spt SPT) validate(c *profileChecker, field string) {
	conditions := []bool{
		spt.RequestURI != "",
		spt.Method != "",
		spt.Header != nil,
		spt.SessionCase != "",
		spt.SessionDescription != nil,
	}
	given := slices.DeleteFunc(conditions, func(isSet bool) bool { return !isSet })
	if len(given) != 1 {
		c.fail(field, "needs exactly one of request_uri, method, header, session_case and session_description")
	}
	for _, group := range spt.Groups {
		c.natural(field+".groups", group)
	}
	c.expression(field+".request_uri", spt.RequestURI)
	upper := strings.ToUpper(spt.Method)
	if spt.Method != "" && !sipMethod.MatchString(spt.Method) {
		c.fail(field+".method", "must be one SIP method, such as INVITE")
	} else if upper != spt.Method && slices.Contains(knownMethods, upper) {
		c.fail(field+".method", "must be written %s, since SIP methods are case-sensitive (RFC 3261 25.1)", upper)
	}
	header := spt.Header
	if header != nil {
		// The first check refuses a name of only spaces, and the second counts the spaces in the length.
		c.check(field+".header.name", CheckText(strings.TrimSpace(header.Name), maxHeaderName))
		c.check(field+".header.name", CheckText(header.Name, maxHeaderName))
		c.expression(field+".header.name", header.Name)
		c.expression(field+".header.content", header.Content)
	}
	oneOf(&c.checker, field+".session_case", spt.SessionCase, SessionCases)
	sdp := spt.SessionDescription
	if sdp != nil {
		c.check(field+".session_description.line", CheckText(strings.TrimSpace(sdp.Line), maxHeaderName))
		c.expression(field+".session_description.line", sdp.Line)
		c.expression(field+".session_description.content", sdp.Content)
	}
	if len(spt.RegistrationTypes) > 0 && spt.Method != "REGISTER" {
		c.fail(field+".registration_types", "applies only to the method REGISTER")
	}
	if len(spt.RegistrationTypes) >= len(RegistrationTypes) || slices.Contains(spt.RegistrationTypes, "") {
		c.fail(field+".registration_types", "takes at most two types; leave it out to match all three")
	}
	for _, kind := range spt.RegistrationTypes {
		oneOf(&c.checker, field+".registration_types", kind, RegistrationTypes)
	}
}

// expression checks that text, unless it is empty, is a regular expression. Annex F asks for POSIX syntax,
// but S-CSCFs commonly accept more, such as \d. So the text is checked against Go's syntax, which has
// those escapes. The text is only parsed, because compiling it would write out every repetition.
func (c *profileChecker) expression(field, text string) {
	if text == "" {
		return
	}
	c.check(field, CheckText(text, maxExpression))
	if c.err != nil {
		return
	}
	c.unicodeClasses += len(unicodeClass.FindAllStringIndex(text, -1))
	if c.unicodeClasses > maxUnicodeClasses && !c.imported {
		c.fail(field, `takes the profile past %d Unicode classes (\p) and ranges beyond ASCII: write . in their place`,
			maxUnicodeClasses)
		return
	}
	if _, err := syntax.Parse(text, syntax.Perl); err != nil {
		c.fail(field, "is not a regular expression: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: "))
	}
}
