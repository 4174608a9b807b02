package simulator

import (
	"crypto/rand"
	"errors"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// DigestPhone is a phone with a SIP Digest password.
type DigestPhone struct {
	Username string
	Password authvec.Secret
}

// Passes challenges the phone as an S-CSCF that holds digest would. It tries each algorithm for
// which digest has an H(A1), and reports whether every response was right.
func (p DigestPhone) Passes(digest *ims.Digest) bool {
	if digest == nil {
		return false
	}
	request := authvec.DigestRequest{
		Method: "REGISTER",
		URI:    "sip:" + digest.Realm,
		Nonce:  rand.Text(),
		QoP:    "auth",
		NC:     "00000001",
		CNonce: rand.Text(),
	}
	passes := func(algorithm authvec.DigestAlgorithm, ha1 authvec.Secret) bool {
		phoneHA1 := authvec.HA1(algorithm, p.Username, digest.Realm, p.Password)
		response := authvec.DigestResponse(algorithm, phoneHA1, request)
		return response == authvec.DigestResponse(algorithm, ha1, request)
	}
	return passes(authvec.MD5, digest.MD5) && (digest.SHA256.IsZero() || passes(authvec.SHA256, digest.SHA256))
}

// Why an AKA challenge fails.
var (
	errWrongMAC = errors.New("the SIM rejects the challenge, whose MAC is wrong")
	errWrongRES = errors.New("the SIM's RES, CK or IK differs from the vector's")
)

// USIM is a card that remembers the last SEQ of each IND slot (TS 33.102 annex C.2). It is not safe
// for concurrent use.
type USIM struct {
	algorithm authvec.Algorithm
	sequence  authvec.Sequence
	slots     []uint64
	highest   authvec.SQN
}

// NewUSIM returns a card that has accepted all numbers up to last. sequence.IND does not matter.
func NewUSIM(algorithm authvec.Algorithm, sequence authvec.Sequence, last authvec.SQN) *USIM {
	const defaultDelta = 1 << 28 // TS 33.102 C.3.1
	if sequence.Delta == 0 {
		sequence.Delta = defaultDelta
	}
	u := &USIM{algorithm: algorithm, sequence: sequence, slots: make([]uint64, 1<<sequence.INDBits), highest: last}
	for i := range u.slots {
		u.slots[i] = u.seq(last)
	}
	return u
}

// SQN is the highest number that the card has accepted.
func (u *USIM) SQN() authvec.SQN { return u.highest }

func (u *USIM) seq(sqn authvec.SQN) uint64 { return uint64(sqn) >> u.sequence.INDBits }

// Challenge gives the card a vector's RAND and AUTN (TS 33.102 6.3.3), and compares what it returns
// with the rest of the vector. If the SQN is not fresh, it returns the card's AUTS. Both results
// are nil if the card and the network have authenticated each other.
func (u *USIM) Challenge(vector authvec.Vector) (*ims.Resync, error) {
	own, resync, err := u.Respond(vector.RAND, vector.AUTN)
	if resync != nil || err != nil {
		return resync, err
	}
	if !own.XRES.Equal(vector.XRES) || !own.CK.Equal(vector.CK) || !own.IK.Equal(vector.IK) {
		return nil, errWrongRES
	}
	return nil, nil
}

// Respond is the card's part of Challenge. If the card accepts the challenge, the vector has its RES, CK and IK.
func (u *USIM) Respond(rand authvec.RAND, autn authvec.AUTN) (authvec.Vector, *ims.Resync, error) {
	sqn, amf, ok := authvec.OpenAUTN(u.algorithm, rand, autn)
	if !ok {
		return authvec.Vector{}, nil, errWrongMAC
	}
	ind := uint64(sqn) % uint64(len(u.slots))
	seq := u.seq(sqn)
	highest := u.seq(u.highest)
	stale := seq <= u.slots[ind]
	tooFarAhead := seq > highest && seq-highest > u.sequence.Delta
	if stale || tooFarAhead {
		return authvec.Vector{}, &ims.Resync{RAND: rand, AUTS: authvec.NewAUTS(u.algorithm, rand, u.highest)}, nil
	}
	u.slots[ind] = seq
	u.highest = max(u.highest, sqn)
	return authvec.ComputeVector(u.algorithm, rand, sqn, amf), nil, nil
}
