package ims

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
)

func (h *hss) functions() authvec.Algorithm {
	aka := h.sub.Private(sim).AKA
	functions, err := authvec.NewMilenage(aka.K, aka.OPc, authvec.MilenageOptions{})
	if err != nil {
		h.t.Fatal(err)
	}
	return functions
}

// sqns returns the SQN of each vector, recovered from its AUTN as a card would do it.
func (h *hss) sqns(answer MAA) (all []authvec.SQN) {
	h.t.Helper()
	for _, v := range answer.Vectors {
		sqn, _, ok := authvec.OpenAUTN(h.functions(), v.RAND, v.AUTN)
		equal(h.t, "the card accepts MAC-A", ok, true)
		all = append(all, sqn)
	}
	return all
}

// issues sends the MAR, and checks that its vectors have the given SEQ values, each with IND 31.
func (h *hss) issues(r MAR, seqs ...authvec.SQN) MAA {
	h.t.Helper()
	answer := h.mar(r, Success)
	for i := range seqs {
		seqs[i] = seqs[i]<<5 | 31
	}
	equal(h.t, "SQNs", h.sqns(answer), seqs)
	return answer
}

func (h *hss) resync(from SCSCF, seq authvec.SQN) MAR {
	return with(marOf(from, sim, home), func(r *MAR) {
		r.Resync = &Resync{AUTS: authvec.NewAUTS(h.functions(), authvec.RAND{}, seq<<5)}
	})
}

// refusal returns a MAR with the AUTS that a card whose SEQ is seq would send for the answer's first
// challenge.
func (h *hss) refusal(answer MAA, seq authvec.SQN) MAR {
	rand := answer.Vectors[0].RAND
	return with(marOf(serverA, sim, home), func(r *MAR) {
		r.Resync = &Resync{RAND: rand, AUTS: authvec.NewAUTS(h.functions(), rand, seq<<5)}
	})
}

func (h *hss) provisionSQN(sqn authvec.SQN) {
	h.do(func(s *Subscription) { s.SIM(s.Private(sim).AKA).ProvisionSQN(sqn) })
}

func TestAKA(t *testing.T) {
	one := marOf(serverA, sim, home)
	vectors := func(n uint32) MAR { return with(one, func(r *MAR) { r.Vectors = n }) }
	scenarios(t, map[string]func(*hss){
		"table 6.3.4 as many vectors as asked, up to the limit, in SQN order": func(h *hss) {
			h.issues(vectors(3), 1, 2, 3)
			h.issues(vectors(0), 4)
			h.issues(vectors(1<<32-1), 5, 6, 7, 8, 9)
		},
		"TS 33.102 annex H the separation bit": func(h *hss) {
			equal(h.t, "AMF", h.mar(one, Success).Vectors[0].AUTN[6:8], []byte{0x80, 0x01})
			h.env.Policy.ClearSeparationBit = true
			equal(h.t, "AMF", h.mar(one, Success).Vectors[0].AUTN[6:8], []byte{0x00, 0x01})
		},
		"TS 33.102 annex C a card with fewer slots": func(h *hss) {
			h.change(func(s *Subscription) { s.Private(sim).AKA.INDBits = new(uint8(2)) })
			equal(h.t, "SQNs", h.sqns(h.mar(vectors(2), Success)), []authvec.SQN{0b1_11, 0b10_11})
		},
		"TS 33.102 annex C the counter never wraps": func(h *hss) {
			h.provisionSQN(authvec.MaxSQN - 32)
			h.issues(one, 1<<43-1)
			h.mar(one, UnableToComply)
		},
		"8.1 a resynchronisation never overwrites the name": func(h *hss) {
			h.mar(h.resync(serverA, 100), UnableToComply)
			h.issues(one, 1)
			h.mar(h.resync(serverB, 100), UnableToComply)
			h.issues(h.resync(serverA, 100), 101)
		},
		"6.3.1 step 4 Unknown with AUTS is a resynchronisation": func(h *hss) {
			h.change(func(s *Subscription) { s.Private(sim).Digest = password("other") })
			h.issues(one, 1)
			h.issues(with(h.resync(serverA, 100), func(r *MAR) { r.Scheme = "unknown" }), 101)
		},
		"TS 33.102 6.3.5 an AUTS more than delta old does not rewind": func(h *hss) {
			h.issues(one, 1)
			h.issues(h.resync(serverA, 100), 101)
			h.issues(h.resync(serverA, 1<<30), 1<<30+1)
			equal(h.t, "outcome", h.issues(h.resync(serverA, 100), 1<<30+2).Resync, ResyncReplay)
		},
		"TS 33.102 6.3.5 no AUTS that was seen before rewinds": func(h *hss) {
			h.issues(one, 1)
			first := h.resync(serverA, 0)
			second := h.refusal(h.issues(first, 2), 0)
			h.issues(second, 3)
			h.provisionSQN(1 << 40)
			for i, replay := range []MAR{first, second, first, first} {
				equal(h.t, "outcome", h.issues(replay, 1<<35+1+authvec.SQN(i)).Resync, ResyncReplay)
			}
		},
		"TS 33.102 6.3.5 a card that stood still or went back proves it by a second AUTS": func(h *hss) {
			h.issues(one, 1)
			h.issues(h.resync(serverA, 100), 101)
			for i, card := range []authvec.SQN{100, 50} {
				far := 1<<35 + authvec.SQN(i)
				h.provisionSQN(far << 5)
				doubted := with(h.refusal(h.issues(one, far+1), card), func(r *MAR) { r.Vectors = 5 })
				proof := h.refusal(h.issues(doubted, far+2), card)
				h.issues(proof, card+1)
				h.provisionSQN(far << 6)
				h.issues(proof, far<<1+1)
				h.issues(h.refusal(h.issues(proof, far<<1+2), card), card+1)
			}
		},
		"provisioning raises the counter, with each value once": func(h *hss) {
			h.provisionSQN(1 << 40)
			h.provisionSQN(64)
			h.issues(one, 1<<35+1)
			h.issues(h.resync(serverA, 100), 101)
			h.provisionSQN(1 << 40)
			h.issues(one, 102)
		},
		"the counter follows the key": func(h *hss) {
			h.issues(vectors(2), 1, 2)
			h.change(func(s *Subscription) { s.Private(sim).AKA.AMF = 0 })
			h.issues(one, 3)
			old := h.sub
			h.change(func(s *Subscription) { s.Private(sim).AKA = card(2) })
			h.issues(one, 1)
			h.change(func(s *Subscription) { s.Private(sim).AKA = card(1) })
			h.do(func(s *Subscription) { s.SIM(card(1)).Resume(old.SIM(card(1)).Counter()) })
			h.issues(one, 4)
		},
		"advancing after a restored backup": func(h *hss) {
			h.issues(one, 1)
			h.do(func(s *Subscription) { s.AdvanceSQNs(h.env.Policy, 1000) })
			h.issues(one, 1002)
		},
	})
}

func TestMilenageConstantsSurvivePacking(t *testing.T) {
	constants := authvec.MilenageConstants{R: [5]uint8{1, 2, 3, 4, 5}, C: [5][16]byte{{6}, {15: 7}, {8}, {9}, {15: 10}}}
	equal(t, "constants", (&AKA{Constants: PackConstants(constants)}).MilenageConstants(), &constants)
}

type resyncCase struct {
	Name, K, OPc, RAND, AUTS, Outcome string
	INDBits                           uint8 `json:"ind_bits"`
	IND                               uint8
	Delta                             uint64
	Before                            authvec.SQN `json:"seq_he_before"`
	NextSQN                           string      `json:"next_sqn"`
}

func TestResynchronisation(t *testing.T) {
	data, err := os.ReadFile("../../authvec/testdata/resync.json")
	var file struct{ Cases []resyncCase }
	if err != nil || json.Unmarshal(data, &file) != nil || len(file.Cases) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, c := range file.Cases {
		t.Run("TS 33.102 6.3.5 "+c.Name, c.run)
	}
}

func (c resyncCase) run(t *testing.T) {
	unhex := func(text string) []byte {
		decoded, err := hex.DecodeString(text)
		if err != nil {
			t.Fatal(err)
		}
		return decoded
	}
	next, err := strconv.ParseUint(c.NextSQN, 16, 48)
	if err != nil {
		t.Fatal(err)
	}
	h := newHSS(t)
	h.env.Policy.Sequence = authvec.Sequence{INDBits: c.INDBits, IND: c.IND, Delta: c.Delta}
	h.change(func(s *Subscription) {
		s.Private(sim).AKA = &AKA{
			Algorithm: Milenage,
			K:         authvec.NewSecret(unhex(c.K)),
			OPc:       authvec.NewSecret(unhex(c.OPc)),
		}
	})
	h.provisionSQN(c.Before << c.INDBits)
	h.serveUnregistered(home) // stores the name without using a number

	r := marOf(serverA, sim, home)
	r.Resync = &Resync{RAND: authvec.RAND(unhex(c.RAND)), AUTS: authvec.AUTS(unhex(c.AUTS))}
	answer := h.mar(r, Success)
	equal(t, "outcome", string(answer.Resync), strings.ReplaceAll(c.Outcome, "-", "_"))
	equal(t, "warned", answer.Reason != "", c.Outcome == "bad-mac")
	for replays := range uint64(3) {
		equal(t, "SQN", h.sqns(answer), []authvec.SQN{authvec.SQN(next + replays<<c.INDBits)})
		answer = h.mar(r, Success)
	}
}
