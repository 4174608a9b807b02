package importer_test

import (
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// These are the OP and the OPc that go with someKey, in test set 1 of TS 35.208.
const (
	testSetOP  = "cdc202d5123e20f62b6d676ac72cb318"
	testSetOPc = "cd63cb71954a9f4e48a5994e37a02baf"
)

func formatSample(t testing.TB, name string) string { return sample(t, "../formats/"+name) }

// cardTable is a table of one SIM with the keys of the test set.
func cardTable(imsi, msisdn, sqn string) string {
	values := []string{imsi, msisdn, sqn, someKey, testSetOPc, "8000"}
	return "imsi,msisdn,sqn,k,opc,amf\n" + strings.Join(values, ",")
}

// formatSamples gives, for each file, a table that has the same subscribers.
var formatSamples = map[string]string{
	"srsran-project.csv": cardTable("001010000000501", "", ""),
	"oai-users.sql":      cardTable("001010000000601", "15550601", "96"),
	"oai-5g.sql":         cardTable("001010000000602", "", ""),
	"pjsip.conf": "impi,username,impu,password,realm,display_name\n" +
		"201,201,sip:201,007;100,,Zoë Adams\n" +
		"desk,desk,sip:203 sip:reception,secret,office,\n",
	"freeswitch-user.xml": "impi,username,password,display_name\n1000,1000,007&100,Zoë Adams\n",
	"freeswitch-domain.xml": "impi,username,impu,password,enabled\n" +
		"alice@pbx.example.org,alice,alice@pbx.example.org 1001@pbx.example.org,secret,\n" +
		"1002@pbx.example.org,1002,,of-the-domain,\n" +
		"1003@pbx.example.org,1003,,own,no\n",
}

// sameButForSHA256 is like sameResult, but allows for a file that has only the MD5 hash of a password.
func sameButForSHA256(t *testing.T, what string, got, want *memory) {
	t.Helper()
	for i := range min(len(got.built), len(want.built)) {
		if !strings.Contains(got.built[i], "ha1_sha256") {
			want.built[i] = sha256Field.ReplaceAllString(want.built[i], "")
		}
	}
	sameResult(t, what, got, want)
}

var sha256Field = regexp.MustCompile(`,"ha1_sha256":"\w+"`)

func TestOtherSystemsFilesHoweverTheyAreSaved(t *testing.T) {
	for name, table := range formatSamples {
		file := formatSample(t, name)
		crlf := strings.ReplaceAll(file, "\n", "\r\n")
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
		for form, saved := range map[string]string{
			"clean":           file,
			"byte-order mark": ByteOrderMark + crlf,
			"UTF-16":          wide,
			"CR":              strings.ReplaceAll(file, "\n", "\r"),
			"trailing spaces": strings.ReplaceAll(file, "\n", " \t\n\n"),
		} {
			sameButForSHA256(t, name+", "+form, parse(t, Options{}, saved), parse(t, Options{}, table))
		}
	}
}

func TestSRSRANProjectObeysOPType(t *testing.T) {
	want := parse(t, Options{}, formatSamples["srsran-project.csv"])
	row := "lab1,001010000000501," + someKey + ",OP," + testSetOP + ",8000,9,dynamic"
	for _, file := range []string{
		row,
		row + ",internet,1",
		SRSRANHeader + "\n" + row,
		"Key,IMSI,OP/OPc,OP_Type,AMF\n" + someKey + ",001010000000501," + testSetOP + ",op,8000",
		"Name,IMSI,K,OP_Type,OPc,AMF,QCI,UE_IP\n" + row,
	} {
		sameResult(t, file, parse(t, Options{}, file), want)
	}
}

func TestOpenAirInterfaceDumps(t *testing.T) {
	user := func(sqn, opc string) string {
		return "INSERT INTO `users` VALUES ('001010000000601',NULL,NULL,NULL,'PURGED',120,5,5,47,0000000000,1,0x" +
			someKey + ",1,0," + sqn + ",0x0," + opc + ");\n"
	}
	authentication := "INSERT INTO `AuthenticationSubscription` VALUES ('001010000000601','5G_AKA','" + someKey +
		`',NULL,'{\"sqn\": \"000000000060\", \"lastIndexes\": {\"ausf\": 0}}','8000','milenage','` + testSetOPc +
		"',NULL,NULL,NULL,NULL,'001010000000601');"
	want := parse(t, Options{}, cardTable("001010000000601", "", "96"))
	for _, file := range []string{
		user("00000000000000000096", "0x"+testSetOPc),
		user("0x60", "0x"+testSetOPc),
		authentication,
	} {
		sameResult(t, file, parse(t, Options{}, file), want)
	}
	sameResult(t, "with --op", parse(t, Options{OP: testSetOP}, user("96", "NULL")), want)
}

func TestAnUnrelatedUsersTableIsLeftOut(t *testing.T) {
	subscriber := "INSERT INTO subscriber VALUES (1,'a','b.org','007100','','');\n"
	users := "DELETE FROM users;\nINSERT INTO users VALUES (1,'admin');\nINSERT INTO users (id) VALUES (2);\n"
	sameResult(t, users, parse(t, Options{}, users+subscriber), parse(t, Options{}, subscriber))
}

const (
	someEndpoint = "[a]\ntype=endpoint\nauth=a\naors=a\n[a]\ntype=aor\nmax_contacts=1\n"
	someAuth     = "[a]\ntype=auth\nusername=a\n"
	// someHash is the output of `printf a:asterisk:x | md5sum`.
	someHash = "ce24eea347149a2034c2760208364f40"
)

func freeSWITCHUserWith(param, value string) string {
	return `<user id="a"><params><param name="` + param + `" value="` + value + `"/></params></user>`
}

func TestPBXCredentials(t *testing.T) {
	const (
		withPassword = "impi,username,password\na,a,x"
		withHash     = "impi,username,password,realm\na,a,x,asterisk"
	)
	phone := someEndpoint + someAuth
	for file, want := range map[string]string{
		phone + "password=old\npassword=x":                                  withPassword,
		phone + "password=x\nrealm=asterisk\nmd5_cred=" + someKey:           withPassword,
		phone + "[b]\ntype=acl\n[a](+type=auth)\npassword+=x":               withPassword,
		phone + "password=;-- old --;x ;--- a ruler":                        withPassword,
		strings.Repeat(";type=endpoint\n", HeadSize) + phone + "password=x": withPassword,
		phone + "auth_type=md5\npassword=old\nmd5_cred=" + someHash:         withHash,
		phone + "password_digest=MD5:" + someHash:                           withHash,
		phone + "password=x\n[b]\ntype=endpoint\nauth=a\naors=a":            "impi,username,impu,password\na,a,a b,x",
		`<document type="freeswitch/xml"><section name="dialplan" description="x"><a b="&park()"/></section>` +
			`<!-- a -- b --><section name="directory"><domain name="$${domain}">` +
			freeSWITCHUserWith("password", "x") + "</domain></section></document>": withPassword,
	} {
		sameButForSHA256(t, fmt.Sprintf("%.200s", file), parse(t, Options{}, file), parse(t, Options{}, want))
	}
	byAddress := `<domain name="192.0.2.1">` + freeSWITCHUserWith("a1-hash", someKey) + "</domain>"
	want := parse(t, Options{}, "impi,username,realm,ha1\na,a,192.0.2.1,"+someKey)
	sameResult(t, "a domain that is an address", parse(t, Options{}, byAddress), want)
	got := parse(t, Options{DigestRealm: "asterisk"}, freeSWITCHUserWith("a1-hash", someHash))
	sameButForSHA256(t, "with --digest-realm", got, parse(t, Options{}, withHash))
}

func TestAsteriskIncludesTheFilesOfTheCommand(t *testing.T) {
	contents := map[string]string{
		"copy/phones.conf":    someEndpoint + "[a](login)\nusername=a\n",
		"copy/pjsip.conf":     "#include \"/etc/asterisk/templ*.conf\"\n#include phones.conf\n#include custom.conf\n",
		"copy/templates.conf": "[login](!)\ntype=auth\npassword=x\n#include templates.conf\n",
		"copy/custom.conf":    "",
	}
	var files []File
	for _, name := range slices.Sorted(maps.Keys(contents)) {
		open := func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(contents[name])), nil }
		files = append(files, File{Name: name, Open: open})
	}
	got := &memory{}
	r, _ := reader(t, Options{}, nil)
	if err := r.ReadInto(t.Context(), got, got, files); err != nil {
		t.Fatal(err)
	}
	sameResult(t, "four files", got, parse(t, Options{}, "impi,username,password\na,a,x"))
	if got.report.Skipped.Count > 0 {
		t.Errorf("skipped %s", texts(got.report.Skipped))
	}
}

func TestWhatAPBXLeavesBehindIsNamed(t *testing.T) {
	pjsip := formatSample(t, "pjsip.conf")
	for want, file := range map[string]string{
		"the endpoint [carrier] has no auth":             pjsip,
		"no phone logs in with the auth [carrier-login]": pjsip,
		"the S-CSCF must challenge with office":          pjsip,
		"becomes NAME@REALM":                             pjsip,
		"options: bind, context, allow":                  pjsip,
		"line 1: the included more.conf is not read":     "#include more.conf\n" + pjsip,
		"line 1: #exec is not run":                       "#exec ./phones\n" + pjsip,
		"the endpoint [a] cannot register":               someEndpoint + "max_contacts=0\n" + someAuth,
		"password: has a #":                              someEndpoint + someAuth + "password=x # old",
		"sections of the type transport":                 pjsip,
		"password: is in quotes":                         someEndpoint + someAuth + `password="x"`,
		"a number-alias becomes a second":                formatSample(t, "freeswitch-domain.xml"),
		"params: vm-password":                            formatSample(t, "freeswitch-user.xml"),
		"the user a has neither a password":              freeSWITCHUserWith("password", ""),
		"so default/*.xml is not read":                   `<X-PRE-PROCESS cmd="include" data="default/*.xml"/>`,

		"line 2: FreeSWITCH obeys an include": "<!-- a\n--><!-- <X-PRE-PROCESS cmd=\"include\" data=\"a\"/> -->",
		"line 1: X-PRE-PROCESS is not carried out": `<X-PRE-PROCESS cmd="set" data="p=` + someKey + `"/>` +
			freeSWITCHUserWith("password", "x"),
	} {
		report := parse(t, Options{}, file).report
		got := fmt.Sprint(texts(report.Skipped), texts(report.Warnings), texts(report.NotCarried))
		if report.Refused.Count > 0 || !strings.Contains(got, want) || strings.Contains(got, someKey[:8]) {
			t.Errorf("got %s %s, want %s", texts(report.Refused), got, want)
		}
	}
}

func TestRefusalsOfOtherSystemsFiles(t *testing.T) {
	phone := someEndpoint + someAuth
	for want, file := range map[string]string{
		"`bsondump subscribers.bson`":             formatSample(t, "mongodump.bson"),
		"tables that are not known: cards, users": "INSERT INTO cards VALUES (1);\nINSERT INTO users VALUES (1);",
		"UPDATE and DELETE are not carried out":   formatSample(t, "oai-users.sql") + "DELETE FROM users;",
		"line 3, column 4: op_type: must be op or opc": formatSample(t, "srsran-project.csv") +
			"b,001010000000502," + someKey + ",," + someKey + ",8000,9,dynamic",

		"line 1: there is no auth [a]":               someEndpoint,
		"line 1: the template [b] does not come":     "[a](b)\ntype=auth",
		"line 1: continues [a], which does not come": "[a](+)\ntype=auth",
		"line 8: has neither a password":             phone,
		"line 11: must be NAME=VALUE":                phone + "password " + someKey,
		"line 11: must be a heading":                 phone + "[b] (a)",
		"line 11: this ;-- begins a comment":         phone + ";-- Sales\n" + phone,
		"line 11: the auth [a] is also on line 8":    phone + someAuth,
		"line 1: has several auths":                  phone + "[a](+)\nauth=a,b",
		`the name "b c" cannot be`:                   phone + "password=x\n[b c]\ntype=endpoint\nauth=a\naors=a",
		"line 1: type: must be one word":             "[global]\ntype=global # ours\n" + phone,
		"has more aors than the limit":               phone + "[a](+)\naors=" + strings.Repeat("a,", MaxAORs+1),
		"sip_to_pjsip.py":                            "[a]\ntype=friend\nsecret=" + someKey,
		"no section has type=endpoint":               "[udp]\ntype=transport",
		"is longer than the limit of 8190":           phone + strings.Repeat("x", MaxAsteriskLine+1),
		"or of 100 with one name":                    strings.Repeat(someAuth, MaxNamesakes+1),
		"the Asterisk files are larger than the limit": phone +
			strings.Repeat(";"+strings.Repeat("x", 4095)+"\n", MaxPBXConfig/4096),

		"password: has a $${variable}": freeSWITCHUserWith("password", "$${default_password}"),
		"domain: has a $${variable}":   `<domain name="$${other}">` + freeSWITCHUserWith("password", "x") + "</domain>",
		"give --digest-realm":          freeSWITCHUserWith("a1-hash", someKey),
		"line 1: is not valid XML":     freeSWITCHUserWith("password", "&"+someKey),
		"is not valid XML: close":      freeSWITCHUserWith("password", "a<!--b-->c"),
		"the file does not name": `<domain name="$${domain}">` + freeSWITCHUserWith("a1-hash", someKey) +
			"</domain>",
		"a DOCTYPE or an entity": `<!DOCTYPE user [<!ENTITY p "x">]>` + freeSWITCHUserWith("password", "&p;"),
		"nest deeper than 32":    strings.Repeat("<include>", MaxXMLDepth+1),
		"import it in parts":     "<include>" + strings.Repeat(" ", MaxPBXConfig),
	} {
		got := parse(t, Options{}, file).refusals()
		if !strings.Contains(got, want) || strings.Contains(got, someKey[:8]) {
			t.Errorf("got %.300s, want %s", got, want)
		}
	}
}

func TestPhonesOfAPBXLogInWithTheirBareNames(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	files := []string{formatSample(t, "pjsip.conf"), formatSample(t, "freeswitch-user.xml")}
	mustImport(t, node.Database, Options{}, files...)
	again := mustImport(t, node.Database, Options{}, files...)
	if again.Counts != (Counts{Unchanged: 3}) {
		t.Errorf("the second time: %v", again.Counts)
	}
	scscf := node.Dial(simulator.Config{})
	for _, c := range []struct{ login, name, password string }{
		{"201", "201", "007;100"},
		{"desk", "203", "secret"},
		{"1000", "1000", "007&100"},
	} {
		mar := simulator.MAR{IMPI: hsstest.IMPI(c.login), IMPU: "sip:" + hsstest.IMPI(c.name), Scheme: ims.SchemeDigest}
		phone := simulator.DigestPhone{Username: c.login, Password: authvec.NewSecret([]byte(c.password))}
		if !phone.Passes(scscf.Expect(ims.Success, mar).Digest) {
			t.Errorf("%s cannot log in", c.login)
		}
	}
}

func TestAnImportedProfileWithAnUnknownMethodWarns(t *testing.T) {
	t.Parallel()
	file := `{"service_profile":{"name":"a","ifcs":[{"priority":1,"trigger":{"spts":[{"method":"INVITE."}]},` +
		`"application_server":{"server_name":"sip:tas.example.org"}}]}}`
	open5GS := `{"imsi":"001010000000001","security":{"k":"` + someKey + `","opc":"` + testSetOPc + `"},` +
		`"ifc":[{"priority":1,"application_server":{"server_name":"sip:tas.example.org"},` +
		`"trigger_point":{"condition_type_cnf":0,"spt":[{"group":0,"method":"INVTE"}]}}]}`
	report := mustImport(t, hsstest.NewEnv(t).Open(t), Options{}, file, open5GS)
	mustSay(t, report.Warnings, `"INVITE." is not a known SIP method`)
	mustSay(t, report.Warnings, `"INVTE" is not a known SIP method`)
}

func TestOpenAirInterfacesNumbersCanStayAsWritten(t *testing.T) {
	file := formatSample(t, "oai-users.sql")
	mustSay(t, parse(t, Options{}, file).report.Warnings, "--numbers as-written")
	got := fmt.Sprint(parse(t, Options{Numbers: NumbersAsWritten}, file).built)
	if !strings.Contains(got, `"tel:15550601"`) {
		t.Errorf("got %s", got)
	}
}

func FuzzSRSRANProject(f *testing.F) {
	fuzz(f, Options{Format: "srsran"}, formatSample(f, "srsran-project.csv"))
}

func FuzzOpenAirInterface(f *testing.F) {
	fuzz(f, Options{Format: "sql"}, formatSample(f, "oai-users.sql"), formatSample(f, "oai-5g.sql"))
}

func FuzzAsterisk(f *testing.F) {
	fuzz(f, Options{Format: "asterisk"}, formatSample(f, "pjsip.conf"),
		"#include f*\n"+someEndpoint+someAuth+"[a](+type=auth)\npassword_digest+=MD5:"+someHash)
}

func FuzzFreeSWITCH(f *testing.F) {
	fuzz(f, Options{Format: "freeswitch"},
		formatSample(f, "freeswitch-user.xml"), formatSample(f, "freeswitch-domain.xml"))
}

func FuzzBSON(f *testing.F) {
	f.Add(formatSample(f, "mongodump.bson"))
	f.Fuzz(func(t *testing.T, head string) {
		if IsBSON(head) && !strings.Contains(head, "\x00") {
			t.Errorf("the text %q was taken for BSON", head)
		}
	})
}
