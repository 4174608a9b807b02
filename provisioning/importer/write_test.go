package importer_test

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func TestNoIdentityIsRewrittenWithoutAWarning(t *testing.T) {
	s := newSite(t)
	for want, file := range map[string]string{
		"sip:0555401 has no domain, and becomes sip:0555401" + atRealm: migrationFile(t, "fhoss-hostless-sip.sql"),

		"becomes a" + atRealm + " (and likewise for 1": "impi,password\na,x\nb,x",
		"sip:c@b.org;user=phone becomes sip:c@b.org":   "impi,password,impu\nc@b.org,x,sip:c@b.org;user=phone",
		"d@B.org becomes d@b.org":                      "d:B.org:" + someKey,
		"e@B.org becomes e@b.org":                      "INSERT INTO subscriber VALUES (1,'e','B.org','x','','');",
		"f has no domain":                              strings.Replace(someYAML, "a@b.org", "f", 1),
	} {
		mustSay(t, s.add(Options{}, file).Warnings, want)
	}
	mustBeSilent(t, s.add(Options{}, "impi,password,impu\ng@b.org,x,g@b.org +15550100 tel:204").Warnings)
}

func TestRemarksThatSayTheSameAreShownOnlyAFewTimes(t *testing.T) {
	file := "impi,password\n"
	for i := range 20 {
		file += fmt.Sprintf("u%d@b.org,old\n", i)
	}
	s := newSite(t)
	s.add(Options{}, file)
	refused := s.try(Options{}, false, strings.ReplaceAll(file, "old", "new")+"other@b.org,\n").Refused
	shown := refused.Distinct()
	if len(refused.First) != 21 || len(shown) != MaxAlike+1 || !strings.Contains(shown[MaxAlike].Text, "is new") {
		t.Errorf("of %d refusals, these are shown: %v", len(refused.First), shown)
	}
}

// The first release had neither the budget for wildcards nor the limit on Unicode classes.
func TestAnExportThatIsTooCostlyForANodeIsImported(t *testing.T) {
	var wildcards []string
	for i := range 50 {
		wildcards = append(wildcards, fmt.Sprintf(`{"impu": "sip:!(.?){110}x%03d!@b.org"}`, i))
	}
	export := `{"service_profile": {"name": "letters", "ifcs": [{"priority": 1,
		"trigger": {"spts": [{"request_uri": "` + strings.Repeat(`\\pN`, 101) + `"}]},
		"application_server": {"server_name": "sip:as.b.org"}}]}}
		{"private_identities": [{"impi": "pbx@b.org", "digest": {"password": "x"}}], "implicit_sets": [
		{"public_identities": [{"impu": "sip:pbx@b.org"}, ` + strings.Join(wildcards, ",") + `]}]}`
	report := newSite(t).add(Options{}, export)
	if report.Created != 1 || report.Profiles.Created != 1 {
		t.Errorf("got %+v", report)
	}
}
