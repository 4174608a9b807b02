package authvec

import (
	"crypto/hmac"
	"crypto/sha256"
)

// kasmeFunction is the FC value that selects KASME in the key derivation function (TS 33.401 A.2).
const kasmeFunction = 0x10

// KASME returns the key that an MME gets in place of CK and IK (TS 33.401 A.2).
//
// servingNetwork is the PLMN of the cell, in the three bytes of a Visited-PLMN-Id. With any other PLMN the
// card still passes authentication, and the attach fails afterwards. The AMF of v must have the separation
// bit, or the phone refuses the challenge.
func KASME(v Vector, servingNetwork [3]byte) Secret {
	key := v.IK.AppendTo(v.CK.AppendTo(make([]byte, 0, 2*keySize)))
	// Each parameter is followed by its length, in two bytes (TS 33.220 B.2).
	input := append(make([]byte, 0, 16), kasmeFunction)
	input = append(input, servingNetwork[:]...)
	input = append(input, 0, byte(len(servingNetwork)))
	input = append(input, v.AUTN[:sqnSize]...)
	input = append(input, 0, sqnSize)

	mac := hmac.New(sha256.New, key)
	mac.Write(input)
	return NewSecret(mac.Sum(nil))
}
