package importer

import (
	"crypto/md5"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// kamailioLayouts are the columns of the subscriber table, in versions 7 and 6.
var kamailioLayouts = [][]string{
	{"id", "username", "domain", "password", "ha1", "ha1b"},
	{"id", "username", "domain", "password", "email_address", "ha1", "ha1b", "rpid"},
}

var kamailioColumns = map[string]field{
	"id": unneeded, "username": "username", "domain": "domain", "password": "password",
	"ha1": "ha1_md5", "ha1b": "ha1b", "ha1_sha256": "ha1_sha256", anyField: unneeded,
}

// fromKamailio reads a row of Kamailio's or OpenSIPS's subscriber table. Its ha1 hashes the bare
// user name, and its ha1b the IMPI. The table does not show which of the two the phones log in with.
func (r *reading) fromKamailio(rec *record) error {
	v := rec.Values
	user := v["username"]
	domain := v["domain"]
	if user == "" {
		return rec.fault("username", "is empty")
	}
	v["impi"] = kamailioAddress(user, domain)
	if !rec.has("digest_realm") {
		v["digest_realm"] = domain
	}
	if !rec.has("password") && domain == "" {
		return rec.fault("domain",
			"is empty, and the hashes hold only for the realm that they were made with: put that here")
	}
	login, err := r.kamailioLogin(rec)
	if err != nil {
		return err
	}
	switch {
	case rec.has("password"):
		hash := authvec.HA1(authvec.MD5, user, v["digest_realm"], authvec.NewSecret([]byte(v["password"])))
		if len(v["ha1_md5"]) == 2*md5.Size && !strings.EqualFold(v["ha1_md5"], hexOf(hash)) {
			r.report.Warnings.add(rec.remarkf("ha1", "is not the hash of the password, which was taken in its place"))
		}
		v["ha1_md5"] = ""
		v["ha1_sha256"] = ""
	case login == FullLogin:
		v["ha1_md5"] = v["ha1b"]
		v["ha1_sha256"] = ""
	}
	if login == FullLogin {
		v["username"] = v["impi"]
	}
	// Without a domain the IMPI is not known yet. The name is then left to [reading.loginFor].
	if v["impi"] == user && loginOf(user) == BareLogin && r.login == FullLogin {
		v["username"] = ""
	}
	if len(v["ha1_md5"]) > 2*md5.Size && !strings.Contains(v["ha1_md5"], " ") {
		return rec.fault("ha1_md5", "is not an MD5 hash, which every S-CSCF needs: give the user a password")
	}
	return nil
}

// kamailioAddress joins the two columns in which Kamailio has a user.
func kamailioAddress(user, domain string) string {
	if domain == "" || strings.Contains(user, "@") {
		return user
	}
	return user + "@" + domain
}

// kamailioLogin returns FullLogin if a row's phone is to log in with its IMPI, and BareLogin if with the
// column username. A row without a password allows only the names whose hashes it has.
func (r *reading) kamailioLogin(rec *record) (Login, error) {
	if loginOf(rec.Values["username"]) == BareLogin {
		r.use(loginOption)
	}
	if rec.Values["impi"] == rec.Values["username"] {
		return BareLogin, nil
	}
	canBeBare := rec.has("password") || rec.has("ha1_md5")
	canBeFull := rec.has("password") || rec.has("ha1b")
	login := r.login
	if canBeBare && canBeFull {
		var err error
		login, err = r.askedLogin()
		if err != nil {
			return "", err
		}
	}
	switch {
	case !canBeFull:
		if login == FullLogin && canBeBare {
			r.report.Warnings.add(rec.remarkf("ha1b", "is empty, so this phone must log in with the bare user name"))
		}
		return BareLogin, nil
	case login == BareLogin && !canBeBare:
		r.report.Warnings.add(rec.remarkf("ha1", "is empty, so this phone must log in as username@domain"))
		return FullLogin, nil
	case login == "":
		r.once(&r.report.Warnings, rec.File, "phones must now authenticate as username@domain, not as the bare "+
			"username: give --login bare if they log in without the domain, as most do, or else --login full")
		return FullLogin, nil
	}
	return login, nil
}
