package console

import "strings"

// section is an entry of the navigation.
type section struct {
	Label, Link string
	// prefix is what the paths of the section's pages begin with.
	prefix string
}

// sections are shown to the roles that may open them. The pages of an interface that is off have no routes, and
// so no entry either.
var sections = []section{
	{"Overview", "/", ""},
	{"Subscribers", "/subscribers", "/subscriber"},
	{"Refusals", "/refusals", "/refusal"},
	{"Service profiles", "/profiles", "/profile"},
	{"EPS profiles", "/eps-profiles", "/eps-profile"},
	{"S-CSCFs", "/scscfs", "/scscf"},
	{"MMEs", "/mmes", "/mme"},
	{"Application servers", "/application-servers", "/application-server"},
	{"Import", "/import", "/import"},
	{"Tokens", "/tokens", "/token"},
	{"Audit log", "/audit", "/audit"},
}

// Navigation returns the sections that the user may open.
func (f frame) Navigation() (tabs []tab) {
	for _, s := range sections {
		if f.May(s.Link) {
			current := f.path == s.Link || s.prefix != "" && strings.HasPrefix(f.path, s.prefix)
			tabs = append(tabs, tab{Label: s.Label, Link: s.Link, Current: current})
		}
	}
	return tabs
}

// May reports whether there is a page at path that the user's role may open.
func (f frame) May(path string) bool {
	needs, found := f.permissions[path]
	return found && f.Token.Role.Has(needs)
}
