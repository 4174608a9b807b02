package importer_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func TestKamailiosAliasesBecomeIdentities(t *testing.T) {
	dump := migrationFile(t, "kamailio-with-aliases.sql")
	aliases, subscribers, _ := strings.Cut(dump, "INSERT INTO `subscriber`")
	for _, files := range [][]string{{dump}, {"INSERT INTO `subscriber`" + subscribers, aliases}} {
		s := newSite(t)
		mustSay(t, s.add(Options{}, files...).NotCarried,
			"line 4, column 1: this alias also leads to another subscriber",
			"line 5, column 1: this alias is the name of another subscriber",
			"line 6, column 1: this alias leads to nobody",
			"line 7, column 1: this alias is no SIP address")
		s.hasIMPUs("ann"+atRealm, "sip:ann"+atRealm, "sip:15550101"+atRealm, "sip:sales"+atRealm)
		s.hasIMPUs("ben"+atRealm, "sip:ben"+atRealm, "sip:+15550102"+atRealm)
		again := s.add(Options{}, files...)
		if again.Counts != (Counts{Unchanged: 4}) || strings.Contains(fmt.Sprint(texts(again.Warnings)), "--update") {
			t.Errorf("the second time: %v, %q", again.Counts, texts(again.Warnings))
		}
	}
	mustSay(t, parse(t, Options{}, aliases).report.Refused, "has no subscribers, only their aliases")
}

func TestAliasesBeyondTheLimitAreLeftOut(t *testing.T) {
	dump := "INSERT INTO subscriber VALUES (1,'a','b.org','x','','');\n"
	for i := range MaxAliases + 1 {
		dump += fmt.Sprintf("INSERT INTO dbaliases VALUES (%d,'%064[1]d','b.org','a','b.org');\n", i)
	}
	s := newSite(t)
	mustSay(t, s.add(Options{}, dump).NotCarried, "line 202, column 30: this alias is one too many")
	if got := len(s.get("a@b.org").Sets[0].Publics); got != 1+MaxAliases {
		t.Errorf("got %d identities", got)
	}
}

const (
	mailServer = `"application_server": {"server_name": "sip:mail.example.org:5070"}, "profile_part": "unregistered"`
	// callsAndMail are the criteria of the profiles 1 and 2 in fhoss-criteria.sql.
	callsAndMail = `[
		{"priority": 10,
		"trigger": {"cnf": true, "spts": [
			{"groups": [0], "method": "REGISTER", "registration_types": ["initial", "de_registration"]},
			{"negated": true, "groups": [1], "header": {"name": "Event", "content": "presence"}},
			{"groups": [1], "session_case": "terminating_unregistered"},
			{"groups": [2], "request_uri": "sip:conference.*"},
			{"groups": [2], "session_description": {"line": "m", "content": "video"}}]},
		"application_server": {"server_name": "sip:tas.example.org", "default_handling": "terminate",
			"service_info": "gold", "include_register_request": true, "include_register_response": true}},
		{"priority": 20, ` + mailServer + `}]`
	// alwaysTAS are the criteria in the files of Open5GS.
	alwaysTAS = `[{"priority": 1,
		"application_server": {"server_name": "sip:tas.example.org", "default_handling": "continue"}}]`
)

func TestFHoSSCriteriaBecomeOneProfileForEachDistinctSet(t *testing.T) {
	s := newSite(t)
	dump := migrationFile(t, "fhoss-criteria.sql")
	report := s.add(Options{}, dump)
	if report.Profiles != (Counts{Created: 2}) {
		t.Errorf("profiles: %v", report.Profiles)
	}
	s.hasCriteria("u1"+atRealm, callsAndMail)
	s.hasCriteria("u2"+atRealm, callsAndMail)
	s.hasCriteria("u3"+atRealm, `[{"priority": 30, `+mailServer+`}]`)
	s.hasCriteria("u4"+atRealm, "null")
	mustSay(t, report.Warnings, "criteria of sp 4 are not carried over: the table ifc has 0 rows with the id 9")
	if again := s.add(Options{}, dump); again.Counts != (Counts{Unchanged: 4}) {
		t.Errorf("the second time: %v", again.Counts)
	}
}

func TestUnreadableCriteriaDoNotFailTheImport(t *testing.T) {
	for _, statement := range []string{
		"INSERT INTO spt VALUES (1,2,3);",
		"INSERT INTO spt (id_tp, method) VALUES (1, upper('invite'));",
		"UPDATE ifc SET id_tp = 2;",
	} {
		s := newSite(t)
		report := s.add(Options{}, migrationFile(t, "fhoss-criteria.sql")+statement)
		mustSay(t, report.Warnings, "no filter criteria are carried over, because of line 24")
		s.hasCriteria("u1"+atRealm, "null")
	}
}

func open5GSWith(number int, ifc string) string {
	return fmt.Sprintf(`{"imsi": "00101%010d", "security": {"k": "%s", "opc": "%[2]s"}, "ifc": [%s]}`+"\n",
		number, someKey, ifc)
}

func TestOpen5GSCriteriaBecomeOneProfileForEachDistinctSet(t *testing.T) {
	const ifc = `{"priority": {"$numberInt": "2"}, "_id": {"$oid": "00"},
		"application_server": {"server_name": "sip:sms.example.org", "default_handling": 1},
		"trigger_point": {"condition_type_cnf": 1, "spt": [
			{"condition_negated": 0, "group": 0, "method": "MESSAGE"},
			{"condition_negated": 1, "group": 1, "sip_header": {"header": "Server"}},
			{"group": 2, "session_case": 0},
			{"group": 3, "sdp_line": {"line": "m", "content": "audio"}},
			{"group": 3, "request_uri": "tel:.*"}]}}`
	s := newSite(t)
	file := open5GSWith(1, ifc) + open5GSWith(2, ifc) + open5GSWith(3, "") + open5GSWith(4, ifc+","+ifc)
	report := s.add(Options{}, file, migrationFile(t, "open5gs-numbers-without-plus.json"))
	if report.Profiles != (Counts{Created: 2}) {
		t.Errorf("profiles: %v", report.Profiles)
	}
	s.hasCriteria("tel:+5550301", alwaysTAS)
	s.hasCriteria("001010000000002"+atSIMRealm, `[{"priority": 2,
		"trigger": {"cnf": true, "spts": [
			{"groups": [0], "method": "MESSAGE"},
			{"negated": true, "groups": [1], "header": {"name": "Server"}},
			{"groups": [2], "session_case": "originating_registered"},
			{"groups": [3], "session_description": {"line": "m", "content": "audio"}},
			{"groups": [3], "request_uri": "tel:.*"}]},
		"application_server": {"server_name": "sip:sms.example.org", "default_handling": "terminate"}}]`)
	s.hasCriteria("001010000000003"+atSIMRealm, "null")
	s.hasCriteria("001010000000004"+atSIMRealm, "null")
	mustSay(t, report.Warnings, "ifc: is not carried over: two filter criteria have the priority 2")
}

func TestCriteriaThatTheCatalogCannotTakeAreLeftOut(t *testing.T) {
	s := newSite(t)
	var profiles strings.Builder
	for i := range 999 {
		fmt.Fprintf(&profiles, `{"service_profile": {"name": "p%d"}}`+"\n", i)
	}
	s.add(Options{}, profiles.String())
	report := s.add(Options{}, migrationFile(t, "open5gs-numbers-without-plus.json"))
	mustSay(t, report.Warnings, "criteria are not carried over: the catalog would have more than 1000")
	s.hasCriteria("tel:+5550301", "null")
}

func TestWhatTheReleaseImportedIsNoErrorWithoutUpdate(t *testing.T) {
	env := hsstest.NewEnv(t)
	released := env.WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	contents := []string{
		migrationFile(t, "kamailio-with-aliases.sql"),
		migrationFile(t, "fhoss-criteria.sql"),
		migrationFile(t, "open5gs-numbers-without-plus.json"),
		"username,password\ngina,two",
	}
	args := []string{"import", "--update", "--mnc-length", "2"}
	for _, content := range contents {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	released.Run(t, 0, "subscriber", "add", "--impi", "gina", "--password", "one")
	released.Run(t, 0, args...)
	upgraded, err := server.OpenDatabase(t.Context(), env.Settings(t), true)
	if err != nil {
		t.Fatal(err)
	}
	defer upgraded.Close()

	s := site{upgraded, t}
	report := s.add(Options{}, contents...)
	if report.Counts != (Counts{Unchanged: 10}) || report.Profiles != (Counts{}) {
		t.Errorf("without --update: %v; profiles: %v", report.Counts, report.Profiles)
	}
	mustSay(t, report.Warnings,
		"--update would give ann"+atRealm+" the alias sip:15550101"+atRealm+" (and likewise for 2 more)",
		"--update would give u1"+atRealm+" its filter criteria, as the service profile fhoss-",
		"--update would give 001010000000301"+atSIMRealm+" its filter criteria",
		"--update would make gina"+atRealm+" log in as gina,")
	changed := strings.Replace(contents[1], "'secret'", "'another'", 1)
	mustSay(t, s.try(Options{}, false, changed).Refused, "u1"+atRealm+" differs from what is stored, in its Digest")

	report = s.update(Options{}, contents...)
	if report.Counts != (Counts{Changed: 7, Unchanged: 3}) {
		t.Errorf("with --update: %v", report.Counts)
	}
	s.hasIMPUs("ben"+atRealm, "sip:ben"+atRealm, "sip:+15550102"+atRealm)
	s.hasCriteria("u1"+atRealm, callsAndMail)
	s.hasCriteria("tel:+5550301", alwaysTAS)
	s.logsIn("gina", "gina", "two")
}
