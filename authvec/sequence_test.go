package authvec

import (
	"errors"
	mathrand "math/rand/v2"
	"testing"
)

type resyncCase struct {
	K, OPc, RAND, AUTS hexBytes
	MACSOK             bool     `json:"mac_s_ok"`
	SQNMS              hexBytes `json:"sqn_ms"`
	INDBits            uint8    `json:"ind_bits"`
	IND                uint8
	Delta              uint64
	Outcome            string
	Before             SQN      `json:"seq_he_before"`
	After              SQN      `json:"seq_he_after"`
	NextSQN            hexBytes `json:"next_sqn"`
	NextAMF            hexBytes `json:"next_amf"`
	NextRAND           hexBytes `json:"next_rand"`
	NextAUTN           hexBytes `json:"next_autn"`
}

func TestResynchronisation(t *testing.T) {
	eachCase(t, "resync.json", "cases", 14, func(t *testing.T, c resyncCase) {
		a := must(NewMilenage(c.K.secret(), c.OPc.secret(), MilenageOptions{}))
		s := Sequence{INDBits: c.INDBits, IND: c.IND, Delta: c.Delta}
		last := c.Before << c.INDBits
		outcome := "bad-mac"
		sqnMS, ok := OpenAUTS(a, RAND(c.RAND), AUTS(c.AUTS))
		if ok != c.MACSOK || sqnMS != c.SQNMS.sqn() {
			t.Fatalf("OpenAUTS = %x, %t, want %x, %t", sqnMS, ok, c.SQNMS.sqn(), c.MACSOK)
		}
		if ok {
			wantAUTS(t, a, RAND(c.RAND), sqnMS, AUTS(c.AUTS))
			outcome = "in-range"
			if !s.InRange(last, sqnMS) {
				last = sqnMS
				outcome = "reset"
			}
		}
		next := must(s.Next(last))
		if outcome != c.Outcome || last>>c.INDBits != c.After || next != c.NextSQN.sqn() {
			t.Errorf("%s, SEQ %d, next %x; want %s, %d, %x",
				outcome, last>>c.INDBits, next, c.Outcome, c.After, c.NextSQN)
		}
		v := ComputeVector(a, RAND(c.NextRAND), next, c.NextAMF.amf())
		wantBytes(t, "next AUTN", v.AUTN[:], c.NextAUTN)
	})
}

func TestNextNeverWraps(t *testing.T) {
	s := Sequence{INDBits: 5, IND: 31}
	got := must(s.Next(MaxSQN - 32))
	if got != 0xffff_ffff_ffff {
		t.Errorf("the last SQN is %x", got)
	}
	for _, last := range []SQN{MaxSQN - 31, MaxSQN, MaxSQN + 1, 1<<64 - 1} {
		_, err := s.Next(last)
		if !errors.Is(err, ErrSQNExhausted) {
			t.Errorf("Next(%x): got error %v", last, err)
		}
		if s.InRange(last, MaxSQN-64) {
			t.Errorf("%x has no successor, yet is in range", last)
		}
	}
}

func TestInRangeEndsAtDelta(t *testing.T) {
	for delta, steps := range map[uint64]SQN{0: 1 << 28, 1: 1, 1000: 1000} {
		s := Sequence{INDBits: 5, Delta: delta}
		if !s.InRange((steps-1)<<5, 0) || s.InRange(steps<<5, 0) {
			t.Errorf("with Delta %d the range does not end %d steps ahead", delta, steps)
		}
	}
}

func TestNextStepsSEQAndKeepsItsSlot(t *testing.T) {
	random := mathrand.New(mathrand.NewPCG(1, 2))
	for range 10000 {
		bits := random.UintN(17)
		slots := SQN(1) << bits
		s := Sequence{INDBits: uint8(bits), IND: uint8(random.Uint64N(uint64(slots)))}
		last := SQN(random.Uint64N(uint64(MaxSQN - slots)))
		next := must(s.Next(last))
		if next/slots != last/slots+1 || next%slots != SQN(s.IND) || next > MaxSQN {
			t.Fatalf("%+v: Next(%x) = %x", s, last, next)
		}
		if !s.InRange(last, last) || !s.InRange(next, last) || s.InRange(last, next) {
			t.Fatalf("%+v: InRange misjudges %x and %x", s, last, next)
		}
	}
}
