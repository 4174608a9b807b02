package authvec

import (
	"slices"
	"testing"
)

type algorithmCase struct {
	K, OP, OPc, TOP, TOPc, RAND, SQN, AMF hexBytes
	F1, F1Star, F2, F3, F4, F5, F5Star    hexBytes
	AUTN, AUTS                            hexBytes
	SQNMS                                 hexBytes `json:"sqn_ms"`
	R                                     [5]uint8
	C                                     []hexBytes
	Iterations                            int
}

func (c algorithmCase) check(t *testing.T, a Algorithm) {
	t.Helper()
	rand := RAND(c.RAND)
	sqn := c.SQN.sqn()
	amf := c.AMF.amf()
	v := ComputeVector(a, rand, sqn, amf)
	macS := a.f1Star(rand, sqn, amf)
	ak := a.f2345(rand).ak
	resyncAK := a.f5Star(rand)
	wantBytes(t, "RAND", v.RAND[:], c.RAND)
	wantBytes(t, "AUTN", v.AUTN[:], c.AUTN)
	wantBytes(t, "f1", v.AUTN[8:], c.F1)
	wantBytes(t, "f1*", macS[:], c.F1Star)
	wantBytes(t, "f2", v.XRES.Reveal(), c.F2)
	wantBytes(t, "f3", v.CK.Reveal(), c.F3)
	wantBytes(t, "f4", v.IK.Reveal(), c.F4)
	wantBytes(t, "f5", ak[:], c.F5)
	wantBytes(t, "f5*", resyncAK[:], c.F5Star)
	gotSQN, gotAMF, ok := OpenAUTN(a, rand, AUTN(c.AUTN))
	if !ok || gotSQN != sqn || gotAMF != amf {
		t.Errorf("OpenAUTN = %x, %x, %t, want %x, %x, true", gotSQN, gotAMF, ok, sqn, amf)
	}
	if c.AUTS != nil {
		wantAUTS(t, a, rand, c.SQNMS.sqn(), AUTS(c.AUTS))
	}
}

func wantAUTS(t *testing.T, a Algorithm, rand RAND, sqnMS SQN, auts AUTS) {
	t.Helper()
	got := NewAUTS(a, rand, sqnMS)
	if got != auts {
		t.Errorf("NewAUTS = %x, want %x", got, auts)
	}
	gotSQN, ok := OpenAUTS(a, rand, auts)
	if !ok || gotSQN != sqnMS {
		t.Errorf("OpenAUTS = %x, %t, want %x, true", gotSQN, ok, sqnMS)
	}
}

func TestMilenage(t *testing.T) {
	eachCase(t, "milenage.json", "cases", 21, func(t *testing.T, c algorithmCase) {
		k := c.K.secret()
		opc := c.OPc.secret()
		wantBytes(t, "OPc", must(DeriveOPc(k, c.OP.secret())).Reveal(), c.OPc)
		c.check(t, must(NewMilenage(k, opc, MilenageOptions{})))
		c.F2 = c.F2[:4]
		c.check(t, must(NewMilenage(k, opc, MilenageOptions{RESLength: 4})))
	})
}

func TestMilenageWithOwnConstants(t *testing.T) {
	eachCase(t, "milenage-custom.json", "cases", 2, func(t *testing.T, c algorithmCase) {
		constants := MilenageConstants{R: c.R}
		for i, addend := range c.C {
			constants.C[i] = [16]byte(addend)
		}
		opc := must(DeriveOPc(c.K.secret(), c.OP.secret()))
		wantBytes(t, "OPc", opc.Reveal(), c.OPc)
		a := must(NewMilenage(c.K.secret(), opc, MilenageOptions{Constants: &constants}))
		clear(constants.R[:]) // the algorithm has its own copy
		c.check(t, a)
	})
}

func TestTUAKPublishedSets(t *testing.T) {
	eachCase(t, "tuak.json", "cases", 6, func(t *testing.T, c algorithmCase) {
		topc := must(DeriveTOPc(c.K.secret(), c.TOP.secret(), c.Iterations))
		wantBytes(t, "TOPc", topc.Reveal(), c.TOPc)

		a := &tuak{k: c.K.secret(), topc: topc, iterations: c.Iterations}
		rand := RAND(c.RAND)
		like := func(h hexBytes) []byte { return make([]byte, len(h)) }
		macA := like(c.F1)
		macS := like(c.F1Star)
		res := like(c.F2)
		ck := like(c.F3)
		ik := like(c.F4)
		a.fillMAC(macA, instanceF1, rand, c.SQN.sqn(), c.AMF.amf())
		a.fillMAC(macS, instanceF1Star, rand, c.SQN.sqn(), c.AMF.amf())
		ak := a.fillKeys(res, ck, ik, rand)
		resyncAK := a.f5Star(rand)
		wantBytes(t, "f1, f1*", slices.Concat(macA, macS), slices.Concat(c.F1, c.F1Star))
		wantBytes(t, "f2, f3, f4", slices.Concat(res, ck, ik), slices.Concat(c.F2, c.F3, c.F4))
		wantBytes(t, "f5, f5*", slices.Concat(ak[:], resyncAK[:]), slices.Concat(c.F5, c.F5Star))
	})
}

func TestTUAKWithCxLengths(t *testing.T) {
	eachCase(t, "tuak.json", "cx_cases", 3, func(t *testing.T, c algorithmCase) {
		o := TUAKOptions{RESLength: len(c.F2), Iterations: c.Iterations}
		if o == (TUAKOptions{RESLength: 8, Iterations: 1}) {
			o = TUAKOptions{} // these are the defaults
		}
		topc := must(DeriveTOPc(c.K.secret(), c.TOP.secret(), o.Iterations))
		wantBytes(t, "TOPc", topc.Reveal(), c.TOPc)
		c.check(t, must(NewTUAK(c.K.secret(), topc, o)))
	})
}

func TestXOR(t *testing.T) {
	eachCase(t, "xor.json", "cases", 3, func(t *testing.T, c algorithmCase) {
		c.check(t, must(NewXOR(c.K.secret(), 0)))
		c.F2 = c.F2[:5]
		c.check(t, must(NewXOR(c.K.secret(), 5)))
	})
}

func errorOf[T any](_ T, err error) error { return err }

func TestBadParametersAreNamed(t *testing.T) {
	k := key(16)
	long := key(32)
	milenageWith := func(o MilenageOptions) error { return errorOf(NewMilenage(k, k, o)) }
	tuakWith := func(o TUAKOptions) error { return errorOf(NewTUAK(k, long, o)) }
	for _, c := range []struct {
		want string
		err  error
	}{
		{"K must be 16 bytes, not 0", errorOf(NewMilenage(Secret{}, k, MilenageOptions{}))},
		{"K must be 16 bytes, not 32", errorOf(NewMilenage(long, k, MilenageOptions{}))},
		{"OPc must be 16 bytes, not 15", errorOf(NewMilenage(k, key(15), MilenageOptions{}))},
		{"RES length must be 4 to 8 bytes, not 3", milenageWith(MilenageOptions{RESLength: 3})},
		{"RES length must be 4 to 8 bytes, not 9", milenageWith(MilenageOptions{RESLength: 9})},
		{
			"r3 must be 0 to 127 bits, not 128",
			milenageWith(MilenageOptions{Constants: &MilenageConstants{R: [5]uint8{0, 1, 128, 3, 4}}}),
		},
		{
			"(c5, r5) must differ from (c2, r2)",
			milenageWith(MilenageOptions{Constants: &MilenageConstants{R: [5]uint8{0, 1, 2, 3, 1}}}),
		},
		{"K must be 16 bytes, not 24", errorOf(DeriveOPc(key(24), k))},
		{"OP must be 16 bytes, not 17", errorOf(DeriveOPc(k, key(17)))},
		{"K must be 16 or 32 bytes, not 24", errorOf(NewTUAK(key(24), long, TUAKOptions{}))},
		{"TOPc must be 32 bytes, not 16", errorOf(NewTUAK(k, k, TUAKOptions{}))},
		{"RES length must be 4 or 8 or 16 bytes, not 32", tuakWith(TUAKOptions{RESLength: 32})},
		{"iterations must be 1 to 255, not 256", tuakWith(TUAKOptions{Iterations: 256})},
		{"iterations must be 1 to 255, not -1", errorOf(DeriveTOPc(k, long, -1))},
		{"K must be 16 or 32 bytes, not 0", errorOf(DeriveTOPc(Secret{}, long, 1))},
		{"TOP must be 32 bytes, not 16", errorOf(DeriveTOPc(k, k, 1))},
		{"K must be 16 bytes, not 8", errorOf(NewXOR(key(8), 0))},
		{"RES length must be 4 to 16 bytes, not 17", errorOf(NewXOR(k, 17))},
		{"RES length must be 4 to 16 bytes, not -1", errorOf(NewXOR(k, -1))},
		{"IND must be 0 to 16 bits wide, not 17", Sequence{INDBits: 17}.Validate()},
		{"IND must be 0 to 31 when it is 5 bits wide, not 32", Sequence{INDBits: 5, IND: 32}.Validate()},
		{"IND must be 0 to 0 when it is 0 bits wide, not 1", errorOf(Sequence{IND: 1}.Next(0))},
		{
			"delta must be at most 4294967295 when IND is 16 bits wide, not 4294967296",
			Sequence{INDBits: 16, Delta: 1 << 32}.Validate(),
		},
	} {
		if c.err == nil || c.err.Error() != c.want {
			t.Errorf("got error %v, want %q", c.err, c.want)
		}
	}
}
