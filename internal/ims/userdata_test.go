package ims

import (
	"encoding/xml"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

type parsedUserData struct {
	PrivateID      string
	ServiceProfile []struct {
		PublicIdentity []struct {
			Identity    string
			DisplayName string `xml:"Extension>Extension>DisplayName"`
			AliasGroup  string `xml:"Extension>Extension>AliasIdentityGroupID"`
		}
	}
}

func parseUserData(t rapid.TB, data []byte) (parsed parsedUserData) {
	t.Helper()
	if err := xml.Unmarshal(data, &parsed); err != nil {
		t.Fatalf("%v in %s", err, data)
	}
	return parsed
}

// outline lists a profile's identities, with a bar between ServiceProfile elements.
func outline(t rapid.TB, data []byte) string {
	parsed := parseUserData(t, data)
	var profiles []string
	for _, profile := range parsed.ServiceProfile {
		var identities []string
		for _, public := range profile.PublicIdentity {
			identities = append(identities, public.Identity)
		}
		profiles = append(profiles, strings.Join(identities, " "))
	}
	return parsed.PrivateID + ": " + strings.Join(profiles, " | ")
}

func (h *hss) download(features Features, impi, impu string) []byte {
	h.t.Helper()
	return h.sar(sarOf(withFeatures(serverA, features), UnregisteredUser, impi, impu), Success).UserData
}

func TestUserData(t *testing.T) {
	aliases := func(s *Subscription) {
		s.mustPublic(home).AliasGroup = "1"
		s.mustPublic(number).AliasGroup = "1"
	}
	scenarios(t, map[string]func(*hss){
		"6.5.1.1 the whole set, the default identity's profile first": func(h *hss) {
			equal(h.t, "profile", outline(h.t, h.download(0, sim, number)), sim+": "+home+" | "+temporary+" | "+number)
			mentions(h.t, string(h.download(0, sim, number)),
				"<BarringIndication>1</BarringIndication><Identity>"+temporary)
		},
		"B.2.1 without AliasInd, aliases share an element": func(h *hss) {
			h.change(aliases)
			data := h.download(0, alice, home)
			equal(h.t, "profile", outline(h.t, data), alice+": "+home+" "+number+" | "+temporary)
			equal(h.t, "has group IDs", strings.Contains(string(data), "AliasIdentityGroupID"), false)
		},
		"B.2.1 with AliasInd, every identity has a group": func(h *hss) {
			h.change(aliases)
			publics := parseUserData(h.t, h.download(AliasInd, alice, home)).ServiceProfile[0].PublicIdentity
			lone := publics[0].AliasGroup
			first := publics[1].AliasGroup
			second := publics[2].AliasGroup
			equal(h.t, "groups are right", lone != "" && first != "" && lone != first && first == second, true)
		},
		"6.6 shared iFC sets are written out unless negotiated": func(h *hss) {
			h.change(func(s *Subscription) { s.mustPublic(work).Profile = "sharing" })
			mentions(h.t, string(h.download(SharedIFC, alice, work)),
				"</PublicIdentity><Extension><SharedIFCSetID>7</SharedIFCSetID></Extension></ServiceProfile>")
			mentions(h.t, string(h.download(0, alice, work)),
				"</PublicIdentity><InitialFilterCriteria><Priority>2</Priority>"+
					"<ApplicationServer><ServerName>sip:as.ims.test</ServerName></ApplicationServer>"+
					"</InitialFilterCriteria></ServiceProfile>")
		},
		"table E.1 identity types": func(h *hss) {
			mentions(h.t, string(h.download(0, "", conference)), conference+"</Identity><Extension><IdentityType>1<")
			mentions(h.t, string(h.download(0, "", chatRoom)),
				chatRange+"</Identity><Extension><IdentityType>2</IdentityType><WildcardedPSI>"+chatRange)
			mentions(h.t, string(h.download(0, "", extension)), pbxRange+"</Identity><Extension><IdentityType>4<")
		},
		"identities are spelled as in the request, if that is valid": func(h *hss) {
			data := h.download(0, "alice@IMS.test", "sip:%77ork@IMS.test")
			equal(h.t, "profile", outline(h.t, data), "alice@IMS.test: sip:%77ork@IMS.test")
			equal(h.t, "profile", outline(h.t, h.download(0, alice, work+";maddr=[::1]")), alice+": "+work)
		},
		"markup stays text": func(h *hss) {
			const name = `</DisplayName><x a="1">&amp; ]]> Åsa`
			h.change(func(s *Subscription) { s.mustPublic(work).DisplayName = name })
			parsed := parseUserData(h.t, h.download(0, alice, work))
			equal(h.t, "name", parsed.ServiceProfile[0].PublicIdentity[0].DisplayName, name)
		},
	})
}

func TestFilterCriteria(t *testing.T) {
	ifc := IFC{
		Priority: 10, ProfilePart: "unregistered",
		Trigger: &TriggerPoint{CNF: true, SPTs: []SPT{
			{Method: "REGISTER", RegistrationTypes: []RegistrationType{"initial", "de_registration"}},
			{Negated: true, Groups: []int32{1, 2}, SessionCase: "terminating_unregistered"},
			{RequestURI: "a<b"},
			{Header: &SIPHeader{Name: "Accept"}},
			{SessionDescription: &SessionDescription{Line: "m", Content: "video"}},
		}},
		ApplicationServer: ApplicationServer{
			ServerName:              "sip:as",
			DefaultHandling:         "terminate",
			ServiceInfo:             "x",
			IncludeRegisterResponse: true,
		},
	}
	const annexE = `
<CoreNetworkServicesAuthorization><SubscribedMediaProfileId>0</SubscribedMediaProfileId>
 <Extension><ListOfServiceIds><ServiceId>mmtel</ServiceId></ListOfServiceIds></Extension>
</CoreNetworkServicesAuthorization>
<InitialFilterCriteria><Priority>10</Priority>
 <TriggerPoint><ConditionTypeCNF>1</ConditionTypeCNF>
  <SPT><ConditionNegated>0</ConditionNegated><Group>0</Group><Method>REGISTER</Method>
   <Extension><RegistrationType>0</RegistrationType><RegistrationType>2</RegistrationType></Extension></SPT>
  <SPT><ConditionNegated>1</ConditionNegated><Group>1</Group><Group>2</Group><SessionCase>2</SessionCase></SPT>
  <SPT><ConditionNegated>0</ConditionNegated><Group>0</Group><RequestURI>a&lt;b</RequestURI></SPT>
  <SPT><ConditionNegated>0</ConditionNegated><Group>0</Group><SIPHeader><Header>Accept</Header></SIPHeader></SPT>
  <SPT><ConditionNegated>0</ConditionNegated><Group>0</Group>
   <SessionDescription><Line>m</Line><Content>video</Content></SessionDescription></SPT>
 </TriggerPoint>
 <ApplicationServer><ServerName>sip:as</ServerName><DefaultHandling>1</DefaultHandling><ServiceInfo>x</ServiceInfo>
  <Extension><IncludeRegisterResponse/></Extension></ApplicationServer>
 <ProfilePartIndicator>1</ProfilePartIndicator>
</InitialFilterCriteria>`
	profile := ServiceProfile{
		Name:           DefaultProfile,
		IFCs:           []IFC{ifc},
		MediaProfileID: new(int32),
		ServiceIDs:     []string{"mmtel"},
	}
	catalog, err := NewCatalog([]ServiceProfile{profile})
	if err != nil {
		t.Fatal(err)
	}
	h := newHSS(t)
	h.env.Catalog = catalog
	mentions(t, string(h.download(0, alice, work)), strings.Join(strings.Fields(annexE), ""))
}
