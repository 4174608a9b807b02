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
	"ha1": "ha1_md5", "ha1b": "ha1b", "ha1_sha256": "ha1_sha256",
}

// fromKamailio reads a row of Kamailio's or OpenSIPS's subscriber table. Its ha1 hashes the bare
// user name, and its ha1b the IMPI, which is what an IMS phone sends.
func (r *reading) fromKamailio(rec *record) error {
	v := rec.Values
	user := v["username"]
	domain := v["domain"]
	if user == "" {
		return rec.fault("username", "is empty")
	}
	v["impi"] = user
	if domain != "" && !strings.Contains(user, "@") {
		v["impi"] += "@" + domain
	}
	if !rec.has("digest_realm") {
		v["digest_realm"] = domain
	}
	v["username"] = v["impi"]
	switch {
	case rec.has("password"):
		hash := authvec.HA1(authvec.MD5, user, v["digest_realm"], authvec.NewSecret([]byte(v["password"])))
		if len(v["ha1_md5"]) == 2*md5.Size && !strings.EqualFold(v["ha1_md5"], hexOf(hash)) {
			r.report.Warnings.add(rec.remarkf("ha1", "is not the hash of the password, which was taken in its place"))
		}
		v["ha1_md5"] = ""
		v["ha1_sha256"] = ""
	case domain == "":
		return rec.fault("domain",
			"is empty, and the hashes hold only for the realm that they were made with: put that here")
	case rec.has("ha1b") && v["impi"] != user:
		v["ha1_md5"] = v["ha1b"]
		v["ha1_sha256"] = ""
	default:
		v["username"] = user
	}
	if len(v["ha1_md5"]) > 2*md5.Size && !strings.Contains(v["ha1_md5"], " ") {
		return rec.fault("ha1_md5", "is not an MD5 hash, which every S-CSCF needs: give the user a password")
	}
	if v["username"] != user {
		r.once(&r.report.Warnings, rec.File,
			"phones must now authenticate as username@domain, not as the bare username")
	}
	return nil
}
