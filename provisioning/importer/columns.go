package importer

import (
	"fmt"
	"maps"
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
	"optype": "op_type", "opopc": "op", "iccid": "iccid", "reference": "reference",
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
// 0 if none of them identifies the subscriber. With keyed, the key of a keyed table does, if it is not alone.
func (s *settings) headerScore(cells []cell, keyed bool) (known int) {
	identified := false
	hasKey := false
	for _, c := range cells {
		f := s.fieldOf(c.text)
		if f != "" {
			known++
			identified = identified || slices.Contains(identityFields, f)
			hasKey = hasKey || slices.Contains(keyFields, f)
		}
	}
	if identified || keyed && hasKey && known > 1 {
		return known
	}
	return 0
}

// anyField, as a key in the fields of another system's table, says that --column may read a column of that
// table as any field. The rows of other tables are joined, which keeps only the fields that they list.
const anyField = "*"

// dumpField is fieldOf for a column of another system's table, whose own columns are in fields. It returns
// "" for a column that is not carried over.
func (r *reading) dumpField(column string, fields map[string]field) (field, error) {
	own := fields[column]
	if len(r.columns) == 0 {
		return own, nil
	}
	name := plainName(column)
	chosen, isChosen := r.columns[name]
	if numbers, ok := r.columns["msisdn"]; ok && numbers == "" && own == "msisdn_list" {
		name = "msisdn"
		chosen = ""
		isChosen = true
	}
	// The columns that number and link the rows are no data of a subscriber.
	isLink := own == "key" || own == "id" || own == unneeded
	if !isChosen || isLink {
		return own, nil
	}
	r.use(columnOption(name))
	if chosen == "" || fields[anyField] != "" || slices.Contains(slices.Collect(maps.Values(fields)), chosen) {
		return chosen, nil
	}
	return "", fmt.Errorf("--column cannot read %s as %s in this system's data: "+
		"leave the option out, or save the subscribers as a table", column, chosen)
}

// fill gives a field the value of a dump's column. With --column, several columns may have the same field.
func (rec *record) fill(f field, value string) error {
	switch {
	case !rec.has(f):
		rec.Values[f] = value
	case value == "":
	case slices.Contains(listFields, f):
		rec.Values[f] += "\n" + value
	default:
		return rec.fault(f, "is in two columns: leave one out with --column NAME=none")
	}
	return nil
}
