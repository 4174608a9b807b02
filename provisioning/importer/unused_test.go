package importer_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func TestNoOptionIsSilentlyIgnored(t *testing.T) {
	options := map[string]Options{
		"--encoding":          {Encoding: "windows-1252"},
		"--mnc-length":        {MNCLength: 2},
		"--op":                {OP: someKey},
		"--transport-key":     {TransportKey: InTheClear},
		"--opc-transport-key": {OPcTransportKey: InTheClear},
		"--digest-realm":      {DigestRealm: "b.org"},
		"--login":             {Login: BareLogin},
		"--numbers":           {Numbers: NumbersAsWritten},
		"--column msisdn":     {Columns: []string{"msisdn=none"}},
		"--column nosuch":     {Columns: []string{"nosuch=none"}},
	}
	const (
		text    = "--encoding,"
		numbers = "--numbers,--column msisdn,"
		keys    = "--mnc-length,--op,--transport-key,--opc-transport-key,"
	)
	// Each case lists the options that take effect. Some of those get the file refused, as a wrong --op does.
	cases := []struct{ format, file, applying string }{
		{"json", someJSON, text},
		{"yaml", someYAML, text},
		{"csv", "impi,password,msisdn\na,x,204", text + numbers + "--login"},
		{"csv", "imsi,k,opc\n001010000000101," + someKey + "," + someKey, text + keys},
		{"xlsx", workbookOf([]string{"impi", "password"}, []string{"a", "x"}), "--login"},
		{"vendor", "Var_Out: IMSI/Ki/OPc\n001010000000101 " + someKey + " " + someKey, text + keys},
		{"pysim", "n,8900101000000002015,001,01,001010000000201,00," + someKey + "," + someKey, text + keys},
		{"srsran", sample(t, "srsran-user_db.csv"), text + "--mnc-length"},
		{"open5gs", sample(t, "open5gs-mongoexport.json"), text + numbers + "--mnc-length"},
		{"pyhss", strings.Join(sampleFiles(t, "pyhss-ims_subscriber-list.json"), ""), text + numbers + "--mnc-length"},
		{"sql", sample(t, "pyhss.sql"), text + numbers + "--mnc-length"},
		{"sql", sample(t, "osmo-hlr.sql"), text + numbers + "--mnc-length"},
		{"sql", sample(t, "fhoss-userdata.sql"), text + "--login"},
		{"sql", sample(t, "kamailio-subscriber.sql"), text + "--login"},
		{"sql", sample(t, "../formats/oai-users.sql"), text + numbers + "--mnc-length"},
		{"sql", sample(t, "../formats/oai-5g.sql"), text + "--mnc-length"},
		{"asterisk", sample(t, "../formats/pjsip.conf"), text},
		{"freeswitch", sample(t, "../formats/freeswitch-domain.xml"), text + "--digest-realm"},
		{"htdigest", "a:b.org:" + someKey, text + "--digest-realm"},
	}
	untested := Formats()
	for i, c := range cases {
		untested = slices.DeleteFunc(untested, func(format string) bool { return format == c.format })
		for name, o := range options {
			o.Format = c.format
			m := parse(t, o, c.file)
			warnings := fmt.Sprint(texts(m.report.Warnings))
			isWarnedOf := strings.Contains(warnings, name+" has no effect here")
			applies := slices.Contains(strings.Split(c.applying, ","), name)
			if isWarnedOf == applies {
				t.Errorf("case %d, %s with %s: got %s %s", i, c.format, name, warnings, m.refusals())
			}
		}
	}
	if len(untested) > 0 {
		t.Errorf("these formats have no case: %v", untested)
	}
}

func TestColumnAppliesToDumps(t *testing.T) {
	s := newSite(t)
	o := Options{Columns: []string{"password=none", "ha1b=none", "rpid=msisdn"}}
	dump := strings.Replace(migrationFile(t, "kamailio-with-aliases.sql"), "(4,'di','ims.example.org','','','',",
		"(4,'di','ims.example.org','','','"+ha1("di", "four")+"',", 1)
	s.add(o, dump)
	s.logsIn("ann", "ann", "one")
	s.logsIn("ben", "ben", "two")
	s.hasIMPUs("ann"+atRealm,
		"sip:ann"+atRealm, "sip:+15550111"+atRealm, "tel:+15550111", "sip:15550101"+atRealm, "sip:sales"+atRealm)

	for _, name := range []string{"osmohlr-extension.sql", "open5gs-numbers-without-plus.json"} {
		file := migrationFile(t, name)
		withOP := strings.NewReplacer("opc, sqn", "op, sqn", `"opc"`, `"op"`, `"op":null,`, "").Replace(file)
		sameResult(t, name, parse(t, Options{Columns: []string{"opc=op"}}, file), parse(t, Options{}, withOP))
		refused := parse(t, Options{Columns: []string{"msisdn=password"}}, file).report.Refused
		mustSay(t, refused, "--column cannot read msisdn as password")
	}
}
