package tgpp

import (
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
