package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// pjsipOptions are the options of pjsip.conf that say who a phone is. All others are left out.
var pjsipOptions = []string{
	"type", "auth", "aors", "callerid", "max_contacts", "default_realm",
	"auth_type", "username", "password", "md5_cred", "password_digest", "realm",
}

// pjsipComment is a line of the sample pjsip.conf, whose comments alone are longer than a file's head.
var pjsipComment = regexp.MustCompile(`(?m)^;type=(endpoint|transport)`)

func isAsterisk(s *source) bool {
	var comments asteriskComments
	for line := range strings.SplitSeq(s.head, "\n") {
		text := trim(comments.strip(line))
		switch {
		case asteriskInclude.MatchString(text):
			return true
		case text == "", text[0] == '#':
		default:
			// A list in JSON or YAML may look like a heading too, but is followed by no option.
			return asteriskHeading.MatchString(text) && strings.Contains(s.head, "=")
		}
	}
	return pjsipComment.MatchString(s.head) || isEmptyInclude(s)
}

// isEmptyInclude reports whether a .conf file has nothing but comments, as many included files have.
func isEmptyInclude(s *source) bool {
	return strings.HasSuffix(s.name, ".conf") && s.headErr == nil && len(s.rawHead) < headSize
}

// pjsipType is the option type of a section.
type pjsipType string

const (
	pjsipEndpoint pjsipType = "endpoint"
	pjsipAuth     pjsipType = "auth"
	pjsipAOR      pjsipType = "aor"
	pjsipGlobal   pjsipType = "global"
)

var pjsipTypeName = regexp.MustCompile(`^[a-z_-]{1,30}$`)

// maxAORs bounds the aors of an endpoint.
const maxAORs = 100

type pjsipKey struct {
	kind pjsipType
	name string
}

func (s *asteriskSection) key() pjsipKey {
	return pjsipKey{pjsipType(strings.ToLower(s.options["type"])), s.name}
}

// list returns the names in an option such as aors.
func (s *asteriskSection) list(option string) (names []string) {
	for name := range strings.SplitSeq(s.options[option], ",") {
		if trim(name) != "" {
			names = append(names, trim(name))
		}
	}
	return names
}

// pjsip is the meaning of the sections. A subscriber is an auth, with the names of the endpoints that
// log in with it and the names of their aors.
type pjsip struct {
	*reading
	objects          map[pjsipKey]*asteriskSection
	endpoints, auths []*asteriskSection
	// defaultRealm is that of an auth which names none.
	defaultRealm string
	// users has the subscriber of each auth that a phone uses.
	users map[*asteriskSection]*pbxUser
}

// joinAsterisk adds the phones of all Asterisk files.
func (r *reading) joinAsterisk() error {
	if len(r.asterisk.files) == 0 {
		return nil
	}
	before := r.found
	sections, err := r.parseAsterisk()
	if err != nil {
		r.refuse(Place{}, err)
		return nil
	}
	p := &pjsip{
		reading:      r,
		objects:      map[pjsipKey]*asteriskSection{},
		defaultRealm: "asterisk",
		users:        map[*asteriskSection]*pbxUser{},
	}
	for _, section := range sections {
		if err := p.addSection(section); err != nil {
			r.refuse(section.Place, err)
		}
	}
	for _, endpoint := range p.endpoints {
		if err := p.addEndpoint(endpoint); err != nil {
			r.refuse(endpoint.Place, err)
		}
	}
	for _, auth := range p.auths {
		if err := p.addAuth(auth); err != nil {
			return err
		}
	}
	if r.found == before {
		r.refuse(Place{File: r.asterisk.files[0].name}, errors.New("has no subscribers: no section has type=endpoint"))
	}
	return nil
}

func (p *pjsip) addSection(section *asteriskSection) error {
	if section.isTemplate {
		return nil
	}
	key := section.key()
	switch key.kind {
	case pjsipEndpoint:
		p.endpoints = append(p.endpoints, section)
	case pjsipAuth:
		p.auths = append(p.auths, section)
	case pjsipAOR:
	case pjsipGlobal:
		p.defaultRealm = cmp.Or(section.options["default_realm"], p.defaultRealm)
		return nil
	case "friend", "peer", "user":
		return errors.New("is a section of sip.conf: convert that file with Asterisk's sip_to_pjsip.py")
	case "wizard":
		return errors.New("is a section of pjsip_wizard.conf: import the output of " +
			"`pjsip export config_wizard primitives` in Asterisk's console")
	case "":
		p.skip(section.Place, "[%.60s] has no type", section.name)
		return nil
	default:
		return p.leaveOutSection(section)
	}
	first := p.objects[key]
	if first != nil {
		return fmt.Errorf("the %s [%.60s] is also on line %d of %s: keep one of the two",
			key.kind, key.name, first.Line, first.File)
	}
	p.objects[key] = section
	return nil
}

// leaveOutSection names the type of a section that is about no phone. Modules may add types, so only a
// type that is not a word is refused.
func (p *pjsip) leaveOutSection(section *asteriskSection) error {
	kind := string(section.key().kind)
	if !pjsipTypeName.MatchString(kind) {
		return section.remarkf("type", "must be one word such as endpoint, without quotes; begin a comment with ;")
	}
	p.once(&p.report.NotCarried, section.File, "sections of the type "+kind)
	return nil
}

func (p *pjsip) object(kind pjsipType, name string) (*asteriskSection, error) {
	section := p.objects[pjsipKey{kind, name}]
	if section == nil {
		return nil, fmt.Errorf("there is no %s [%.60s]: %s", kind, name, missingSectionRemedy)
	}
	return section, nil
}

// addEndpoint gives the names of an endpoint to the user of its auth.
func (p *pjsip) addEndpoint(endpoint *asteriskSection) error {
	auths := endpoint.list("auth")
	if len(auths) == 0 {
		p.skip(endpoint.Place, "the endpoint [%.60s] has no auth to log in with, as is usual for a trunk",
			endpoint.name)
		return nil
	}
	names, err := p.registeredNames(endpoint)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		p.skip(endpoint.Place, "the endpoint [%.60s] cannot register, since it has no aor with max_contacts",
			endpoint.name)
		return nil
	}
	if len(auths) > 1 {
		return errors.New("has several auths: keep the one that its phone logs in with")
	}
	auth, err := p.object(pjsipAuth, auths[0])
	if err != nil {
		return err
	}
	user := p.users[auth]
	if user == nil {
		user = &pbxUser{Place: auth.Place}
		_, user.domain, _ = strings.Cut(names[0], "@")
		p.users[auth] = user
	}
	if len(user.names)+len(names) >= ims.MaxIdentities {
		return fmt.Errorf("gives its auth more names than the limit of %d", ims.MaxIdentities)
	}
	user.names = append(user.names, names...)
	user.names = append(user.names, endpoint.name)
	name, number := splitCallerID(endpoint.options["callerid"])
	user.displayName = cmp.Or(user.displayName, name)
	if number != "" && !slices.Contains(user.names, number) {
		p.once(&p.report.NotCarried, endpoint.File, "numbers in callerid that name neither the endpoint nor its aor")
	}
	return nil
}

// registeredNames returns the names of those aors of an endpoint that accept a REGISTER.
func (p *pjsip) registeredNames(endpoint *asteriskSection) (names []string, err error) {
	aors := endpoint.list("aors")
	if len(aors) > maxAORs {
		return nil, fmt.Errorf("has more aors than the limit of %d", maxAORs)
	}
	for _, name := range aors {
		aor, err := p.object(pjsipAOR, name)
		if err != nil {
			return nil, err
		}
		contacts, err := strconv.ParseUint(cmp.Or(trim(aor.options["max_contacts"]), "0"), 10, 32)
		if err != nil {
			return nil, aor.remarkf("max_contacts", "must be a whole number")
		}
		if contacts > 0 {
			names = append(names, name)
		}
	}
	return names, nil
}

// splitCallerID splits a value such as "Alice" <6001>, which may lack either part.
func splitCallerID(value string) (name, number string) {
	name, number, hasBoth := strings.Cut(value, "<")
	if !hasBoth && strings.Trim(value, "0123456789+*#-() ") == "" {
		return "", value
	}
	name = strings.ReplaceAll(trim(name), `\"`, `"`)
	if isQuoted(name) {
		name = name[1 : len(name)-1]
	}
	return trim(name), strings.TrimSuffix(number, ">")
}

// addAuth adds the user of an auth. Its error ends the import.
func (p *pjsip) addAuth(auth *asteriskSection) error {
	user := p.users[auth]
	if user == nil {
		p.skip(auth.Place, "no phone logs in with the auth [%.60s]; it may be for outbound use only", auth.name)
		return nil
	}
	if err := p.setCredential(user, auth); err != nil {
		p.refuse(auth.Place, err)
		return nil
	}
	return p.addPBXUser(user)
}

func (p *pjsip) setCredential(user *pbxUser, auth *asteriskSection) error {
	options := auth.options
	user.login = options["username"]
	user.guessed = auth.guessed
	kind := strings.ToLower(options["auth_type"])
	hash := cmp.Or(options["password_digest md5"], options["md5_cred"])
	prefersHash := kind == "md5" || options["password_digest md5"] != ""
	switch {
	case user.login == "":
		return auth.remarkf("username", "is missing: give the name that the phone logs in with")
	case !slices.Contains([]string{"", "userpass", "md5", "digest"}, kind):
		return auth.remarkf("auth_type", "must be userpass, md5 or digest")
	case options["password"] != "" && !prefersHash:
		user.password = options["password"]
		if isQuoted(user.password) {
			p.report.Warnings.add(auth.remarkf("password", "is in quotes, which are part of it, as in Asterisk"))
		}
		if strings.Contains(user.password, " #") {
			p.report.Warnings.add(auth.remarkf("password", "has a #, which begins no comment in Asterisk"))
		}
	case hash == "":
		return auth.remarkf("", "has neither a password nor an MD5 hash that its auth_type allows: give it one")
	default:
		user.md5 = hash
		user.sha256 = options["password_digest sha256"]
		user.hashRealm = options["realm"]
		if user.hashRealm == "" || user.hashRealm == "*" {
			user.hashRealm = p.defaultRealm
		}
	}
	return nil
}

func isQuoted(text string) bool {
	return len(text) > 1 && strings.HasPrefix(text, `"`) && strings.HasSuffix(text, `"`)
}
