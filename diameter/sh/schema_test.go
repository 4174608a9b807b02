package sh_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/xmltest"
)

// everyField is a profile with each field that a filter criterion can have.
const everyField = `ifcs:
  - priority: 1
    profile_part: registered
    trigger:
      cnf: true
      spts:
        - {method: REGISTER, registration_types: [initial, de_registration], groups: [0, 1]}
        - {session_case: originating_cdiv, negated: true}
        - {request_uri: "^sip:<&>"}
        - {header: {name: Accept-Contact, content: mmtel}}
        - {header: {name: Privacy}}
        - {session_description: {line: m, content: audio}}
    application_server:
      server_name: sip:tas.test
      default_handling: terminate
      service_info: a & b
      include_register_request: true
      include_register_response: true`

func TestAnnexD_GeneratedDocumentsValidate(t *testing.T) {
	xmltest.NeedSchema(t, schema)
	h, tas := start(t)
	h.putProfile("default", everyField)
	h.Put(amended(strings.Replace(family, `"aka"`, `"giba": {}, "aka"`, 1),
		`"reference_location": {"access_type": "ADSL", "access_info": "dsl-location", "access_value": "a"},
		"charging": {"primary_ccf": "aaa://a", "secondary_ccf": "aaa://b",
			"primary_ecf": "aaa://c", "secondary_ecf": "aaa://d"}`))
	must(h.Provisioning.BindAddress(t.Context(), "test", "alice@ims.example.org", "2001:db8::7"))
	phone := mme.Terminal{IMEI: "49015420323751", SoftwareVersion: "07"}
	h.DialMME("", nil).Expect(2001, mme.ULR{IMSI: aliceIMSI, Terminal: phone, SRVCC: new(true)})
	assign(h.scscf(), ims.Registration, "alice", sipAlice)
	tas.write(2001, sipAlice, forwarding)

	ofUser := []int{0, 10, 11, 12, 13, 14, 15, 16, 17, 19, 21, 22, 23, 24, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35}
	ofPSI := []int{0, 10, 12, 13, 16, 18, 19}
	users := []string{sipAlice, sipBob, "tel:+15550207", voicemail, chatRoom}
	random := rand.New(rand.NewPCG(29, 328))
	var all string
	for range 200 {
		impu := users[random.IntN(len(users))]
		fitting, sets := ofUser, 4
		if impu == voicemail || impu == chatRoom {
			fitting, sets = ofPSI, 3
		}
		request := append(slices.Clone(keys), user(impu), features(random.IntN(2)), service("other"))
		for range 1 + random.IntN(2*len(fitting)) {
			request = append(request, ref(fitting[random.IntN(len(fitting))]))
		}
		for range random.IntN(4) {
			request = append(request, identitySet(random.IntN(sets)))
		}
		all += tas.ask(2001, udr, request...).content() // The server validates what it gets.
	}
	for element := range strings.FieldsSeq(`ServiceData IncludeRegisterResponse RegistrationType IPv6InterfaceIdentifier
		SecondaryEventChargingFunctionName PSIActivation UE-SRVCC-Capability AccessValue IMEISV AllIdentities
		EnhancedIMSPublicIdentifiers TADSinformation EPSLocationInformation`) {
		same(t, "some document has "+element, strings.Contains(all, "<"+element), true)
	}

	// This shows that the schema can refuse.
	misplaced := []byte(tag("Sh-Data", userState(1), identifiers(sipAlice)))
	same(t, "a document out of order is valid", xmltest.Valid(t, schema, [][]byte{misplaced})[0], false)
}
