package document

import (
	"fmt"
	"strings"
)

// nationalDigits is how long a number without its country code usually is at most.
const nationalDigits = 10

// Warnings names the identities that are valid, but probably not what a person meant to type.
func (f Flat) Warnings() (warnings []string) {
	for _, text := range f.MSISDNs {
		number, err := parseMSISDN("msisdn", text)
		mayBeNational := err == nil && !strings.Contains(text, "+") && len(number)-len("+") <= nationalDigits
		if mayBeNational && !f.NumbersAsWritten {
			warnings = append(warnings, fmt.Sprintf(
				"the number %s was stored as %s: if it does not begin with its country code, replace it", text, number))
		}
	}
	for _, text := range f.IMPUs {
		if strings.Contains(text, ",") {
			warnings = append(warnings,
				fmt.Sprintf("%q was stored as one identity, with its comma: if it is a list, replace it", text))
		}
	}
	return warnings
}
