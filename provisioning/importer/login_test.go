package importer_test

import (
	"crypto/md5"
	"errors"
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

const atRealm = "@" + hsstest.Realm

// ha1 is H(A1) of RFC 2617 3.2.2.2.
func ha1(name, password string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(name+":"+hsstest.Realm+":"+password)))
}

// logsIn checks the hash of a user, and the name that the next password will be hashed with.
func (s site) logsIn(user, name, password string) {
	s.t.Helper()
	digest := s.get(user + atRealm).Privates[0].Digest
	if digest.Username != name || HexOf(digest.MD5) != ha1(name, password) {
		s.t.Errorf("%s has the user name %s, and the hash %s; want %s and %s",
			user, digest.Username, HexOf(digest.MD5), name, ha1(name, password))
	}
}

func TestLoginChoosesAmongKamailiosNames(t *testing.T) {
	s := newSite(t)
	dump := migrationFile(t, "kamailio-with-aliases.sql")
	mustSay(t, s.add(Options{}, dump).Warnings, "--login bare")
	s.logsIn("ann", "ann"+atRealm, "one")
	s.logsIn("ben", "ben"+atRealm, "two")

	mustSay(t, s.try(Options{Login: BareLogin}, false, dump).Refused, "Digest credential: give --update")
	mustSay(t, s.update(Options{Login: BareLogin}, dump).Warnings, "line 12, column 1: ha1: is empty")
	s.logsIn("ann", "ann", "one")
	s.logsIn("ben", "ben", "two")
	s.logsIn("cy", "cy", "three")
	s.logsIn("di", "di"+atRealm, "four")

	s.update(Options{}, "impi,password\nben"+atRealm+",next")
	s.logsIn("ben", "ben", "next")

	mustSay(t, s.update(Options{Login: FullLogin}, dump).Warnings, "line 11, column 1: ha1b: is empty")
	s.logsIn("ben", "ben"+atRealm, "two")
	s.logsIn("cy", "cy", "three")
}

func TestLoginIsAskedOnceAndOnlyWhereTheFileLeavesItOpen(t *testing.T) {
	s := newSite(t)
	questions := 0
	o := Options{AskLogin: func() (Login, error) {
		questions++
		return BareLogin, nil
	}}
	s.add(o, "username,password\nzoe,one", "username,domain,ha1\nyan,"+hsstest.Realm+","+ha1("yan", "one"))
	if questions != 0 {
		t.Errorf("%d questions about files that show the name", questions)
	}
	dump := migrationFile(t, "kamailio-with-aliases.sql")
	unanswered := errors.New("no answer")
	r, files := reader(t, Options{AskLogin: func() (Login, error) { return "", unanswered }}, []string{dump})
	_, err := r.Import(t.Context(), Job{Store: s.Store, Builder: s.Provisioning.Builder}, files)
	if !errors.Is(err, unanswered) {
		t.Errorf("without an answer, the import ended with %v", err)
	}
	report := s.add(o, dump)
	if questions != 1 || report.Created != 4 {
		t.Errorf("%d questions, and %v", questions, report.Counts)
	}
	s.logsIn("ben", "ben", "two")
}

func TestUpdateStoresTheUserNameWithItsHash(t *testing.T) {
	s := newSite(t)
	for _, repair := range []string{
		"username,realm,ha1_md5\ngina," + hsstest.Realm + "," + ha1("gina", "two"),
		"username,password\ngina,two",
	} {
		s.update(Options{Login: FullLogin}, "impi,password\ngina,one")
		s.logsIn("gina", "gina"+atRealm, "one")
		mustSay(t, s.update(Options{}, repair).Warnings, "logs in as gina from now on")
		s.logsIn("gina", "gina", "two")
		s.update(Options{}, "impi,password\ngina"+atRealm+",three")
		s.logsIn("gina", "gina", "three")
	}
	unnamed := "impi,ha1\ngina" + atRealm + "," + ha1("gina"+atRealm, "four")
	mustSay(t, s.update(Options{}, unnamed).Warnings, "its stored user name, gina: if it is not, give --login")
	mustBeSilent(t, s.update(Options{Login: FullLogin}, unnamed).Warnings)
	s.logsIn("gina", "gina"+atRealm, "four")
}

func TestLoginAppliesToTablesAndFHoSS(t *testing.T) {
	s := newSite(t)
	s.add(Options{Login: BareLogin}, "impi,password\na"+atRealm+",one", migrationFile(t, "fhoss-criteria.sql"))
	s.logsIn("a", "a", "one")
	s.logsIn("u1", "u1", "secret")
	s.add(Options{Login: FullLogin}, "username,password\nb,two",
		"INSERT INTO subscriber (username, password) VALUES ('c', 'three');")
	s.logsIn("b", "b"+atRealm, "two")
	s.logsIn("c", "c"+atRealm, "three")
}

func TestPasswordsThatNobodyCanTypeGetAWarning(t *testing.T) {
	report := newSite(t).add(Options{}, migrationFile(t, "untypeable-passwords.csv"))
	mustSay(t, report.Warnings, "of kim@ims.example.org has a line break", "of lee@ims.example.org has a line break")
}
