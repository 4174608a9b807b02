package importer

import "strings"

// option is a flag that only some files have a use for. Each --column is an option of its own.
type option struct {
	flag string
	// column is the plainName of the column that a --column names.
	column string
}

var (
	encodingOption        = option{flag: "--encoding"}
	mncLengthOption       = option{flag: "--mnc-length"}
	opOption              = option{flag: "--op"}
	transportKeyOption    = option{flag: "--transport-key"}
	opcTransportKeyOption = option{flag: "--opc-transport-key"}
	digestRealmOption     = option{flag: "--digest-realm"}
	loginOption           = option{flag: "--login"}
	numbersOption         = option{flag: "--numbers"}
	apnOption             = option{flag: "--apn"}
)

func columnOption(column string) option { return option{flag: "--column", column: plainName(column)} }

// optionPurposes says, for each flag, what a file must have for the flag to take effect.
var optionPurposes = map[string]string{
	"--encoding":          "text that is not Unicode",
	"--mnc-length":        "an IMSI whose row does not give its MNC",
	"--op":                "a SIM without OP and OPc, or a table's OPc that can be checked",
	"--transport-key":     "a table's column of SIM keys",
	"--opc-transport-key": "a table's column of OPc",
	"--digest-realm":      "the hashes of htdigest and FreeSWITCH",
	"--login":             "a password or a hash whose user name the file leaves open",
	"--numbers":           "phone numbers that are not written as URIs",
	"--apn":               "the columns QCI and IP_alloc of srsRAN",
	"--column":            "a column of that name in a table, a dump, Open5GS or PyHSS, unless it is a row's key",
}

func givenOptions(o Options) (given []option) {
	add := func(name option, isGiven bool) {
		if isGiven {
			given = append(given, name)
		}
	}
	codePage, _ := codePageNamed(o.Encoding) // New refuses an unknown name.
	add(encodingOption, codePage != nil)
	add(mncLengthOption, o.MNCLength != 0)
	add(opOption, o.OP != "")
	add(transportKeyOption, o.TransportKey != "")
	add(opcTransportKeyOption, o.OPcTransportKey != "")
	add(digestRealmOption, o.DigestRealm != "")
	add(loginOption, o.Login != "")
	add(numbersOption, o.Numbers != "")
	add(apnOption, o.APN != "")
	for _, pair := range o.Columns {
		column, _, _ := strings.Cut(pair, "=")
		add(columnOption(column), true)
	}
	return given
}

// use notes that a file has what an option is for. Whatever reads an option must call it.
func (r *reading) use(o option) { r.used[o] = true }

// warnOfUnusedOptions names the options that no file had a use for. They are not refused, since a script
// may give the same options for all its files. After a refusal it is not known what the files have.
func (r *reading) warnOfUnusedOptions() {
	if r.report.Refused.Count > 0 {
		return
	}
	for _, o := range r.given {
		if !r.used[o] {
			name := trim(o.flag + " " + o.column)
			r.once(&r.report.Warnings, "", name+" has no effect here: it applies only to "+optionPurposes[o.flag])
		}
	}
}
