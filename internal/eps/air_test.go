package eps

import (
	"fmt"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

func (h *hss) card() authvec.Algorithm { return must(h.sub.Card(imsi).Functions()) }

// open checks a challenge as the card would.
func (h *hss) open(rand authvec.RAND, autn authvec.AUTN) (authvec.SQN, authvec.AMF) {
	h.t.Helper()
	sqn, amf, ok := authvec.OpenAUTN(h.card(), rand, autn)
	equal(h.t, "the card accepts MAC-A", ok, true)
	return sqn, amf
}

func (h *hss) sqnOf(v Vector) authvec.SQN {
	sqn, _ := h.open(v.RAND, v.AUTN)
	return sqn
}

func (h *hss) mar() (authvec.SQN, authvec.AMF) {
	answer := h.sub.Authenticate(h.env, ims.MAR{
		Private: ims.NewPrivateID(string(impi)), Public: ims.NewPublicID("sip:sim@ims.test"),
		Scheme: ims.SchemeAKA, SCSCF: ims.SCSCF{Name: "sip:scscf", Host: "scscf"},
	})
	equal(h.t, "result of the MAR", answer.Result, ims.Success)
	return h.open(answer.Vectors[0].RAND, answer.Vectors[0].AUTN)
}

func (h *hss) auts(sqnMS authvec.SQN) *ims.Resync {
	rand := h.air(ims.Success).Vectors[0].RAND
	return &ims.Resync{RAND: rand, AUTS: authvec.NewAUTS(h.card(), rand, sqnMS)}
}

func in(plmn ims.PLMN) func(*AIR) { return func(r *AIR) { r.VisitedPLMN = plmn } }

func count(n uint32) func(*AIR) { return func(r *AIR) { r.EUTRAN.Count = n } }

func Test29272_5_2_3_1_3_AIR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"an unknown IMSI, whose result is a setting": func(h *hss) {
			unknown := func(r *AIR) { r.IMSI = stranger }
			h.air(ims.UserUnknown, unknown)
			h.air(ims.UserUnknown, func(r *AIR) { r.IMSI = "" })
			equal(h.t, "with no subscription", Authenticate(nil, h.env, AIR{IMSI: stranger}).Result, ims.UserUnknown)
			h.env.Policy.UnknownIMSI = ims.RoamingNotAllowed
			h.air(ims.RoamingNotAllowed, unknown)
		},
		"a suspended subscription": func(h *hss) {
			h.edit(disable)
			h.air(UnknownEPSSubscription)
		},
		"no LTE service": func(h *hss) {
			h.edit(func(s *ims.Subscription) { s.EPS.Disabled = true })
			h.air(UnknownEPSSubscription)
		},
		"a foreign realm gets vectors only for its own PLMN": func(h *hss) {
			fromPartner := func(r *AIR) { r.MME.Realm = "epc.mnc095.mcc208.3gppnetwork.org" }
			h.air(ims.Success, fromPartner, in(partner))
			h.air(ims.AuthorizationRejected, fromPartner, in(home))
			h.air(ims.Success, func(r *AIR) { r.MME.Realm = "epc.mnc001.mcc001.3gppnetwork.org" }, in(partner))
		},
		"a barred roamer is refused already here": func(h *hss) {
			h.air(ims.RoamingNotAllowed, in(foreign))
			h.env.Policy.HomePLMNs = nil
			h.air(ims.Success, in(foreign))
		},
		"no E-UTRAN vectors are asked for": func(h *hss) {
			h.air(AuthenticationDataUnavailable, func(r *AIR) { r.EUTRAN, r.Legacy = nil, r.EUTRAN })
		},
		"AUTS for both kinds of network": func(h *hss) {
			wanted := &VectorsWanted{Resync: h.auts(1 << 20)}
			h.air(ims.UnableToComply, func(r *AIR) { r.EUTRAN, r.Legacy = wanted, wanted })
			legacyOnly := h.air(ims.Success, func(r *AIR) { r.Legacy = wanted })
			equal(h.t, "outcome", legacyOnly.Resync, ims.ResyncReset)
		},
		"the counter is used up": func(h *hss) {
			h.sub.SIMs()[0].ProvisionSQN(authvec.MaxSQN)
			h.air(AuthenticationDataUnavailable)
		},
		"never more vectors than asked for, or than the setting allows": func(h *hss) {
			for asked, want := range map[uint32]int{0: 1, 1: 1, 3: 3, 1 << 31: 5} {
				equal(h.t, fmt.Sprint("vectors for ", asked), len(h.air(ims.Success, count(asked)).Vectors), want)
			}
		},
		"no MME is stored": func(h *hss) {
			h.air(ims.Success)
			equal(h.t, "attachments", len(h.sub.State.Attachments), 0)
		},
	})
}

func Test33102_6_3_5_ResynchronisationWithEachAlgorithm(t *testing.T) {
	for _, aka := range []ims.AKA{
		{Algorithm: ims.Milenage, K: key(1), OPc: key(2)},
		{Algorithm: ims.TUAK, K: key(1), OPc: authvec.NewSecret(make([]byte, 32))},
		{Algorithm: ims.XOR, K: key(1)},
	} {
		h := newHSS(t)
		aka.IMSI = imsi
		h.sub.Privates[0].AKA = &aka
		const sqnMS = 1 << 20
		resync := h.auts(sqnMS)

		forged := *resync
		forged.AUTS[13]++
		answer := h.air(ims.Success, func(r *AIR) { r.EUTRAN.Resync = &forged })
		equal(t, "outcome of a wrong MAC-S", answer.Resync, ims.ResyncBadMAC)
		equal(t, "SEQ after a wrong MAC-S", h.sqnOf(answer.Vectors[0])>>5, 2)

		answer = h.air(ims.Success, func(r *AIR) { r.EUTRAN.Resync = resync })
		equal(t, "SEQ after the AUTS", h.sqnOf(answer.Vectors[0])>>5, sqnMS>>5+1)
		forIMS, _ := h.mar()
		equal(t, "SEQ of the next MAR", forIMS>>5, sqnMS>>5+2)
	}
}

func Test33401_A_2_KASMEIsBoundToTheVisitedPLMN(t *testing.T) {
	h := newHSS(t)
	v := h.air(ims.Success, in(partner)).Vectors[0]
	sqn, amf := h.open(v.RAND, v.AUTN)
	onCard := authvec.ComputeVector(h.card(), v.RAND, sqn, amf)
	equal(t, "XRES", v.XRES.Reveal(), onCard.XRES.Reveal())
	equal(t, "KASME", v.KASME.Reveal(), authvec.KASME(onCard, [3]byte{0x02, 0xf8, 0x59}).Reveal())
}

func Test33401_6_1_1_SeparationBit(t *testing.T) {
	h := newHSS(t)
	h.env.Policy.ClearSeparationBit = true
	for _, provisioned := range []authvec.AMF{0x0001, 0x8001} {
		h.sub.Card(imsi).AMF = provisioned
		v := h.air(ims.Success).Vectors[0]
		_, forLTE := h.open(v.RAND, v.AUTN)
		_, forIMS := h.mar()
		equal(t, "AMFs", []authvec.AMF{forLTE, forIMS}, []authvec.AMF{0x8001, 0x0001})
	}
}

func Test33102_C_3_4_OneSEQAndAnINDForEachDomain(t *testing.T) {
	for _, sequence := range []authvec.Sequence{
		{INDBits: 5, IND: 31}, {INDBits: 5, IND: 0}, {INDBits: 5, IND: 7}, {INDBits: 1, IND: 1}, {INDBits: 9, IND: 255},
	} {
		h := newHSS(t)
		h.env.Policy.Sequence = sequence
		mask := authvec.SQN(1)<<sequence.INDBits - 1
		slots := map[authvec.SQN]bool{}
		for i := range authvec.SQN(200) {
			batch := h.air(ims.Success, count(2), func(r *AIR) { r.MME.Host = fmt.Sprint("mme", i) }).Vectors
			again := h.air(ims.Success, func(r *AIR) { r.MME.Host = fmt.Sprint("MME", i) }).Vectors
			forIMS, _ := h.mar()
			slot := h.sqnOf(batch[0]) & mask
			sqn := func(seq, ind authvec.SQN) authvec.SQN { return (4*i+seq)<<sequence.INDBits | ind }
			equal(t, "SQNs", []authvec.SQN{h.sqnOf(batch[0]), h.sqnOf(batch[1]), h.sqnOf(again[0]), forIMS},
				[]authvec.SQN{sqn(1, slot), sqn(2, slot), sqn(3, slot), sqn(4, authvec.SQN(sequence.IND))})
			slots[slot] = true
		}
		equal(t, "an MME had the slot of the IMS", slots[authvec.SQN(sequence.IND)], false)
		equal(t, "the MMEs are spread", len(slots) >= min(int(mask), 20), true)
	}
}

func Test33102_C_3_4_ACardWithNoINDGetsOneVectorAtATime(t *testing.T) {
	h := newHSS(t)
	h.sub.Card(imsi).INDBits = new(uint8(0))
	equal(t, "vectors", len(h.air(ims.Success, count(3)).Vectors), 1)
}
