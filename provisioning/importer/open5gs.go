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

var (
	open5GSFields = map[string]field{
		"imsi": "imsi", "msisdn": "msisdn", "subscriber_status": "subscriber_status", "ifc": "ifc",
		"security": unneeded, "_id": unneeded, "__v": unneeded, "schema_version": unneeded,
		"slice": open5GSLTEField, "pdn": open5GSLTEField, "ambr": open5GSLTEField,
		"access_restriction_data": open5GSLTEField, "network_access_mode": open5GSLTEField,
		"subscribed_rau_tau_timer": open5GSLTEField,
	}
	open5GSSecurityFields = map[string]field{
		"k": "k", "op": "op", "opc": "opc", "amf": "amf", "sqn": "sqn", "_id": unneeded,
	}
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
		return s.addRecord(rec, fill)
	})
}

func (s *source) fromOpen5GS(rec *record, object foreignObject) error {
	var security foreignObject
	if err := json.Unmarshal(object["security"], &security); err != nil {
		return rec.fault("security", "is missing, or is no object: export all fields of the collection")
	}
	if err := s.fillFromOpen5GS(rec, object, open5GSFields); err != nil {
		return err
	}
	if err := s.fillFromOpen5GS(rec, security, open5GSSecurityFields); err != nil {
		return err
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

func (s *source) fillFromOpen5GS(rec *record, object foreignObject, fields map[string]field) error {
	lte := foreignObject{}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		f, err := s.dumpField(name, fields)
		if err != nil {
			return err
		}
		switch f {
		case unneeded:
		case "":
			s.leaveOut("fields", name)
		case open5GSLTEField:
			lte[name] = object[name]
		case "ifc":
			rec.additions.profile, err = open5GSProfile(object[name])
			if err != nil {
				s.report.Warnings.add(rec.remarkf("ifc", "is not carried over: %v", err))
			}
		default:
			if err := rec.setJSON(f, object[name]); err != nil {
				return err
			}
		}
	}
	if len(lte) > 0 {
		s.readOpen5GSLTE(rec, lte)
	}
	return nil
}
