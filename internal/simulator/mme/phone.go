package mme

import (
	"errors"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// Why a challenge fails although the card and the HSS have the same key.
var (
	ErrNoSeparationBit = errors.New("the phone rejects the challenge, whose AMF lacks the separation bit")
	ErrWrongXRES       = errors.New("the MME rejects the SIM's RES, which differs from the vector's XRES")
	ErrWrongKASME      = errors.New("the phone derives another KASME than the vector has")
)

// Challenge gives a vector's RAND and AUTN to a phone in one of this MME's cells (TS 33.401 6.1.1), and compares what
// the phone derives with the rest of the vector. Its results are those of [simulator.USIM.Challenge].
func (m *MME) Challenge(card *simulator.USIM, vector Vector) (*ims.Resync, error) {
	const (
		amfOffset     = 6 // in AUTN
		separationBit = 0x80
	)
	if vector.AUTN[amfOffset]&separationBit == 0 {
		return nil, ErrNoSeparationBit
	}
	own, resync, err := card.Respond(vector.RAND, vector.AUTN)
	if resync != nil || err != nil {
		return resync, err
	}
	if !own.XRES.Equal(vector.XRES) {
		return nil, ErrWrongXRES
	}
	var network [3]byte
	copy(network[:], m.PLMN)
	if !authvec.KASME(own, network).Equal(vector.KASME) {
		return nil, ErrWrongKASME
	}
	return nil, nil
}
