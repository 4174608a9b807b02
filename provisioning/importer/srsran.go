package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// srsRANFields are the columns of srsRAN's user_db.csv, but for QCI and IP_alloc, which follow.
var srsRANFields = []field{"name", "algorithm", "imsi", "k", "op_type", "op", "amf", "sqn_hex"}

const srsRANColumns = 10

var srsRANAlgorithms = map[string]ims.AlgorithmName{"mil": ims.Milenage, "xor": ims.XOR}

func isSRSRANRow(values []string) bool {
	value := func(f field) string { return strings.ToLower(values[slices.Index(srsRANFields, f)]) }
	if len(values) < len(srsRANFields) {
		return false
	}
	return srsRANAlgorithms[value("algorithm")] != "" && (value("op_type") == "op" || value("op_type") == "opc")
}

func isSRSRAN(s *source) bool {
	_, fits := s.headerless(isSRSRANRow)
	return fits
}

func readSRSRAN(s *source) error {
	for _, name := range []string{"Name", "QCI", "IP_alloc"} {
		s.leaveOut("columns", name)
	}
	d, _ := s.headerless(isSRSRANRow)
	l := s.lines()
	for l.next() {
		if isComment(l.Text()) || separatorLine.MatchString(l.Text()) {
			continue
		}
		cells, err := d.split(l.Text())
		switch {
		case err != nil:
			s.refuse(l.place(), err)
		case isBlank(cells), len(cells) > 1 && plainName(cells[1].text) == "auth": // Someone has added a header.
		case len(cells) < len(srsRANFields) || !isBlank(cells[min(len(cells), srsRANColumns):]):
			s.refuse(l.place(), fmt.Errorf(
				"has %d values: give Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc, or begin a comment with #",
				len(cells)))
		default:
			if err := s.addRecord(srsRANRecord(l.place(), namesOf(cells)), fromSRSRAN); err != nil {
				return err
			}
		}
	}
	return l.err()
}

func srsRANRecord(place Place, values []string) *record {
	rec := &record{Place: place, Values: map[field]string{}, placeOf: func(f field) Place {
		if f == "opc" {
			f = "op"
		}
		return Place{File: place.File, Line: place.Line, Column: slices.Index(srsRANFields, f) + 1}
	}}
	for i, f := range srsRANFields {
		rec.Values[f] = values[i]
	}
	return rec
}

func fromSRSRAN(rec *record) error {
	v := rec.Values
	algorithm := srsRANAlgorithms[strings.ToLower(v["algorithm"])]
	kind := strings.ToLower(v["op_type"])
	v["algorithm"] = string(algorithm)
	switch {
	case algorithm == "":
		return rec.fault("algorithm", "must be mil or xor")
	case algorithm == ims.XOR: // XOR uses neither OP nor OPc.
		v["op"] = ""
	case kind == "opc":
		v["opc"] = v["op"]
		v["op"] = ""
	case kind != "op":
		return rec.fault("op_type", "must be op or opc")
	}
	return nil
}
