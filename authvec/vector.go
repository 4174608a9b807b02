package authvec

import (
	"bytes"
	cryptorand "crypto/rand"
	"crypto/subtle"
	"encoding/binary"
)

// RAND is the random challenge.
type RAND [16]byte

// AMF is the authentication management field. Its top bit is the separation
// bit (TS 33.102 annex H).
type AMF uint16

// AUTN proves the network to the card: SQN xor AK, then AMF, then MAC-A.
type AUTN [16]byte

// AUTS is a card's request to resynchronise: SQN_MS xor AK, then MAC-S.
type AUTS [14]byte

// resyncAMF stands in for the subscriber's AMF in MAC-S (TS 33.102 6.3.3).
const resyncAMF AMF = 0

// Vector is an authentication vector (TS 33.102 6.3.2): the challenge, the
// response that is expected, and the cipher and integrity keys.
type Vector struct {
	RAND         RAND
	AUTN         AUTN
	XRES, CK, IK Secret
}

// NewVector returns a vector with a RAND from crypto/rand. Take sqn from
// [Sequence.Next]: bits above [MaxSQN] are not sent.
//
// XRES never holds a zero byte, because some SIP stacks treat it as a C string
// and would fail about 3% of registrations. RAND is drawn again instead, which
// costs less than 0.1 bit of its entropy.
func NewVector(a Algorithm, sqn SQN, amf AMF) Vector {
	var rand RAND
	for {
		_, _ = cryptorand.Read(rand[:]) // crypto/rand.Read never returns an error.
		r := a.f2345(rand)
		if bytes.IndexByte(r.res[:r.resSize], 0) < 0 {
			return assemble(a, rand, sqn, amf, &r)
		}
	}
}

// ComputeVector returns the vector for a given RAND, as a card or a test needs
// it; XRES, CK and IK do not depend on sqn or amf. A network uses [NewVector].
func ComputeVector(a Algorithm, rand RAND, sqn SQN, amf AMF) Vector {
	r := a.f2345(rand)
	return assemble(a, rand, sqn, amf, &r)
}

func assemble(a Algorithm, rand RAND, sqn SQN, amf AMF, r *response) Vector {
	v := Vector{RAND: rand}
	fields := joinSQNAndAMF(sqn, amf)
	macA := a.f1(rand, sqn, amf)
	copy(v.AUTN[:], fields[:])
	subtle.XORBytes(v.AUTN[:], fields[:sqnSize], r.ak[:])
	copy(v.AUTN[len(fields):], macA[:])

	// Three calls of NewSecret would make six allocations. Cutting the three secrets from one string,
	// and pointing into one array, makes two.
	all := string(r.ck[:]) + string(r.ik[:]) + string(r.res[:r.resSize])
	parts := &[...]string{all[:keySize], all[keySize : 2*keySize], all[2*keySize:]}
	v.CK.value = &parts[0]
	v.IK.value = &parts[1]
	v.XRES.value = &parts[2]
	return v
}

// OpenAUTN is the card's check of a challenge (TS 33.102 6.3.3). If MAC-A is
// wrong, ok is false and the other results are zero. Whether sqn is fresh is
// for the caller to judge.
func OpenAUTN(a Algorithm, rand RAND, autn AUTN) (sqn SQN, amf AMF, ok bool) {
	sqn = a.f2345(rand).ak.uncover(autn[:sqnSize])
	amf = AMF(binary.BigEndian.Uint16(autn[sqnSize:]))
	if !a.f1(rand, sqn, amf).equal(autn[sqnSize+amfSize:]) {
		return 0, 0, false
	}
	return sqn, amf, true
}

// NewAUTS is the card's answer to a challenge whose SQN is not fresh. sqnMS is
// the highest SQN that the card has accepted.
func NewAUTS(a Algorithm, rand RAND, sqnMS SQN) AUTS {
	var auts AUTS
	fields := joinSQNAndAMF(sqnMS, resyncAMF)
	ak := a.f5Star(rand)
	macS := a.f1Star(rand, sqnMS, resyncAMF)
	subtle.XORBytes(auts[:], fields[:sqnSize], ak[:])
	copy(auts[sqnSize:], macS[:])
	return auts
}

// OpenAUTS recovers the card's counter from its answer to the challenge rand.
// If MAC-S is wrong, ok is false and sqnMS is zero. An AUTS stays valid for
// ever, so ask [Sequence.InRange] before moving a counter.
func OpenAUTS(a Algorithm, rand RAND, auts AUTS) (sqnMS SQN, ok bool) {
	sqnMS = a.f5Star(rand).uncover(auts[:sqnSize])
	if !a.f1Star(rand, sqnMS, resyncAMF).equal(auts[sqnSize:]) {
		return 0, false
	}
	return sqnMS, true
}

// joinSQNAndAMF returns SQN || AMF.
func joinSQNAndAMF(sqn SQN, amf AMF) (fields [sqnSize + amfSize]byte) {
	binary.BigEndian.PutUint64(fields[:], uint64(sqn)<<(8*amfSize)|uint64(amf))
	return fields
}

func (ak anonymityKey) uncover(concealed []byte) (sqn SQN) {
	for i, b := range ak {
		sqn = sqn<<8 | SQN(b^concealed[i])
	}
	return sqn
}

func (m mac) equal(received []byte) bool { return subtle.ConstantTimeCompare(m[:], received) == 1 }
