package authvec

import (
	"cmp"
	"crypto/subtle"
)

// xorAKOffset is where AK starts in K xor RAND.
const xorAKOffset = 3

type xor struct {
	unprintable
	k       Secret
	resSize int
}

// NewXOR returns the test algorithm of TS 34.108 8.1.2 for a K of 16 bytes and
// a RES of 4 to 16 bytes (zero means 16). It is for test cards only: anyone
// who sees one of its vectors can work out K.
func NewXOR(k Secret, resLength int) (Algorithm, error) {
	x := &xor{k: k, resSize: cmp.Or(resLength, maxRESSize)}
	if err := cmp.Or(checkSize("K", k.Len(), keySize), checkRESSize(x.resSize, maxRESSize)); err != nil {
		return nil, err
	}
	return x, nil
}

func (x *xor) xdout(rand RAND) (out [keySize]byte) {
	subtle.XORBytes(out[:], []byte(x.k.raw()), rand[:])
	return out
}

func (x *xor) f1(rand RAND, sqn SQN, amf AMF) (m mac) {
	xdout := x.xdout(rand)
	fields := joinSQNAndAMF(sqn, amf)
	subtle.XORBytes(m[:], xdout[:], fields[:])
	return m
}

func (x *xor) f1Star(rand RAND, sqn SQN, amf AMF) mac { return x.f1(rand, sqn, amf) }

func (x *xor) f2345(rand RAND) response {
	xdout := x.xdout(rand)
	r := response{res: xdout, resSize: x.resSize, ak: anonymityKey(xdout[xorAKOffset:])}
	for i := range keySize {
		r.ck[i] = xdout[(i+1)%keySize]
		r.ik[i] = xdout[(i+2)%keySize]
	}
	return r
}

func (x *xor) f5Star(rand RAND) anonymityKey { return x.f2345(rand).ak }
