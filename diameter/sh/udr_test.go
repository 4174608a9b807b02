package sh_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

func Test7_6_2_IdentitySets(t *testing.T) {
	h, tas := start(t)
	all := identifiers(sipAlice, telAlice, sipHome, sipWork, sipFamily)
	tas.read(sipAlice, 10).gives(all)
	tas.read(sipAlice, 10, identitySet(0)).gives(all)
	tas.ask(2001, udr, byNumber, ref(10)).gives(all)
	tas.read(sipBob, 10).gives(identifiers(sipBob, "tel:+15550101", sipFamily))
	tas.read(sipAlice, 10, identitySet(1)).gives()
	assign(h.scscf(), ims.Registration, "alice", sipWork)
	tas.read(sipAlice, 10, identitySet(1)).gives(identifiers(sipWork))
	tas.read(sipAlice, 10, identitySet(2)).gives(identifiers(sipAlice, telAlice, sipHome))
	tas.read(telAlice, 10, identitySet(3)).gives(identifiers(sipAlice, telAlice))
	tas.read(sipHome, 10, identitySet(3)).gives(identifiers(sipHome))

	tas.read(voicemail, 10, identitySet(1)).gives()
	tas.read(voicemail, 10, identitySet(2)).gives(
		tag("PublicIdentifiers", identities(voicemail), extension(1, tag("IdentityType", "1"))))
	tas.ask(e(5101), udr, user(voicemail), ref(10), identitySet(3))
	tas.ask(e(5101), udr, byNumber, ref(10), identitySet(2))
	tas.ask(e(5101), udr, byNumber, ref(10), identitySet(3))
}

func TestAnnexC_SeveralSetsAndMixedKindsOfIdentity(t *testing.T) {
	_, tas := start(t)
	tas.read(sipAlice, 10, notifEff, ref(17), identitySet(3), identitySet(2), identitySet(1)).gives(
		tag("PublicIdentifiers", tag("MSISDN", "15550100")),
		extension(1,
			tag("RegisteredIdentities"),
			tag("ImplicitIdentities", identities(sipAlice, telAlice, sipHome)),
			tag("AliasIdentities", identities(sipAlice, telAlice))))

	typed := func(impu, kind string) string {
		return tag("EnhancedIMSPublicIdentifiers", identities(impu), tag("IdentityType", kind))
	}
	tas.read(voicemail, 10).gives(tag("PublicIdentifiers", extension(4, typed(voicemail, "1"), typed(chatRooms, "2"))))
	tas.read("tel:+15550207", 10).gives(
		tag("PublicIdentifiers", extension(4, typed("sip:pbx@ims.example.org", "0"), typed(pbxRange, "3"))))
}

func Test7_6_3_TheBestStateOfASharedIdentityCounts(t *testing.T) {
	h, tas := start(t)
	scscf := h.scscf()
	tas.read(sipFamily, 11).gives(userState(0))
	scscf.Expect(2001, simulator.MAR{IMPI: "bob@ims.example.org", IMPU: sipFamily, Scheme: ims.SchemeDigest})
	tas.read(sipFamily, 11).gives(userState(3))
	assign(scscf, ims.UnregisteredUser, "alice", sipFamily)
	tas.read(sipFamily, 11).gives(userState(2))
	assign(scscf, ims.Registration, "alice", sipFamily)
	tas.read(sipFamily, 11).gives(userState(1))
	tas.read(sipAlice, 11).gives(userState(0))
}

func Test7_6_4_TheSCSCFIsThatOfTheSubscription(t *testing.T) {
	h, tas := start(t)
	tas.read(sipAlice, 12).gives()
	assign(h.scscf(), ims.Registration, "bob", sipBob)
	tas.read(sipAlice, 12).gives(imsData(tag("SCSCFName", scscfName)))
}

const twoServers = `ifcs:
  - {priority: 1, application_server: {server_name: "sip:TAS.test"}}
  - {priority: 2, application_server: {server_name: "sip:sms.test"}}`

const sharedSet = `{shared_ifc_set_id: 7, ifcs: [{priority: 3, application_server: {server_name: "sip:tas.test"}}]}`

func criterion(priority, server string) string {
	return tag("InitialFilterCriteria", tag("Priority", priority), tag("ApplicationServer", tag("ServerName", server)))
}

func Test7_6_5_AServerGetsOnlyItsOwnCriteria(t *testing.T) {
	h, tas := start(t)
	h.putProfile("shared", sharedSet)
	h.putProfile("default", twoServers+"\nshared_ifc_sets: [7]")
	tas.read(sipAlice, 13, tasURI).gives(
		imsData(tag("IFCs", criterion("1", "sip:TAS.test"), criterion("3", "sip:tas.test"))))
	tas.read(sipAlice, 13, vm(602, "sip:other.test")).gives()
}

func Test7_6_8_ChargingAndReferenceLocation(t *testing.T) {
	h, tas := start(t)
	tas.read(sipAlice, 16, ref(31)).gives()
	h.Put(amended(family, `"charging": {"primary_ccf": "aaa://ccf.test", "primary_ecf": "aaa://ecf.test"},
		"reference_location": {"access_type": "ADSL", "access_info": "dsl-location", "access_value": "a<b"}`))
	tas.ask(2001, udr, byNumber, ref(16)).gives(imsData(tag("ChargingInformation",
		tag("PrimaryEventChargingFunctionName", "aaa://ecf.test"),
		tag("PrimaryChargingCollectionFunctionName", "aaa://ccf.test"))))
	tas.read(sipAlice, 31).gives(imsData(extension(5, tag("ReferenceLocationInformation",
		tag("AccessType", "ADSL"), tag("AccessInfo", "dsl-location"), tag("AccessValue", "a&lt;b")))))
}

func Test7_6_9_OnlyASharedIdentityHasSeveralMSISDNs(t *testing.T) {
	_, tas := start(t)
	alices, bobs := tag("MSISDN", "15550100"), tag("MSISDN", "15550101")
	tas.read(sipWork, 17).gives(tag("PublicIdentifiers", alices))
	tas.read(sipFamily, 17).gives(tag("PublicIdentifiers", alices, bobs))
	tas.read(sipFamily, 17, base(1, "bob@ims.example.org")).gives(tag("PublicIdentifiers", bobs))
	tas.read(sipFamily, 17, base(1, aliceIMSI)).gives(tag("PublicIdentifiers", alices))
}

func Test7_6_9_ANumberInsideARangeIsItsOwnMSISDN(t *testing.T) {
	h, tas := start(t)
	h.run("subscriber", "set", "pbx", "--add-msisdn", "+15550300")
	own := tag("PublicIdentifiers", tag("MSISDN", "15550207"))
	tas.read("tel:+15550207", 17).gives(own)
	tas.ask(2001, udr, vm(700, vm(701, "\x51\x55\x20\x70")), ref(17)).gives(own)
	tas.read(pbxRange, 17).gives(tag("PublicIdentifiers", tag("MSISDN", "15550300")))
}

func Test7_6_14_TheBoundAddress(t *testing.T) {
	h, tas := start(t)
	const sipGina = "sip:gina@ims.example.org"
	for address, want := range map[string]string{
		"192.0.2.7":       tag("IPv4Address", "192.0.2.7"),
		"2001:db8:1::/64": tag("IPv6Prefix", "2001:db8:1::/64"),
	} {
		h.Put(`{"private_identities": [{"impi": "gina", "giba": {}}]}`)
		must(h.Provisioning.BindAddress(t.Context(), "test", "gina@ims.example.org", address))
		tas.read(sipGina, 22).gives(imsData(extension(3, want)))
	}
	tas.ask(e(5101), udr, user(sipFamily), ref(22)) // 6.1.1.1 step 3a
}

func Test7_6_25_PrivateIdentitiesAndIMSI(t *testing.T) {
	_, tas := start(t)
	tas.read(sipFamily, 33, ref(32)).gives(extension(5, tag("IMSI", aliceIMSI),
		tag("IMSPrivateUserIdentity", "alice@ims.example.org"), tag("IMSPrivateUserIdentity", "bob@ims.example.org")))
	tas.read(sipFamily, 32, base(1, "bob@ims.example.org")).gives()
	tas.ask(2001, udr, byNumber, ref(32)).gives(extension(5, tag("IMSI", aliceIMSI)))
}

func srvcc(value string) string { return imsData(extension(4, tag("UE-SRVCC-Capability", value))) }

func Test7_6_18_WhatTheMMESaidOfThePhone(t *testing.T) {
	h, tas := start(t)
	voice := func(value string) string {
		return extension(3, tag("TADSinformation", tag("IMSVoiceOverPSSessionSupport", value)))
	}
	tas.read(sipAlice, 28, ref(34)).gives()
	tas.read(sipAlice, 26).gives(voice("0"))
	tas.read(sipBob, 26).gives(voice("2"))

	core := h.DialMME("", nil)
	core.Expect(2001, mme.ULR{IMSI: aliceIMSI})
	tas.read(sipAlice, 26).gives(voice("2"))
	phone := mme.Terminal{IMEI: "490154203237518", SoftwareVersion: "07"}
	core.Expect(2001, mme.ULR{IMSI: aliceIMSI, Terminal: phone, SRVCC: new(true), VoiceEverywhere: new(true)})
	tas.read(sipAlice, 26).gives(voice("1"))
	tas.read(sipAlice, 28).gives(srvcc("1"))
	tas.read(sipAlice, 34).gives(extension(6, tag("IMEISV", "4901542032375107")))
	core.Expect(2001, mme.PUR{IMSI: aliceIMSI})
	tas.read(sipAlice, 26).gives(voice("0"))
}

func Test7_6_18_VoiceSupportIsUnknownIfAnotherHSSServesLTE(t *testing.T) {
	_, tas := start(t, "QUINTET_ALLOW_S6A", "none")
	tas.read(sipAlice, 26).gives(extension(3, tag("TADSinformation", tag("IMSVoiceOverPSSessionSupport", "2"))))
}

// keys has every part of an access key that any reference needs, for the PS domain with its SGSN and MME.
var keys = []*diam.AVP{svc, tasURI, vm(711, "tag"), vm(706, 1), vm(707, 0), v(713, 3)}

func Test6_1_1_1_DataThatIsNotAvailableIsNoError(t *testing.T) {
	_, tas := start(t)
	missing := []int{0, 12, 13, 14, 15, 16, 19, 21, 22, 23, 24, 27, 28, 29, 30, 31, 34, 35}
	batch := slices.Clone(keys)
	for _, reference := range missing {
		tas.read(sipAlice, reference, keys...).gives()
		batch = append(batch, ref(reference))
	}
	tas.read(sipAlice, 0, append(batch, notifEff)...).gives()
	tas.read(sipAlice, 11, batch...).gives(userState(0))
	tas.read(sipAlice, 11, append(batch, notifEff)...).gives(
		absent("svc", 0),
		imsData(tag("SCSCFName"), tag("IFCs"), tag("IMSUserState", "0"),
			extension(3, tag("IPv4Address"), tag("IPv6Prefix"), extension(1, tag("STN-SR"), tag("CSRN")))),
		tag("PSLocationInformation"),
		extension(4, tag("EPSLocationInformation")))
	tas.read(sipAlice, 11, notifEff, ref(14), vm(706, 0), vm(707, 0)).gives(userState(0), tag("CSLocationInformation"))
}

func Test6_1_1_1_AnAnswerThatWouldNotFitIsRefused(t *testing.T) {
	_, tas := start(t)
	request := []*diam.AVP{user(sipAlice), ref(0), notifEff}
	for _, name := range strings.Split("abcdefghijklmno", "") {
		tas.write(2001, sipAlice, stored(name, 0, documentOf(64<<10)))
		request = append(request, service(name))
	}
	tas.ask(5012, udr, request...).says("ask for less")
	tas.ask(2001, udr, request[:len(request)-1]...)
}
