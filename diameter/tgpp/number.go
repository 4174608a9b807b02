package tgpp

import (
	"bytes"
	"strings"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// MSISDN is the AVP for a phone number (TS 29.329 6.3.2).
var MSISDN = VM(701, "MSISDN", diameter.OctetString)

// AddNumber adds a valid phone number as TBCD, unless it is empty: two digits to an octet, the first in the low
// half, with f after an odd last digit.
func AddNumber(b *diameter.Builder, def *diameter.Def, number ims.MSISDN) {
	digits := strings.TrimPrefix(string(number), "+")
	if digits == "" {
		return
	}
	b.Append(def, func(to []byte) []byte {
		for i := 0; i < len(digits); i += 2 {
			second := byte(0xf)
			if i+1 < len(digits) {
				second = digits[i+1] - '0'
			}
			to = append(to, second<<4|(digits[i]-'0'))
		}
		return to
	})
}

// ReadNumber returns the digits of an AVP in TBCD. It returns false unless they are from 1 to 15.
func ReadNumber(a diameter.AVP) (digits string, ok bool) {
	const maxDigits = 15
	if len(a.Data) > (maxDigits+1)/2 {
		return "", false
	}
	var halves []byte
	for _, octet := range a.Data {
		halves = append(halves, octet&0xf, octet>>4)
	}
	halves = bytes.TrimSuffix(halves, []byte{0xf})
	for i, half := range halves {
		if half > 9 {
			return "", false
		}
		halves[i] = '0' + half
	}
	return string(halves), len(halves) > 0 && len(halves) <= maxDigits
}
