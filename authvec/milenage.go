package authvec

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"fmt"
)

const (
	milenageRESSize = 8
	blockBits       = 8 * aes.BlockSize
)

// MilenageConstants are an operator's own rotations r1 to r5, in bits from 0
// to 127, and addends c1 to c5 (TS 35.206 5.3). The five (c, r) pairs must
// differ.
type MilenageConstants struct {
	R [5]uint8
	C [5][16]byte
}

// MilenageOptions say how a card departs from standard Milenage.
type MilenageOptions struct {
	// Constants are copied. Nil means those of TS 35.206 4.1.
	Constants *MilenageConstants
	// RESLength is how many leading bytes of f2 make RES: 4 to 8. Zero means 8.
	RESLength int
}

var standardConstants = MilenageConstants{
	R: [5]uint8{64, 0, 32, 64, 96},
	C: [5][16]byte{{}, {15: 1}, {15: 2}, {15: 4}, {15: 8}},
}

func (c *MilenageConstants) validate() error {
	for i, r := range c.R {
		if r >= blockBits {
			return fmt.Errorf("r%d must be 0 to %d bits, not %d", i+1, blockBits-1, r)
		}
		for j := range i {
			if c.R[j] == r && c.C[j] == c.C[i] {
				return fmt.Errorf("(c%d, r%d) must differ from (c%d, r%d)", i+1, i+1, j+1, j+1)
			}
		}
	}
	return nil
}

type milenage struct {
	unprintable
	k         cipher.Block
	opc       Secret
	constants *MilenageConstants
	resSize   int
}

// NewMilenage returns Milenage (TS 35.206) for a K and an OPc of 16 bytes each.
func NewMilenage(k, opc Secret, o MilenageOptions) (Algorithm, error) {
	block, err := newKernel(k)
	if err != nil {
		return nil, err
	}
	m := &milenage{k: block, opc: opc, constants: &standardConstants, resSize: cmp.Or(o.RESLength, milenageRESSize)}
	if err := cmp.Or(checkSize("OPc", opc.Len(), aes.BlockSize), checkRESSize(m.resSize, milenageRESSize)); err != nil {
		return nil, err
	}
	if o.Constants != nil {
		m.constants = new(*o.Constants)
		if err := m.constants.validate(); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// DeriveOPc returns a card's OPc from its K and the operator's OP, 16 bytes
// each. OP cannot be recovered from OPc, so store only OPc.
func DeriveOPc(k, op Secret) (Secret, error) {
	block, err := newKernel(k)
	if err != nil {
		return Secret{}, err
	}
	if err := checkSize("OP", op.Len(), aes.BlockSize); err != nil {
		return Secret{}, err
	}
	in := loadWord([]byte(op.raw()))
	opc := in.encrypt(block, new([aes.BlockSize]byte)).xor(in).bytes()
	return NewSecret(opc[:]), nil
}

func newKernel(k Secret) (cipher.Block, error) {
	if err := checkSize("K", k.Len(), keySize); err != nil {
		return nil, err
	}
	return aes.NewCipher([]byte(k.raw()))
}

func (m *milenage) f1(rand RAND, sqn SQN, amf AMF) mac {
	out1 := m.begin(rand).out1(sqn, amf)
	return mac(out1[:macSize])
}

func (m *milenage) f1Star(rand RAND, sqn SQN, amf AMF) mac {
	out1 := m.begin(rand).out1(sqn, amf)
	return mac(out1[macSize:])
}

func (m *milenage) f2345(rand RAND) response {
	run := m.begin(rand)
	out2 := run.out(2)
	r := response{resSize: m.resSize, ck: run.out(3), ik: run.out(4), ak: anonymityKey(out2[:sqnSize])}
	copy(r.res[:], out2[aes.BlockSize-milenageRESSize:])
	return r
}

func (m *milenage) f5Star(rand RAND) anonymityKey {
	out5 := m.begin(rand).out(5)
	return anonymityKey(out5[:sqnSize])
}

// milenageRun holds the values that Milenage's functions share for one RAND. The names, such as TEMP and
// OUT1, are those of TS 35.206 4.1.
type milenageRun struct {
	*milenage
	opc, temp word
	scratch   *[aes.BlockSize]byte
}

func (m *milenage) begin(rand RAND) milenageRun {
	run := milenageRun{milenage: m, opc: loadWord([]byte(m.opc.raw())), scratch: new([aes.BlockSize]byte)}
	run.temp = loadWord(rand[:]).xor(run.opc).encrypt(m.k, run.scratch)
	return run
}

func (run milenageRun) out1(sqn SQN, amf AMF) [aes.BlockSize]byte {
	fields := joinSQNAndAMF(sqn, amf)
	half := binary.BigEndian.Uint64(fields[:])
	return run.finish(run.temp.xor(run.mix(1, word{half, half})))
}

// out returns OUTi for i from 2 to 5.
func (run milenageRun) out(i int) [aes.BlockSize]byte { return run.finish(run.mix(i, run.temp)) }

// mix returns rot(x xor OPc, ri) xor ci.
func (run milenageRun) mix(i int, x word) word {
	return x.xor(run.opc).rotate(run.constants.R[i-1]).xor(loadWord(run.constants.C[i-1][:]))
}

func (run milenageRun) finish(x word) [aes.BlockSize]byte {
	return x.encrypt(run.k, run.scratch).xor(run.opc).bytes()
}

// word is a 128-bit value.
type word struct{ high, low uint64 }

func loadWord(b []byte) word { return word{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])} }

func (w word) bytes() (b [aes.BlockSize]byte) {
	binary.BigEndian.PutUint64(b[:], w.high)
	binary.BigEndian.PutUint64(b[8:], w.low)
	return b
}

func (w word) xor(x word) word { return word{w.high ^ x.high, w.low ^ x.low} }

// rotate rotates w to the left, towards its most significant bit.
func (w word) rotate(bits uint8) word {
	if bits >= 64 {
		w = word{w.low, w.high}
		bits -= 64
	}
	return word{w.high<<bits | w.low>>(64-bits), w.low<<bits | w.high>>(64-bits)}
}

// encrypt returns w encrypted with k. A buffer that is passed to a cipher.Block escapes to the heap, so a
// local one would cost an allocation for each call. The caller therefore passes scratch, and reuses it.
func (w word) encrypt(k cipher.Block, scratch *[aes.BlockSize]byte) word {
	*scratch = w.bytes()
	k.Encrypt(scratch[:], scratch[:])
	return loadWord(scratch[:])
}
