package importer

import (
	"encoding/json"
	"errors"
	"maps"
	"regexp"
	"slices"
)

var (
	open5GSKey = regexp.MustCompile(`"security"\s*:\s*\{`)
	mongoShell = regexp.MustCompile(`\b_id"?\s*:\s*ObjectId\(`)
)

func isOpen5GS(s *source) bool {
	return isJSON(s) && open5GSKey.MatchString(s.head) || mongoShell.MatchString(s.head)
}

// readOpen5GS reads the subscribers collection as mongoexport or Compass writes it.
func readOpen5GS(s *source) error {
	if mongoShell.MatchString(s.head) {
		return errors.New(
			"is output of the mongo shell, not JSON: use `mongoexport --db open5gs --collection subscribers`")
	}
	return s.eachForeignObject(func(place Place, object foreignObject) error {
		rec := &record{Place: place, Values: map[field]string{}}
		fill := func(rec *record) error { return s.fromOpen5GS(rec, object) }
		return s.addRecord(rec, fill, refuseNationalNumbers, s.warnOfPlus)
	})
}

func (s *source) fromOpen5GS(rec *record, object foreignObject) error {
	var security foreignObject
	if err := json.Unmarshal(object["security"], &security); err != nil {
		return rec.fault("security", "is missing, or is no object: export all fields of the collection")
	}
	parts := []struct {
		object foreignObject
		fields []field
	}{
		{object, []field{"imsi", "msisdn", "subscriber_status"}},
		{security, []field{"k", "op", "opc", "amf", "sqn"}},
	}
	for _, part := range parts {
		for _, name := range slices.Sorted(maps.Keys(part.object)) {
			if slices.Contains(part.fields, field(name)) && !s.omits(field(name)) {
				if err := rec.setJSON(field(name), part.object[name]); err != nil {
					return err
				}
			} else if !slices.Contains([]string{"security", "_id", "__v", "schema_version"}, name) {
				s.leaveOut("fields", name)
			}
		}
	}
	if rec.has("opc") { // Given both, Open5GS uses OPc.
		rec.Values["op"] = ""
	}
	if rec.has("subscriber_status") { // 0 is SERVICE_GRANTED (TS 29.272 7.3.29)
		rec.Values["enabled"] = "no"
		if rec.Values["subscriber_status"] == "0" {
			rec.Values["enabled"] = "yes"
		}
	}
	return nil
}
