package s6a_test

import (
	"encoding/hex"
	"encoding/json"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

var card = must(authvec.NewMilenage(
	must(authvec.ParseSecret(hsstest.K)), must(authvec.ParseSecret(hsstest.OPc)), authvec.MilenageOptions{}))

// accept checks a vector as a phone in the PLMN would, and returns its SEQ.
func accept(t *testing.T, vector mme.Vector, plmn string) authvec.SQN {
	t.Helper()
	sqn, amf, ok := authvec.OpenAUTN(card, vector.RAND, vector.AUTN)
	onCard := authvec.ComputeVector(card, vector.RAND, sqn, amf)
	same(t, "MAC-A is right", ok, true)
	same(t, "AMF", amf, 0x8000)
	same(t, "XRES is right", vector.XRES.Equal(onCard.XRES), true)
	same(t, "KASME is right", vector.KASME.Equal(authvec.KASME(onCard, [3]byte([]byte(plmn)))), true)
	return sqn >> 5
}

func Test29272_7_2_6_AIA(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	single := a.Expect(2001, mme.AIR{IMSI: imsi}).Vectors
	same(t, "vectors", len(single), 1)
	same(t, "Item-Number of a single vector", single[0].Number, 0)
	same(t, "SEQ", accept(t, single[0], "\x00\xf1\x10"), 1)

	resync := &ims.Resync{RAND: single[0].RAND, AUTS: authvec.NewAUTS(card, single[0].RAND, 700<<5)}
	several := a.Expect(2001, mme.AIR{IMSI: imsi, Vectors: 3, Resync: resync, PLMN: foreignPLMN}).Vectors
	same(t, "vectors", len(several), 3)
	for i, vector := range several {
		same(t, "Item-Number", int(vector.Number), i+1)
		same(t, "SEQ", int(accept(t, vector, foreignPLMN)), 701+i)
	}
}

func Test29272_7_3_9_And29329_6_3_2_Encodings(t *testing.T) {
	var known struct {
		PLMN   []struct{ MCC, MNC, PLMN string }
		MSISDN []struct{ Digits, MSISDN string }
	}
	same(t, "error", json.Unmarshal(must(os.ReadFile("../../authvec/testdata/eps.json")), &known), nil)
	same(t, "cases", len(known.PLMN)+len(known.MSISDN), 7)
	h := start(t)
	a := h.DialMME(hostA, nil)
	for _, c := range known.PLMN {
		plmn := string(must(hex.DecodeString(c.PLMN)))
		accept(t, a.Expect(2001, mme.AIR{IMSI: imsi, PLMN: mme.PLMN(plmn)}).Vectors[0], plmn)
		a.Expect(2001, mme.ULR{IMSI: imsi, PLMN: mme.PLMN(plmn)})
		same(t, "PLMN", string(h.state().Attachments[0].VisitedPLMN), c.MCC+"-"+c.MNC)
	}
	for _, c := range known.MSISDN {
		h.putAlice(withNumber(c.Digits))
		same(t, "MSISDN", hex.EncodeToString(a.Expect(2001, mme.ULR{IMSI: imsi}).Data.MSISDN), c.MSISDN)
	}
}

func Test33401_6_1_2_CxLosesTheSeparationBitOnceS6aIsServed(t *testing.T) {
	for setting, want := range map[string]authvec.AMF{"": 0x0001, "false": 0x8001} {
		t.Run("setting "+setting, func(t *testing.T) {
			h := start(t, "QUINTET_CLEAR_AMF_SEPARATION_BIT", setting)
			h.Put(strings.Replace(hsstest.SIMUser("alice", imsi), `"k":`, `"amf": "8001", "k":`, 1))
			maa, _ := h.Dial(simulator.Config{}).Register("alice", ims.SchemeAKA)
			_, amf, _ := authvec.OpenAUTN(card, maa.Vectors[0].RAND, maa.Vectors[0].AUTN)
			same(t, "AMF", amf, want)
		})
	}
}

func Test29272_7_3_2_SubscriptionData(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	has(t, a.Expect(2001, mme.ULR{IMSI: imsi}).Message, "1406=1 "+usualData)

	h.putProfile("full", fullProfile)
	h.putAlice(fullService...)
	has(t, a.Expect(2001, mme.ULR{IMSI: imsi, Features: mme.Features{List1: 1}}).Message, `
		628{266=10415 629=2 630=142671872} 1406=1
		1400{1424=0 701=5155100004f1 1433=5155103200f0 1417=2 1426=33 1427=mnc001.mcc001.gprs 13=0800
			1435{516=4294967295 515=4294967295 554=10000000}
			1429{1423=7 1428=0
				1430{1423=7 848=00010a2d0007 848=000220010db8000100020000000000000000 1456=2 493=Fixed
					1431{1028=6 1034{1046=3 1047=0 1048=1}} 1432=1
					486{334=0001c0000201 348{283=epc.test 293=pgw.epc.test}} 1438=0 13=0400
					1435{516=4294967295 515=1000 555=4294968}}
				1430{1423=8 1456=0 493=* 1431{1028=9 1034{1046=8 1047=1 1048=0}} 1435{516=1000 515=2000}}}
			1440=5 1619=720}`)
}

const fullProfile = `
ambr: {uplink: 4294967295bps, downlink: 10Gbps}
tau_timer: 720
packet_only: true
charging_characteristics: "0800"
apn_oi_replacement: mnc001.mcc001.gprs
stn_sr: "+15550123000"
rfsp_index: 5
apns:
  - {name: Fixed, context_id: 7, qci: 6, priority: 3, may_preempt: true, not_preemptable: true,
     visited_pgw_allowed: true, charging_characteristics: "0400", ambr: {uplink: 4294967296bps, downlink: 1kbps},
     pgw: {ipv4: 192.0.2.1, host: pgw.epc.test, realm: epc.test}}
  - {name: "*", context_id: 8, type: ipv4, ambr: {uplink: 1kbps, downlink: 2kbps}}
`

var fullService = []string{withNumber("15550100401"), `"eps": {"profile": "full",
	"static_addresses": {"fixed": ["2001:db8:1:2::/64", "10.45.0.7"]},
	"access_restrictions": ["utran", "handover_to_non_3gpp"]}`}

func Test29272_7_2_3_ULRIsStoredOnce(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	request := mme.ULR{
		IMSI: imsi, RAT: mme.LTEM, SRVCC: new(true), VoiceEverywhere: new(false),
		Terminal: mme.Terminal{IMEI: "35693803564380", SoftwareVersion: "07"},
		Features: mme.Features{List1: 1 << 27, List2: 1 << 16},
	}
	a.Expect(2001, request)
	stored := h.state().Attachments[0]
	same(t, "MME", stored.MME, ims.MME{Host: hostA, Realm: hsstest.Realm, Features: 1<<27 | 1<<48})
	same(t, "phone", stored.IMEI+" "+stored.SoftwareVersion, "35693803564380 07")
	same(t, "RAT", stored.RAT, 1007)
	same(t, "SRVCC", stored.SRVCC, ims.Supported)
	same(t, "voice", stored.HomogeneousVoice, ims.NotSupported)

	version := h.number(`SELECT version FROM subscription_state`)
	a.Expect(2001, request)
	same(t, "version after the same ULR", h.number(`SELECT version FROM subscription_state`), version)
}

func Test29272_7_2_14_PUA(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	a.Attach(imsi)
	has(t, h.DialMME(hostB, nil).Expect(2001, mme.PUR{IMSI: imsi}).Message, "1442=0")
	has(t, a.Expect(2001, mme.PUR{IMSI: imsi, Edit: with(vm(1635, 1))}).Message, "1442=1")
	same(t, "attached", h.state().Attached(), false)
}

func Test29272_7_3_45_AReportedGatewayGoesToTheNextMME(t *testing.T) {
	h := start(t)
	h.putProfile("default", `{ambr: {uplink: 1kbps, downlink: 1kbps}, apns: [{name: internet}, {name: "*"}]}`)
	a, b := h.DialMME(hostA, nil), h.DialMME(hostB, nil)
	a.Attach(imsi)
	byAddress := &mme.PGW{Addresses: []net.IP{net.IPv4(192, 0, 2, 9).To4()}}
	has(t, a.Expect(2001, mme.NOR{IMSI: imsi, ContextID: 1, PGW: byAddress}).Message, "")
	byName := &mme.PGW{Name: &mme.PGWName{Realm: "epc.test", Host: "pgw"}}
	a.Expect(2001, mme.NOR{IMSI: imsi, APN: "mms", PGW: byName, Edit: with(vm(600, "visited"))})
	ula := render(b.Expect(2001, mme.ULR{IMSI: imsi}).Message.AVP)
	mentions(t, ula, "486{334=0001c0000209} 1438=1")
	mentions(t, ula, "1472{493=mms 486{348{283=epc.test 293=pgw}} 600=visited}")

	active := v(1612, vm(1423, 1), m(493, "internet"), m(486, m(334, "\x00\x01\xc0\x00\x02\x0a")))
	ula = render(a.Expect(2001, mme.ULR{IMSI: imsi, Edit: with(active)}).Message.AVP)
	mentions(t, ula, "486{334=0001c000020a} 1438=1")
	same(t, "the old gateway stays", strings.Contains(ula, "1472"), false)
}

func TestEveryRefusalSaysWhyInTheAnswerTheLogAndTheHistory(t *testing.T) {
	h := start(t)
	h.putAlice(`"eps": {"roaming": [], "access_restrictions": ["nb_iot"]}`)
	const barred = "001010000000002"
	h.Put(strings.Replace(hsstest.SIMUser("bob", barred), "{", `{"enabled": false, `, 1))
	a := h.DialMME(hostA, nil)
	for _, c := range []struct {
		request mme.Request
		result  ims.Result
		remedy  string
	}{
		{mme.AIR{IMSI: stranger}, e(5001), "quintet subscriber add"},
		{mme.PUR{IMSI: imsi + "@realm"}, e(5001), "14 or 15 digits"},
		{mme.ULR{IMSI: barred}, e(5420), "enable it"},
		{mme.AIR{IMSI: imsi, PLMN: foreignPLMN}, e(5004), "QUINTET_HOME_PLMNS"},
		{mme.ULR{IMSI: imsi, PLMN: foreignPLMN}, e(5004), "roam in 310-410"},
		{mme.ULR{IMSI: imsi, RAT: mme.NBIoT}, e(5421), "take nb_iot out"},
		{mme.NOR{IMSI: imsi}, e(5423), "must send a ULR"},
		{mme.AIR{IMSI: imsi, Edit: without(1408)}, e(4181), "to an HLR"},
		{mme.AIR{IMSI: imsi, PLMN: "\x00\xf1"}, 5004, "MCC and MNC"},
		{mme.ULR{IMSI: imsi, PLMN: "\xff\xff\xff"}, 5004, "decimal digits"},
		{mme.AIR{IMSI: imsi, Edit: with(vm(1408, vm(1411, "short")))}, 5004, "together have 30"},
		{mme.ULR{IMSI: imsi, Edit: without(1405)}, 5005, "ULR-Flags"},
	} {
		answer := a.Expect(c.result, c.request)
		mentions(t, answer.ErrorMessage, c.remedy)
		same(t, "the refusal has data", len(answer.Vectors) > 0 || answer.Data != nil, false)
		hsstest.Eventually(t, c.remedy+" in the log and the history", func() bool {
			events := must(h.Operations.History(t.Context(), operations.HistoryQuery{Limit: 100}))
			recorded := slices.ContainsFunc(events, func(event telemetry.Event) bool {
				return strings.Contains(event.Reason, c.remedy) && event.Result != ""
			})
			return recorded && h.Log.Contains(c.remedy)
		})
	}
	ofStranger := must(h.Operations.History(t.Context(), operations.HistoryQuery{Identity: stranger, Limit: 100}))
	same(t, "events of the unknown IMSI", len(ofStranger), 1)
}

func TestTheResultForAnUnknownIMSIIsASetting(t *testing.T) {
	a := start(t, "QUINTET_UNKNOWN_IMSI_RESULT", "5420").DialMME(hostA, nil)
	a.Expect(e(5420), mme.AIR{IMSI: stranger})
	a.Expect(e(5420), mme.ULR{IMSI: stranger})
	a.Expect(e(5001), mme.PUR{IMSI: stranger})
}

func TestTheHomePLMNComesFromTheRealm(t *testing.T) {
	const realm = "epc.mnc410.mcc310.3gppnetwork.org"
	h := start(t, "QUINTET_HOME_PLMNS", "", "QUINTET_REALM", realm)
	h.putAlice(`"eps": {"roaming": []}`)
	a := h.DialMME(hostA, nil)
	a.Expect(2001, mme.AIR{IMSI: imsi, PLMN: foreignPLMN})
	a.Expect(e(5004), mme.AIR{IMSI: imsi})
}

func TestAWrongKeyIsWarnedOf(t *testing.T) {
	h := start(t)
	const sound = "001010000000002"
	h.Put(hsstest.SIMUser("bob", sound))
	a := h.DialMME(hostA, nil)
	for range 5 {
		a.Attach(sound)
	}
	for range 5 {
		a.Expect(2001, mme.AIR{IMSI: imsi})
	}
	hsstest.Eventually(t, "the warning", func() bool {
		return h.Log.Contains(imsi + " was challenged 5 times and never attached: the key in the SIM probably differs")
	})
	same(t, "warnings", strings.Count(h.Log.String(), "was challenged"), 1)
}
