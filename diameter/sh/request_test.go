package sh_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
)

// askAll sends a UDR, a PUR and an SNR for a document, whose answers must have these results.
func (s *server) askAll(uda, pua, sna ims.Result, avps ...*diam.AVP) {
	s.t.Helper()
	s.ask(uda, udr, append(avps, ref(0), svc)...)
	s.ask(pua, pur, append(avps, ref(0), shData(stored("svc", 0, "<a/>")))...)
	s.ask(sna, snr, append(avps, ref(0), svc, subscribe)...)
}

func Test6_2_WhatIsNotPermittedIsRefusedWhoeverTheUserIs(t *testing.T) {
	h, _ := start(t)
	stranger := h.dial("Stranger.test")
	for _, impu := range []string{sipAlice, sipNobody, chatRoom, "no URI"} {
		stranger.askAll(e(5102), e(5103), e(5104), user(impu))
		stranger.ask(e(5102), udr, user(impu), ref(11)).says("quintet as allow --read").lacks(634)
	}
	h.holds(0, 0)

	h.permit("stranger.test", references{0}, nil, nil)
	stranger.askAll(2001, e(5103), e(5104), user(sipAlice))
	stranger.ask(e(5102), udr, user(sipAlice), ref(0), svc, ref(11), notifEff).says("11 (IMSUserState)")
	h.permit("stranger.test", nil, references{0}, references{0})
	stranger.askAll(e(5102), 2001, 2001, user(sipAlice))
}

func Test6_1_1_1_TheUserMustBeKnownAndMatch(t *testing.T) {
	_, tas := start(t)
	for _, unknown := range []*diam.AVP{
		user(sipNobody), user("no URI"), vm(700, vm(701, "\x51\x55\x99")), vm(700, vm(3111, "device@ims.example.org")),
	} {
		tas.askAll(e(5001), e(5001), e(5001), unknown)
	}
	tas.askAll(e(5002), e(5002), e(5002), user(sipAlice), base(1, "bob@ims.example.org"))
	tas.askAll(e(5002), e(5002), e(5002), user(sipBob), base(1, aliceIMSI))
	tas.askAll(2001, 2001, 2001, user(sipAlice), base(1, aliceIMSI))
}

func Test6_IdentitiesAreMadeCanonical(t *testing.T) {
	_, tas := start(t)
	for _, spelling := range []string{"sip:%61lice@IMS.example.org;transport=tcp", "tel:+1-555-0100;foo=bar"} {
		tas.read(spelling, 10, identitySet(3)).gives(identifiers(sipAlice, telAlice))
	}
}

func TestTable7_6_1_EachReferenceHasItsKindsOfKey(t *testing.T) {
	_, tas := start(t)
	all := []int{0, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 21, 22, 23, 24, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35}
	for key, fitting := range map[*diam.AVP][]int{
		user(sipAlice):  slices.DeleteFunc(slices.Clone(all), func(reference int) bool { return reference == 18 }),
		user(voicemail): {0, 10, 12, 13, 16, 18, 19},
		byNumber:        {10, 14, 15, 16, 17, 21, 24, 26, 27, 28, 30, 32, 34, 35},
	} {
		for _, reference := range all {
			want := e(5101)
			if slices.Contains(fitting, reference) {
				want = 2001
			}
			tas.ask(want, udr, append(keys, key, ref(reference), notifEff, ref(10))...)
		}
	}
	tas.askAll(e(5101), e(5101), e(5101), byNumber)
	tas.ask(e(5102), udr, user(sipAlice), ref(25))
}

func Test6_AMissingOrBadPartOfTheKeyIsNamed(t *testing.T) {
	_, tas := start(t)
	alice := user(sipAlice)
	tas.ask(5005, udr, alice).blames(703)
	tas.ask(5005, udr, ref(11)).blames(700)
	tas.ask(5005, udr, vm(700), ref(11)).blames(700)
	tas.ask(5005, udr, alice, ref(0)).blames(704)
	tas.ask(5005, udr, alice, ref(13)).blames(602)
	tas.ask(5005, udr, alice, ref(19), tasURI).blames(711)
	tas.ask(5005, udr, alice, ref(15)).blames(706)
	tas.ask(5005, udr, alice, ref(14), vm(706, 0)).blames(707)
	tas.ask(5005, pur, alice, ref(0)).blames(702)
	tas.ask(5005, snr, alice, ref(11)).blames(705)
	tas.ask(5005, snr, alice, ref(0), subscribe).blames(704)

	for _, reference := range []int{1, 20, 36, -1} {
		tas.ask(5004, udr, alice, ref(reference)).blames(703)
	}
	tas.ask(5004, udr, alice, ref(0), service("a\x00")).blames(704)
	tas.ask(5004, udr, alice, ref(0), service("\xff")).blames(704)
	tas.ask(5004, udr, alice, ref(0), service("")).blames(704)
	tas.ask(5004, udr, alice, ref(10), identitySet(4)).blames(708)
	tas.ask(5004, udr, vm(700, vm(701, "+15550100")), ref(17)).says("TBCD").blames(700)
	tas.ask(5004, snr, alice, ref(11), vm(705, 2)).blames(705)
	tas.ask(5009, pur, alice, ref(0), ref(18), shData("")).blames(703)
	many := []*diam.AVP{alice, ref(0)}
	for i := range 33 {
		many = append(many, service(fmt.Sprint(i)))
	}
	tas.ask(5009, udr, many...).blames(704)

	// A part that the reference does not need is ignored.
	tas.read(sipAlice, 11, service(""), identitySet(3), vm(602, "no URI")).gives(userState(0))
}

func Test29329_6_1_WhatEveryAnswerHas(t *testing.T) {
	_, tas := start(t)
	for _, answer := range []message{
		tas.read(sipAlice, 11),
		tas.write(e(5105), sipAlice, absent("svc", 1)),
		tas.ask(5005, snr, user(sipAlice)),
	} {
		answer.has(base(260, base(266, 10415), base(258, 16777217))).has(base(277, 1)).has(features(3))
		same(t, "the first AVP", answer.AVP[0].Code, 263)
		same(t, "the flags", answer.Header.CommandFlags, 0x40)
	}
	tas.ask(3001, 309, user(sipAlice), shData(""))
}

func Test29329_7_1_Features(t *testing.T) {
	_, tas := start(t)
	required := func(bits int) *diam.AVP { return vm(628, base(266, 10415), v(629, 1), v(630, bits)) }
	tas.read(sipAlice, 11, features(0xf)).has(features(3))
	tas.read(sipAlice, 11, required(3))
	tas.ask(e(5011), udr, user(sipAlice), ref(11), required(7)).has(features(3))
}

func Test29329_6_3_TheMBitOfAKnownAVPIsIgnored(t *testing.T) {
	_, tas := start(t)
	tas.ask(2001, udr, v(700, v(601, sipHome)), v(703, 10), vm(708, 3), vm(719, 1), vm(650, 1), v(9999, 1)).
		gives(identifiers(sipHome))
	tas.ask(5001, udr, user(sipAlice), ref(11), vm(9999, 1)).blames(9999)
}
