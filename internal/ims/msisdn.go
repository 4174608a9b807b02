package ims

import (
	"regexp"
	"strings"
)

// MSISDN is an international phone number, with its plus sign (TS 23.003 3.3).
type MSISDN string

var msisdnForm = regexp.MustCompile(`^\+[1-9][0-9]{0,14}$`)

// MSISDN returns the number of which the identity is the tel or a SIP form, or "" if there is none.
func (i IMPU) MSISDN() MSISDN {
	_, rest, _ := strings.Cut(string(i), ":")
	user, _, _ := strings.Cut(rest, "@")
	if !msisdnForm.MatchString(user) {
		return ""
	}
	return MSISDN(user)
}

// MSISDNs returns the subscriber's numbers, each once, in the order of the public identities. The numbers of
// service identities and of ranges are not among them.
func (s *Subscription) MSISDNs() (numbers []MSISDN) {
	seen := map[MSISDN]bool{}
	for _, public := range s.Publics() {
		number := public.IMPU.MSISDN()
		if number != "" && public.isDistinctUser() && !seen[number] {
			numbers = append(numbers, number)
			seen[number] = true
		}
	}
	return numbers
}
