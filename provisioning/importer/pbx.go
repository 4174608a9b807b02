package importer

import (
	"slices"
	"strings"
)

// maxPBXConfig bounds, in bytes, a PBX's configuration. Its parts refer to each other in any order, so
// it is held in memory.
const maxPBXConfig = 16 << 20

// pbxUser is a user of Asterisk or FreeSWITCH.
type pbxUser struct {
	Place
	// login is the user name that the phone hashes, and names are those that it registers and is called by.
	login string
	names []string
	// domain is empty if the user is to get the realm.
	domain      string
	displayName string
	disabled    bool

	// A user has either a password, or hashes and the realm that they were made with.
	password               string
	md5, sha256, hashRealm string
	// guessed says that the encoding of the password is a guess.
	guessed bool
}

func (u *pbxUser) inDomain(name string) string {
	if u.domain == "" || strings.Contains(name, "@") {
		return name
	}
	return name + "@" + u.domain
}

// addPBXUser adds a user whose phone goes on logging in with the name that it has.
func (r *reading) addPBXUser(u *pbxUser) error {
	rec := &record{Place: u.Place, Guessed: u.guessed, Values: map[field]string{
		"impi":         u.inDomain(u.login),
		"username":     u.login,
		"password":     u.password,
		"ha1_md5":      u.md5,
		"ha1_sha256":   u.sha256,
		"digest_realm": u.hashRealm,
		"display_name": u.displayName,
	}}
	if u.disabled {
		rec.Values["enabled"] = "false"
	}
	var impus []string
	for _, name := range u.names {
		// A record would split such a name into several identities.
		if name == "" || strings.ContainsAny(name, " \n|,;") {
			r.refuse(u.Place, u.remarkf("", "the name %.60q cannot be the user of a SIP URI: rename it", name))
			return nil
		}
		impu := "sip:" + u.inDomain(name)
		if !slices.Contains(impus, impu) {
			impus = append(impus, impu)
		}
	}
	rec.Values["impu"] = strings.Join(impus, "\n")
	if !strings.Contains(rec.Values["impi"], "@") {
		r.once(&r.report.Warnings, u.File,
			"a name without a domain becomes NAME@REALM: its phone must register with the realm as its domain")
	}
	if u.hashRealm != "" && u.hashRealm != u.domain {
		r.once(&r.report.Warnings, u.File,
			"hashes hold only for the realm that they were made with, so the S-CSCF must challenge with "+u.hashRealm)
	}
	return r.addRecord(rec)
}
