package importer

import "strings"

// checkPhoneNumbers refuses a number that cannot be an international one, and warns that a number gains a
// plus sign. Neither is needed with --numbers as-written.
func (r *reading) checkPhoneNumbers(rec *record) error {
	for _, number := range rec.list("msisdn", numberSeparators) {
		number = strings.TrimLeft(number, "( ")
		switch {
		case r.numbers == NumbersAsWritten:
			r.use(numbersOption)
		case strings.HasPrefix(number, "0"):
			return rec.fault("msisdn", "must be an international number, country code first: correct it, "+
				"keep it as it is dialled with --numbers as-written, "+
				"or leave all numbers out with --column msisdn=none")
		case !strings.HasPrefix(number, "+"):
			r.once(&r.report.Warnings, rec.where("msisdn").File,
				"numbers without a plus sign become tel:+NUMBER and sip:+NUMBER@DOMAIN; "+
					"--numbers as-written keeps them as they are dialled")
		}
	}
	return nil
}
