package authvec

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Sizes that Cx fixes (TS 33.102 6.3.7).
const (
	sqnSize    = 6
	amfSize    = 2
	macSize    = 8
	keySize    = 16 // CK, IK and a 128-bit K
	minRESSize = 4
	maxRESSize = 16
)

// Algorithm is the authentication functions f1 to f5* (TS 33.102 6.3) under
// one card's keys. [NewMilenage], [NewTUAK] and [NewXOR] make one. Like a
// [Secret], it is immutable and cannot be printed.
type Algorithm interface {
	f1(rand RAND, sqn SQN, amf AMF) mac
	f1Star(rand RAND, sqn SQN, amf AMF) mac
	f2345(rand RAND) response
	f5Star(rand RAND) anonymityKey
}

type (
	mac          [macSize]byte
	anonymityKey [sqnSize]byte
)

// response is what a card derives from RAND alone.
type response struct {
	res     [maxRESSize]byte
	resSize int
	ck, ik  [keySize]byte
	ak      anonymityKey
}

// checkSize refuses a size that is not one of those allowed.
func checkSize(field string, size int, allowed ...int) error {
	if slices.Contains(allowed, size) {
		return nil
	}
	choices := make([]string, len(allowed))
	for i, n := range allowed {
		choices[i] = strconv.Itoa(n)
	}
	return fmt.Errorf("%s must be %s bytes, not %d", field, strings.Join(choices, " or "), size)
}

// checkRESSize refuses a length that RES cannot be cut to.
func checkRESSize(size, most int) error {
	if size < minRESSize || size > most {
		return fmt.Errorf("RES length must be %d to %d bytes, not %d", minRESSize, most, size)
	}
	return nil
}
