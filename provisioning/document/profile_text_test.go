package document_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

var parseProfile = document.Builder{Realm: "ims.mnc001.mcc262.3gppnetwork.org"}.ParseProfile

// profileFiles reads one profile with every element, written in each format.
func profileFiles(t testing.TB) map[string][]byte {
	files := map[string][]byte{}
	for _, format := range []string{"yaml", "json", "xml"} {
		var err error
		if files[format], err = os.ReadFile(filepath.Join("testdata", "profile."+format)); err != nil {
			t.Fatal(err)
		}
	}
	return files
}

func TestProfileIsTheSameInEveryFormatAndEncoding(t *testing.T) {
	ifc := ims.IFC{
		Priority:    10,
		ProfilePart: "unregistered",
		Trigger: &ims.TriggerPoint{CNF: true, SPTs: []ims.SPT{
			{
				Groups:            []int32{0, 1},
				Method:            "REGISTER",
				RegistrationTypes: []ims.RegistrationType{"initial", "de_registration"},
			},
			{Groups: []int32{1}, Negated: true, SessionCase: "terminating_unregistered"},
			{Groups: []int32{2}, Header: &ims.SIPHeader{Name: "Contact", Content: "<sip:.*>$"}},
			{Groups: []int32{2}, SessionDescription: &ims.SessionDescription{Line: "m", Content: "video"}},
			{Groups: []int32{3}, RequestURI: "0049"},
		}},
		ApplicationServer: ims.ApplicationServer{
			ServerName:              "sip:tas.example.org",
			DefaultHandling:         "terminate",
			ServiceInfo:             "Büro",
			IncludeRegisterRequest:  true,
			IncludeRegisterResponse: true,
		},
	}
	want := &ims.ServiceProfile{
		SharedIFCSets:  []int32{3},
		MediaProfileID: new(int32(2)),
		ServiceIDs:     []string{"urn:a"},
		IFCs:           []ims.IFC{ifc},
	}
	for format, file := range profileFiles(t) {
		for name, saved := range map[string]encoding.Encoding{
			"UTF-8":        unicode.UTF8,
			"BOM":          unicode.UTF8BOM,
			"Windows-1252": charmap.Windows1252,
			"UTF-16LE":     unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
			"UTF-16BE":     unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		} {
			data, _ := saved.NewEncoder().String(strings.ReplaceAll(string(file), "\n", "\r\n"))
			got, warnings, err := parseProfile([]byte(data))
			diff := cmp.Diff(want, got)
			if err != nil || diff != "" {
				t.Errorf("%s in %s: %v %s", format, name, err, diff)
			}
			guessed := strings.Contains(strings.Join(warnings, ""), "Windows-1252")
			if guessed != (name == "Windows-1252") {
				t.Errorf("%s in %s: warnings %q", format, name, warnings)
			}
		}
	}
}

const serverXML = `<ApplicationServer><ServerName>sip:as</ServerName></ApplicationServer>`

func ifcXML(priority, rest string) string {
	return "<InitialFilterCriteria><Priority>" + priority + "</Priority>" + rest + "</InitialFilterCriteria>"
}

// triggerXML has its SPTs from line 2 on.
func triggerXML(cnf string, spts ...string) string {
	return ifcXML("1", serverXML+"<TriggerPoint><ConditionTypeCNF>"+cnf+"</ConditionTypeCNF>\n<SPT><Group>0</Group>"+
		strings.Join(spts, "</SPT>\n<SPT><Group>0</Group>")+"</SPT></TriggerPoint>")
}

func inServer(content string) string {
	return ifcXML("1", strings.Replace(serverXML, "</App", "\n"+content+"</App", 1))
}

func TestProfileXMLOfOtherSystems(t *testing.T) {
	one := ifcXML("1", serverXML)
	invite := "<Method>INVITE</Method>"
	for _, c := range []struct{ xml, inYAML, warning string }{
		{one + ifcXML("2", serverXML), "priority: 2", ""},
		{"<ServiceProfile/>", "{}", ""},
		{
			"<SharedIFCsSets><SharedIFCsSet><SetID> 4 </SetID>" + one + "</SharedIFCsSet></SharedIFCsSets>",
			"shared_ifc_set_id: 4",
			"",
		},
		{
			"<IMSSubscription><ServiceProfile><PublicIdentity/></ServiceProfile>" +
				strings.Repeat("<ServiceProfile>"+one+"</ServiceProfile>", 2) + "</IMSSubscription>",
			"sip:as",
			"has no services",
		},
		{
			strings.Replace(one, "sip:as", "sip:mmtel.%s", 1),
			"sip:mmtel.ims.mnc001.mcc262.3gppnetwork.org",
			"%s was replaced",
		},
		{
			strings.Replace(one, "sip:as", `sip:as.mnc{{ iFC_vars['mnc'] }}.mcc{{iFC_vars["mcc"]}}.org`, 1),
			"sip:as.mnc001.mcc262.org",
			"mcc was replaced by 262",
		},
		{
			"<Sh-Data><Sh-IMS-Data><SCSCFName>sip:s</SCSCFName><IFCs>" + one + "</IFCs></Sh-IMS-Data></Sh-Data>",
			"sip:as",
			"SCSCFName is not carried over",
		},
		{triggerXML("0", "<Method>INVTE</Method>"), "method: INVTE", "is not a known SIP method"},
		{triggerXML("", invite+"<Extension></Extension>"), "method: INVITE", ""},
		{
			triggerXML("0", "<Method>REGISTER</Method><RegistrationType>0</RegistrationType>"+
				"<RegistrationType>1</RegistrationType><RegistrationType>2</RegistrationType>"),
			"REGISTER\n    application_server",
			"",
		},
		{
			inServer("<Extension><Colour>red</Colour></Extension>"),
			"sip:as",
			"line 2: the extension Colour is not carried over",
		},
		{
			"<?xml version='1.0' encoding='ISO-8859-2'?>" + inServer("<ServiceInfo>\xa3\xf3d\xbc</ServiceInfo>"),
			"Łódź",
			"",
		},
		{"<?xml version='1.0' encoding='ISO-8859-2'?>" + inServer("<ServiceInfo>Łódź</ServiceInfo>"), "Łódź", ""},
	} {
		profile, warnings, err := parseProfile([]byte(c.xml))
		if err != nil {
			t.Errorf("%s: %v", c.xml, err)
			continue
		}
		text, _ := document.ProfileYAML(profile)
		all := strings.Join(warnings, "\n")
		warnedAsWanted := strings.Contains(all, c.warning) && (c.warning != "" || all == "")
		if !strings.Contains(string(text), c.inYAML) || !warnedAsWanted {
			t.Errorf("%s:\n%s%q", c.xml, text, warnings)
		}
	}
}

func TestSetsOfCriteriaBecomeProfiles(t *testing.T) {
	for name, want := range map[string]struct {
		priority int32
		server   ims.ServerName
		warning  string
	}{
		"fallback-set.xml":                {5, "sip:announce.example.org", "they always apply"},
		"sh-data.xml":                     {5, "sip:tas.example.org", ""},
		"shared-set-without-priority.xml": {0, "sip:tas.example.org", "has no Priority, and gets 0"},
		"method-with-period.yaml":         {1, "sip:tas.example.org", `"INVITE." is not a known SIP method`},
	} {
		file, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			t.Fatal(err)
		}
		profile, warnings, err := parseProfile(file)
		if err != nil || len(profile.IFCs) != 1 {
			t.Errorf("%s: got %+v, %v", name, profile, err)
			continue
		}
		ifc := profile.IFCs[0]
		if ifc.Priority != want.priority || ifc.ApplicationServer.ServerName != want.server {
			t.Errorf("%s: got %+v", name, ifc)
		}
		all := strings.Join(warnings, "\n")
		if !strings.Contains(all, want.warning) || want.warning == "" && all != "" {
			t.Errorf("%s: got the warnings %q", name, warnings)
		}
	}
}

var refusedProfiles = []struct{ text, want string }{
	{triggerXML("0", "<Method/>"), "line 2: Method: is empty"},
	{triggerXML("0", "<SessionCase> </SessionCase>"), "line 2: SessionCase: is empty"},
	{triggerXML("0", "<SIPHeader><Header></Header></SIPHeader>"), "line 2: Header: is empty"},
	{triggerXML("", "<Method>A</Method>", "<Method>B</Method>"), "line 1: ConditionTypeCNF: is empty"},
	{triggerXML("yes", "<Method>A</Method>"), "must be 0, 1, false or true"},
	{triggerXML("0", "<SessionCase>5</SessionCase>"), "from 0 to 4"},
	{triggerXML("0", "<SessionCase>-1</SessionCase>"), "must be a whole number"},
	{triggerXML("0", "<Method>A</Method><Method>B</Method>"), "line 2: Method: is given twice"},
	{triggerXML("0", "<Method>A</Method>", ""), "line 3: SPT: ifcs[0].trigger.spts[1]: needs exactly one"},
	{
		triggerXML("0", "<RequestURI>(</RequestURI>"),
		"line 2: SPT: ifcs[0].trigger.spts[0].request_uri: is not a regular expression",
	},
	{inServer("<DefaultHandling/>"), "line 2: DefaultHandling: is empty"},
	{inServer("<Handling>1</Handling>"), "line 2: Handling: is no element"},
	{inServer("<IncludeRegisterRequest>0</IncludeRegisterRequest>"), "means yes by being there"},
	{inServer("<ServiceInfo><a/></ServiceInfo>"), "must hold text"},
	{inServer("<ServiceInfo>{{ iFC_vars['imsi'] }}</ServiceInfo>"), "line 2: ServiceInfo: has the placeholder"},
	{inServer("<ServiceInfo>&secret;</ServiceInfo>"), "line 2: not valid XML"},
	{ifcXML("1", ""), "lacks the element ApplicationServer"},
	{
		ifcXML("1", serverXML) + "\n" + ifcXML("1", serverXML),
		"line 2: InitialFilterCriteria: has the same Priority as that on line 1",
	},
	{
		"<ServiceProfile>\n\n{% if a %}" + ifcXML("1", serverXML) + "{% endif %}</ServiceProfile>",
		"line 3: ServiceProfile: there is text between",
	},
	{
		"<ServiceProfile>" + ifcXML("1", serverXML) + "</ServiceProfile>\n" +
			"<ServiceProfile>" + ifcXML("2", serverXML) + "</ServiceProfile>",
		"line 2: ServiceProfile: differs from an earlier one",
	},
	{"<ServiceProfile>", "not valid XML"},
	{"<IMSSubscription/>", "lacks the element ServiceProfile"},
	{"<Sh-Data/>", "Sh-Data: lacks the element Sh-IMS-Data"},
	{"<simservs/>", "simservs: is no element"},
	{"<InitialFilterCriteria>" + serverXML + "</InitialFilterCriteria>", "lacks the element Priority"},
	{"<!-- nothing -->", "has no elements"},
	{"<?xml version='1.0' encoding='x'?>\xff", "cannot be read as x"},
	{strings.Repeat("<a>", 17), "nested deeper than the limit"},
	{"", "empty"},
	{`{"ifcs": [{"priority": "1"}]}`, "line 1, column 24: ifcs[0].priority: must be a whole number"},
}

func TestProfileRefusals(t *testing.T) {
	for _, refused := range refusedProfiles {
		text, want := refused.text, refused.want
		_, _, err := parseProfile([]byte(text))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	_, _, err := parseProfile([]byte("{}" + strings.Repeat(" ", document.MaxProfileFileSize)))
	if err == nil {
		t.Error("a file beyond the limit was read")
	}
}

// Whatever is read and valid comes back the same from its YAML.
func FuzzParseProfile(f *testing.F) {
	for _, file := range profileFiles(f) {
		f.Add(file)
	}
	for _, refused := range refusedProfiles {
		f.Add([]byte(refused.text))
	}
	for _, text := range []string{`null`, `~`, `<<`, `010`, `a\n\tb `, ` #`, `*a`, `\u2028`} {
		f.Add([]byte(`{"ifcs": [{"application_server": {"server_name": "sip:as", "service_info": "` + text + `"}}]}`))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		profile, _, err := parseProfile(data)
		if _, ok := errors.AsType[*decode.Error](err); ok {
			return
		} else if err != nil {
			t.Fatalf("got a %T", err)
		}
		profile.Name = "fuzzed"
		if profile.Validate() != nil {
			return
		}
		text, err := document.ProfileYAML(profile)
		if err != nil {
			t.Fatal(err)
		}
		again, _, err := parseProfile(text)
		diff := cmp.Diff(profile, again, cmpopts.EquateEmpty())
		if err != nil || diff != "" {
			t.Errorf("%v %s\n%s", err, diff, text)
		}
	})
}
