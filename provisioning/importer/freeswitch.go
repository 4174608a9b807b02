package importer

import (
	"cmp"
	"net"
	"regexp"
	"slices"
	"strings"
)

var freeSWITCHElement = regexp.MustCompile(
	`(?i)<(include\s*>|(user|domain|X-PRE-PROCESS)\s|document\s+type=.freeswitch/xml)`)

func isFreeSWITCH(s *source) bool {
	return strings.HasPrefix(trim(s.head), "<") && freeSWITCHElement.MatchString(s.head)
}

// freeSWITCHScope is what a user inherits from the domain and the group around it.
type freeSWITCHScope struct {
	// domain is empty if the file does not say.
	domain         string
	password, hash string
	// mayNotRegister is the parameter sip-forbid-register, which an inner element cannot undo.
	mayNotRegister bool
}

// readFreeSWITCH reads a user's file, a domain, or a whole configuration with its directory.
func readFreeSWITCH(s *source) error {
	root, err := s.readXML()
	if err != nil {
		return err
	}
	return s.addFreeSWITCHUsers(root, freeSWITCHScope{})
}

// addFreeSWITCHUsers adds all users below an element.
func (s *source) addFreeSWITCHUsers(parent *xmlElement, scope freeSWITCHScope) error {
	for _, e := range parent.children {
		var err error
		switch e.name {
		case "user":
			err = s.addFreeSWITCHUser(e, s.withParams(scope, e))
		case "domain":
			inner := s.withParams(scope, e)
			inner.domain = trim(e.attribute("name"))
			err = s.addFreeSWITCHUsers(e, inner)
		case "group":
			err = s.addFreeSWITCHUsers(e, s.withParams(scope, e))
		case "include", "document", "groups", "users":
			err = s.addFreeSWITCHUsers(e, scope)
		case "section":
			if e.attribute("name") == "directory" {
				err = s.addFreeSWITCHUsers(e, scope)
			} else {
				s.leaveOut("sections", e.attribute("name"))
			}
		case "params": // withParams has read them.
		default:
			s.leaveOut("elements", e.name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// withParams returns the scope as the parameters of a domain, a group or a user change it.
func (s *source) withParams(scope freeSWITCHScope, e *xmlElement) freeSWITCHScope {
	for _, param := range e.grandchildren("params", "param") {
		name := trim(param.attribute("name"))
		value := param.attribute("value")
		switch strings.ToLower(name) {
		case "password":
			scope.password = value
		case "a1-hash":
			scope.hash = trim(value)
		case "sip-forbid-register":
			scope.mayNotRegister = scope.mayNotRegister || isFreeSWITCHTrue(value)
		default:
			s.leaveOut("params", name)
		}
	}
	return scope
}

func isFreeSWITCHTrue(value string) bool {
	value = strings.ToLower(trim(value))
	if isDigits(value) {
		return strings.Trim(value, "0") != ""
	}
	return slices.Contains([]string{"yes", "on", "true", "t", "enabled", "active", "allow"}, value)
}

// hasVariable reports whether a value has a variable that FreeSWITCH's preprocessor would fill in.
func hasVariable(value string) bool { return strings.Contains(value, "$${") }

func (s *source) addFreeSWITCHUser(e *xmlElement, scope freeSWITCHScope) error {
	if strings.EqualFold(e.attribute("type"), "pointer") { // A pointer puts a user of elsewhere into a group.
		return nil
	}
	if scope.password == "" && scope.hash == "" {
		s.skip(e.Place, "the user %.60s has neither a password nor an a1-hash", e.attribute("id"))
		return nil
	}
	user, err := s.freeSWITCHUser(e, scope)
	if err != nil {
		s.refuse(e.Place, err)
		return nil
	}
	return s.addPBXUser(user)
}

func (s *source) freeSWITCHUser(e *xmlElement, scope freeSWITCHScope) (*pbxUser, error) {
	id := trim(e.attribute("id"))
	alias := trim(e.attribute("number-alias"))
	if id == "" {
		return nil, e.remarkf("id", "is missing: give the name that the phone logs in with")
	}
	user := &pbxUser{
		Place:       e.Place,
		login:       id,
		names:       []string{id},
		domain:      scope.domain,
		displayName: s.freeSWITCHDisplayName(e),
		disabled:    scope.mayNotRegister,
		guessed:     s.guessed(),
	}
	// The stock configuration's only domain is $${domain}, which is filled in with the PBX's own address.
	// Phones do not register there once the PBX is gone, so the realm stands in for it.
	if scope.domain == "$${domain}" || net.ParseIP(scope.domain) != nil {
		user.domain = ""
		s.once(&s.report.Warnings, s.name, "the domain "+scope.domain+" was replaced by the realm")
	}
	if scope.hash == "" {
		user.password = scope.password
	} else { // Given both, FreeSWITCH uses the hash.
		user.md5 = scope.hash
		s.use(digestRealmOption)
		user.hashRealm = cmp.Or(s.digestRealm, scope.domain)
	}
	for _, v := range []struct{ name, value string }{
		{"id", id}, {"number-alias", alias}, {"domain", user.domain},
		{"password", user.password}, {"a1-hash", user.md5},
	} {
		if hasVariable(v.value) {
			return nil, e.remarkf(v.name, "has a $${variable}: write its value there, or %s", preprocessRemedy)
		}
	}
	if user.md5 != "" && (user.hashRealm == "" || hasVariable(user.hashRealm)) {
		return nil, e.remarkf("a1-hash",
			"holds only for the domain that it was made with, which the file does not name: give --digest-realm")
	}
	if alias != "" && alias != id {
		user.names = append(user.names, alias)
		s.once(&s.report.Warnings, s.name,
			"a number-alias becomes a second public identity; a phone that logs in with it must use the id instead")
	}
	s.leaveOutOfUser(e)
	return user, nil
}

// freeSWITCHDisplayName returns the caller's name among a user's variables, and leaves the others out.
func (s *source) freeSWITCHDisplayName(user *xmlElement) (displayName string) {
	for _, variable := range user.grandchildren("variables", "variable") {
		name := variable.attribute("name")
		value := variable.attribute("value")
		if name == "effective_caller_id_name" && !strings.Contains(value, "${") {
			displayName = trim(value)
		} else {
			s.leaveOut("variables", name)
		}
	}
	return displayName
}

func (s *source) leaveOutOfUser(user *xmlElement) {
	for _, a := range user.attributes {
		if !slices.Contains([]string{"id", "number-alias"}, strings.ToLower(a.Name.Local)) {
			s.leaveOut("attributes", a.Name.Local)
		}
	}
	for _, child := range user.children {
		if child.name != "params" && child.name != "variables" {
			s.leaveOut("elements", child.name)
		}
	}
}
