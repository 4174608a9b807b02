package authvec

import (
	"bytes"
	mathrand "math/rand/v2"
	"testing"
	"testing/cryptotest"
)

func algorithms() map[string]Algorithm {
	return map[string]Algorithm{
		"Milenage": must(NewMilenage(key(16), key(16), MilenageOptions{})),
		"TUAK":     must(NewTUAK(key(32), key(32), TUAKOptions{RESLength: 16})),
		"XOR":      must(NewXOR(key(16), 0)),
	}
}

func TestNewVectorIsFreshAndHasNoZeroInXRES(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	for name, a := range algorithms() {
		seen := map[RAND]bool{}
		for sqn := range SQN(1000) {
			v := NewVector(a, sqn, 0x8000)
			if seen[v.RAND] || bytes.Contains(v.XRES.Reveal(), []byte{0}) {
				t.Fatalf("%s: RAND %x (seen before: %t) gives XRES %x", name, v.RAND, seen[v.RAND], v.XRES.Reveal())
			}
			seen[v.RAND] = true
			card := ComputeVector(a, v.RAND, sqn, 0x8000)
			if v.AUTN != card.AUTN || !v.XRES.Equal(card.XRES) || !v.CK.Equal(card.CK) || !v.IK.Equal(card.IK) {
				t.Fatalf("%s: the vector does not belong to its RAND %x", name, v.RAND)
			}
		}
	}
}

func TestTokensOpenOnlyWhenIntact(t *testing.T) {
	for name, a := range algorithms() {
		source := mathrand.NewChaCha8([32]byte{1})
		for range 20 {
			var rand RAND
			must(source.Read(rand[:]))
			sqn := SQN(source.Uint64()) & MaxSQN
			amf := AMF(source.Uint64())
			autn := ComputeVector(a, rand, sqn, amf).AUTN
			auts := NewAUTS(a, rand, sqn)
			gotSQN, gotAMF, ok := OpenAUTN(a, rand, autn)
			if !ok || gotSQN != sqn || gotAMF != amf {
				t.Fatalf("%s: OpenAUTN = %x, %x, %t, want %x, %x, true", name, gotSQN, gotAMF, ok, sqn, amf)
			}
			wantAUTS(t, a, rand, sqn, auts)
			eachBitFlipped(autn[:], func() {
				sqn, amf, ok := OpenAUTN(a, rand, autn)
				if ok || sqn != 0 || amf != 0 {
					t.Fatalf("%s: damaged AUTN %x gave %x, %x, %t", name, autn, sqn, amf, ok)
				}
			})
			eachBitFlipped(auts[:], func() {
				sqn, ok := OpenAUTS(a, rand, auts)
				if ok || sqn != 0 {
					t.Fatalf("%s: damaged AUTS %x gave %x, %t", name, auts, sqn, ok)
				}
			})
		}
	}
}

func eachBitFlipped(b []byte, check func()) {
	for bit := range 8 * len(b) {
		b[bit/8] ^= 1 << (bit % 8)
		check()
		b[bit/8] ^= 1 << (bit % 8)
	}
}

// BenchmarkMilenageVector is the work of one Multimedia-Auth-Request.
func BenchmarkMilenageVector(b *testing.B) {
	k := key(16)
	b.ReportAllocs()
	for b.Loop() {
		NewVector(must(NewMilenage(k, k, MilenageOptions{})), 63, 0)
	}
}

func BenchmarkTUAKVector(b *testing.B) {
	k := key(32)
	b.ReportAllocs()
	for b.Loop() {
		NewVector(must(NewTUAK(k, k, TUAKOptions{})), 63, 0)
	}
}
