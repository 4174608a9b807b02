package importer

import (
	"slices"
	"strings"
)

// columnNames gives the field of each column, by its plainName.
var columnNames = map[string]field{
	"id": "id", "impi": "impi", "privateidentity": "impi", "impu": "impu", "impus": "impu", "publicidentity": "impu",
	"imsi": "imsi", "msisdn": "msisdn", "msisdns": "msisdn", "mcc": "mcc", "mnc": "mnc", "mnclength": "mnc_length",
	"profile": "profile", "serviceprofile": "profile", "displayname": "display_name", "enabled": "enabled",
	"password": "password", "passwd": "password", "username": "username",
	"realm": "digest_realm", "digestrealm": "digest_realm",
	"ha1": "ha1_md5", "ha1md5": "ha1_md5", "ha1sha256": "ha1_sha256", "domain": "domain", "ha1b": "ha1b",
	"k": "k", "ki": "k", "eki": "k", "op": "op", "opc": "opc", "eopc": "opc", "top": "top", "topc": "topc",
	"algorithm": "algorithm", "algoid3g": "algo_id_3g", "amf": "amf", "sqn": "sqn", "sqnhex": "sqn_hex",
	"indbits": "ind_bits", "indbitlen": "ind_bits", "lineid": "line_id", "lineids": "line_id", "gibaip": "giba_ip",
	"optype": "op_type", "opopc": "op",
}

var (
	identityFields = []field{"impi", "imsi", "username"}
	// listFields may have several columns, such as msisdn1 and msisdn2.
	listFields = []field{"impu", "msisdn", "line_id"}
)

// fieldOf returns "" for a column that is not carried over.
func (s *settings) fieldOf(column string) field {
	name := plainName(column)
	f, chosen := s.columns[name]
	if chosen {
		return f
	}
	unnumbered := columnNames[strings.TrimRight(name, "0123456789")]
	if slices.Contains(listFields, unnumbered) {
		return unnumbered
	}
	return columnNames[name]
}

// headerScore says how much a row looks like a header: it counts the known column names. The score is
// 0 if none of them identifies the subscriber.
func (s *settings) headerScore(cells []cell) (known int) {
	identified := false
	for _, c := range cells {
		f := s.fieldOf(c.text)
		if f != "" {
			known++
			identified = identified || slices.Contains(identityFields, f)
		}
	}
	if !identified {
		return 0
	}
	return known
}
