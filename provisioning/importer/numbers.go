package importer

// The phone numbers in the data of Open5GS, PyHSS and OsmoHLR, which are often those of a lab's own
// dial plan.

// omits reports whether --column msisdn=none leaves out this field of another system's data.
func (s *settings) omits(f field) bool {
	meaning, chosen := s.columns["msisdn"]
	return chosen && meaning == "" && (f == "msisdn" || f == "msisdn_list")
}

// refuseNationalNumbers refuses a number that begins with 0. A dump is hard to edit, so the error
// also says how to leave all numbers out.
func refuseNationalNumbers(rec *record) error {
	for _, number := range rec.list("msisdn", numberSeparators) {
		if number[0] == '0' {
			return rec.fault("msisdn",
				"must be an international number, country code first: correct it, or leave all numbers out with --column msisdn=none")
		}
	}
	return nil
}

// warnOfPlus warns that numbers gain a plus sign, since Open5GS and PyHSS serve them without one.
func (r *reading) warnOfPlus(rec *record) error {
	number := trim(rec.Values["msisdn"])
	if number != "" && number[0] != '+' {
		r.once(&r.report.Warnings, rec.where("msisdn").File,
			"numbers are served as tel:+NUMBER and sip:+NUMBER@DOMAIN; a dial plan may expect them without the plus sign")
	}
	return nil
}
