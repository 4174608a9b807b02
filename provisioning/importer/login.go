package importer

import (
	"strings"

	"github.com/quintet-hss/quintet/provisioning/document"
)

// A phone hashes its password together with the name that it logs in with, so the HSS must know whether
// that is alice or alice@example.org.

// loginOf says which kind of name a user name is.
func loginOf(username string) Login {
	if strings.Contains(username, "@") {
		return FullLogin
	}
	return BareLogin
}

// nameIn returns the name that the phone of an IMPI logs in with.
func (l Login) nameIn(impi string) string {
	if l == BareLogin {
		user, _, _ := strings.Cut(impi, "@")
		return user
	}
	return impi
}

// loginFor returns --login if the record has a password or a hash, and no user name to go with it.
func (r *reading) loginFor(rec *record) Login {
	hasSecret := rec.has("password") || rec.has("ha1_md5")
	if !hasSecret || rec.has("username") {
		return ""
	}
	r.use(loginOption)
	return r.login
}

// askedLogin returns --login, or else the operator's answer, or "" if there is nobody to ask. Its error
// ends the import.
func (r *reading) askedLogin() (Login, error) {
	r.use(loginOption)
	if r.login != "" || r.askLogin == nil || r.failure != nil {
		return r.login, r.failure
	}
	var err error
	r.login, err = r.askLogin()
	r.askLogin = nil
	return r.login, r.fail(err)
}

// loginName returns the name that a table's row asks to be stored with its hash, or "" if it leaves that open.
func (row *importedRow) loginName() string {
	digest := row.PrivateIdentities[0].Digest
	hasSecret := digest != nil && (!digest.Password.IsZero() || !digest.HA1MD5.IsZero())
	switch {
	case row.Flat == nil || !hasSecret:
		return ""
	case row.Login != "":
		return row.Login.nameIn(row.impis[0])
	case row.Additions.login != "":
		return row.Additions.login.nameIn(row.impis[0])
	}
	return ""
}

// noteLoginChanges warns if an update changes the name that a phone logs in with, or leaves it in doubt.
// before and after are the stored credential and the new one, with their hashes.
func (row *importedRow) noteLoginChanges(before, after *document.Digest) {
	if before == nil || after == nil || row.Flat == nil || row.Login != "" {
		return
	}
	impi := row.impis[0]
	asNew := row.PrivateIdentities[0].Digest
	hasUnnamedHash := !row.Flat.Digest.HA1MD5.IsZero() && row.Flat.Digest.Username == "" && row.loginName() == ""
	switch {
	case before.Username != after.Username:
		row.note("login changes", "%s logs in as %s from now on, not as %s", impi, after.Username, before.Username)
	case hasUnnamedHash && !nameFits(asNew.Username, impi, after.Username):
		row.note("login stays", "the hash of %s is taken to be made with its stored user name, %s: "+
			"if it is not, give --login, or the next password change locks the phone out", impi, after.Username)
	}
}

// nameFits reports whether a document's user name, which defaults to the IMPI, is the stored one.
func nameFits(username, impi, stored string) bool {
	return username == stored || username == "" && impi == stored
}
