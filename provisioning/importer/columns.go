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
	"password": "password", "passwd": "password", "username": "username", "realm": "digest_realm", "digestrealm": "digest_realm",
	"ha1": "ha1_md5", "ha1md5": "ha1_md5", "ha1sha256": "ha1_sha256", "domain": "domain", "ha1b": "ha1b",
	"k": "k", "ki": "k", "eki": "k", "op": "op", "opc": "opc", "eopc": "opc", "top": "top", "topc": "topc",
	"algorithm": "algorithm", "algoid3g": "algo_id_3g", "amf": "amf", "sqn": "sqn", "sqnhex": "sqn_hex",
	"indbits": "ind_bits", "indbitlen": "ind_bits", "lineid": "line_id", "lineids": "line_id", "gibaip": "giba_ip",
}

var (
	identityFields = []field{"impi", "imsi", "username"}
	// listFields may have several columns, such as msisdn1 and msisdn2.
	listFields = []field{"impu", "msisdn", "line_id"}
)

// fieldOf returns "" for a column that is not carried over.
func (s *settings) fieldOf(column string) field {
	name := plainName(column)
	if f, chosen := s.columns[name]; chosen {
		return f
	}
	if f := columnNames[strings.TrimRight(name, "0123456789")]; slices.Contains(listFields, f) {
		return f
	}
	return columnNames[name]
}

// headerScore counts the known columns of a row, if one of them says who the subscriber is.
func (s *settings) headerScore(cells []cell) (known int) {
	identified := false
	for _, c := range cells {
		if f := s.fieldOf(c.text); f != "" {
			known, identified = known+1, identified || slices.Contains(identityFields, f)
		}
	}
	if !identified {
		return 0
	}
	return known
}
