package authvec

import (
	"cmp"
	"crypto/sha3"
	"fmt"
	"slices"
)

const (
	tuakName          = "TUAK1.0"
	tuakRESSize       = 8
	tuakLongSize      = 32 // TOP, TOPc and a 256-bit K, CK or IK
	tuakMaxIterations = 255
	tuakInputSize     = 96
	shake256Rate      = 136
)

// Bits of INSTANCE (TS 35.231 clause 6).
const (
	instanceTOPc   = 0x00
	instanceF1     = 0x00
	instanceF1Star = 0x80
	instanceF2345  = 0x40
	instanceF5Star = 0xc0
	instanceLongCK = 0x04
	instanceLongIK = 0x02
	instanceLongK  = 0x01
)

// Where each result starts in the Keccak output.
const (
	offsetCK = 32
	offsetIK = 64
	offsetAK = 96
)

// TUAKOptions are the parameters that a TUAK card was personalised with.
// MAC is always 8 bytes and CK and IK 16, as Cx requires.
type TUAKOptions struct {
	// RESLength is 4, 8 or 16 bytes. Zero means 8.
	RESLength int
	// Iterations is the number of Keccak permutations, up to 255. Zero means 1.
	Iterations int
}

type tuak struct {
	unprintable
	k, topc    Secret
	resSize    int
	iterations int
}

// NewTUAK returns TUAK (TS 35.231) for a K of 16 or 32 bytes and a TOPc of 32.
func NewTUAK(k, topc Secret, o TUAKOptions) (Algorithm, error) {
	t := &tuak{k: k, topc: topc, resSize: cmp.Or(o.RESLength, tuakRESSize), iterations: cmp.Or(o.Iterations, 1)}
	if err := t.validate("TOPc"); err != nil {
		return nil, err
	}
	if err := checkSize("RES length", t.resSize, minRESSize, tuakRESSize, maxRESSize); err != nil {
		return nil, err
	}
	return t, nil
}

// DeriveTOPc returns a card's TOPc from its K (16 or 32 bytes) and the
// operator's TOP (32 bytes). iterations is as in [TUAKOptions].
func DeriveTOPc(k, top Secret, iterations int) (Secret, error) {
	t := tuak{k: k, topc: top, iterations: cmp.Or(iterations, 1)}
	if err := t.validate("TOP"); err != nil {
		return Secret{}, err
	}
	var topc [tuakLongSize]byte
	t.keccak(instanceTOPc, RAND{}, 0, 0).read(topc[:], 0)
	return NewSecret(topc[:]), nil
}

func (t *tuak) validate(topField string) error {
	if t.iterations < 1 || t.iterations > tuakMaxIterations {
		return fmt.Errorf("iterations must be 1 to %d, not %d", tuakMaxIterations, t.iterations)
	}
	return cmp.Or(checkSize("K", t.k.Len(), keySize, tuakLongSize), checkSize(topField, t.topc.Len(), tuakLongSize))
}

func (t *tuak) f1(rand RAND, sqn SQN, amf AMF) (m mac) {
	t.fillMAC(m[:], instanceF1, rand, sqn, amf)
	return m
}

func (t *tuak) f1Star(rand RAND, sqn SQN, amf AMF) (m mac) {
	t.fillMAC(m[:], instanceF1Star, rand, sqn, amf)
	return m
}

func (t *tuak) f2345(rand RAND) response {
	r := response{resSize: t.resSize}
	r.ak = t.fillKeys(r.res[:r.resSize], r.ck[:], r.ik[:], rand)
	return r
}

func (t *tuak) f5Star(rand RAND) (ak anonymityKey) {
	t.keccak(instanceF5Star, rand, 0, 0).read(ak[:], offsetAK)
	return ak
}

// fillMAC computes f1 or f1* at the length of dst.
func (t *tuak) fillMAC(dst []byte, instance byte, rand RAND, sqn SQN, amf AMF) {
	t.keccak(instance|instanceLength(dst), rand, sqn, amf).read(dst, 0)
}

// fillKeys computes f2 to f5 at the lengths of res, ck and ik.
func (t *tuak) fillKeys(res, ck, ik []byte, rand RAND) (ak anonymityKey) {
	instance := instanceF2345 | instanceLength(res)
	if len(ck) == tuakLongSize {
		instance |= instanceLongCK
	}
	if len(ik) == tuakLongSize {
		instance |= instanceLongIK
	}
	out := t.keccak(instance, rand, 0, 0)
	out.read(res, 0)
	out.read(ck, offsetCK)
	out.read(ik, offsetIK)
	out.read(ak[:], offsetAK)
	return ak
}

// instanceLength returns the bits of INSTANCE that encode the length of a MAC or RES. For 8, 16 and 32
// bytes the bits equal the length itself. For 4 bytes they are all zero, so the bit of value 4 is cleared.
func instanceLength(output []byte) byte { return byte(len(output)) &^ minRESSize }

// keccak builds TUAK's input, in which the bytes of every field are reversed, and applies the Keccak
// permutation to it t.iterations times.
//
// The standard library does not export the permutation, but SHAKE256 gives the same result. It pads its
// input as TUAK does, and it permutes its state once for each block that is read. So the last of n blocks
// is the result of n iterations.
func (t *tuak) keccak(instance byte, rand RAND, sqn SQN, amf AMF) (out keccakOutput) {
	if t.k.Len() == tuakLongSize {
		instance |= instanceLongK
	}
	fields := joinSQNAndAMF(sqn, amf)
	var in [tuakInputSize]byte
	rest := in[:]
	parts := [...][]byte{[]byte(t.topc.raw()), {instance}, []byte(tuakName), rand[:], fields[:], []byte(t.k.raw())}
	for _, field := range parts {
		n := copy(rest, field)
		slices.Reverse(rest[:n])
		rest = rest[n:]
	}
	shake := sha3.NewSHAKE256()
	// Writing to SHAKE256 and reading from it never return an error.
	_, _ = shake.Write(in[:])
	for range t.iterations {
		_, _ = shake.Read(out[:])
	}
	return out
}

type keccakOutput [shake256Rate]byte

// read fills dst with the reversed field that starts at offset.
func (out keccakOutput) read(dst []byte, offset int) {
	copy(dst, out[offset:])
	slices.Reverse(dst)
}
