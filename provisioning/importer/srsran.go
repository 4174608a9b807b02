package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// srsRANLayout is the order of the columns in one of srsRAN's files, which have no header.
type srsRANLayout struct {
	// header names the columns as the file's own comment does.
	header string
	// fields are those of the first columns. QCI and IP_alloc follow them.
	fields []field
	// mayBeWider says that more columns may follow IP_alloc.
	mayBeWider bool
}

var (
	// srsRAN4G is the user_db.csv of srsRAN 4G.
	srsRAN4G = srsRANLayout{
		header: "Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc",
		fields: []field{"name", "algorithm", "imsi", "k", "op_type", "op", "amf", "sqn_hex"},
	}
	// srsRANProject is the subscriber_db.csv of srsRAN Project. Some labs add columns for slices.
	srsRANProject = srsRANLayout{
		header:     "Name,IMSI,Key,OP_Type,OP/OPc,AMF,QCI,IP_alloc",
		fields:     []field{"name", "imsi", "k", "op_type", "op", "amf"},
		mayBeWider: true,
	}

	srsRANAlgorithms = map[string]ims.AlgorithmName{"mil": ims.Milenage, "xor": ims.XOR}
)

func (l *srsRANLayout) names() []string { return strings.Split(l.header, ",") }

// fits reports whether the values are a subscriber's row.
func (l *srsRANLayout) fits(values []string) bool {
	if len(values) < len(l.fields) {
		return false
	}
	algorithm := slices.Index(l.fields, "algorithm")
	if algorithm >= 0 && srsRANAlgorithms[strings.ToLower(values[algorithm])] == "" {
		return false
	}
	kind := strings.ToLower(values[slices.Index(l.fields, "op_type")])
	return kind == "op" || kind == "opc"
}

// isHeader reports whether the values are the names of the columns, which someone has added as a row.
func (l *srsRANLayout) isHeader(values []string) bool {
	if l == &srsRAN4G {
		return len(values) > 1 && plainName(values[1]) == "auth"
	}
	return slices.EqualFunc(values, l.names(), func(a, b string) bool { return plainName(a) == plainName(b) })
}

// srsRANLayout returns the layout and the dialect of the file, and whether it has a row in that layout.
func (s *source) srsRANLayout() (_ *srsRANLayout, _ dialect, found bool) {
	d, found := s.headerless(srsRAN4G.fits)
	if found {
		return &srsRAN4G, d, true
	}
	projectDialect, found := s.headerless(srsRANProject.fits)
	if found {
		return &srsRANProject, projectDialect, true
	}
	return &srsRAN4G, d, false
}

func isSRSRAN(s *source) bool {
	layout, _, found := s.srsRANLayout()
	if layout == &srsRAN4G {
		return found
	}
	// Any table may have OP_Type as its fourth column. If it has a header of its own, that header decides.
	_, hasOwnHeader := s.headerless(func(values []string) bool {
		isIMSI := func(name string) bool { return s.fieldOf(name) == "imsi" }
		return slices.ContainsFunc(values, isIMSI) && !layout.isHeader(values)
	})
	return !hasOwnHeader
}

func readSRSRAN(s *source) error {
	s.leaveOut("columns", "Name")
	layout, d, _ := s.srsRANLayout()
	width := len(layout.names())
	l := s.lines()
	for l.next() {
		if isComment(l.Text()) || separatorLine.MatchString(l.Text()) {
			continue
		}
		cells, err := d.split(l.Text())
		values := namesOf(cells)
		isWider := !isBlank(cells[min(len(cells), width):])
		switch {
		case err != nil:
			s.refuse(l.place(), err)
		case isBlank(cells), layout.isHeader(values):
		case len(cells) < len(layout.fields), isWider && !layout.mayBeWider:
			s.refuse(l.place(), fmt.Errorf(
				"has %d values: give %s, or begin a comment with #", len(cells), layout.header))
		default:
			if isWider {
				s.leaveOut("columns", "those after IP_alloc")
			}
			if err := s.addRecord(layout.record(l.place(), values), fromSRSRAN, s.readSRSRANLTE); err != nil {
				return err
			}
		}
	}
	return l.err()
}

func (l *srsRANLayout) record(place Place, values []string) *record {
	rec := &record{Place: place, Values: map[field]string{"algorithm": "mil"}}
	rec.placeOf = func(f field) Place {
		if f == "opc" {
			f = "op"
		}
		return Place{File: place.File, Line: place.Line, Column: slices.Index(l.fields, f) + 1}
	}
	for i, f := range l.fields {
		rec.Values[f] = values[i]
	}
	for i, f := range []field{"qci", "ip_alloc"} {
		if place := len(l.fields) + i; place < len(values) {
			rec.Values[f] = values[place]
		}
	}
	return rec
}

func fromSRSRAN(rec *record) error {
	v := rec.Values
	algorithm := srsRANAlgorithms[strings.ToLower(v["algorithm"])]
	v["algorithm"] = string(algorithm)
	switch {
	case algorithm == "":
		return rec.fault("algorithm", "must be mil or xor")
	case algorithm == ims.XOR: // XOR uses neither OP nor OPc.
		v["op"] = ""
		return nil
	case !rec.has("op_type"):
		return rec.fault("op_type", "must be op or opc")
	}
	return obeyOPType(rec)
}

// findSRSRANKey takes a column named Key for K, in a table that has srsRAN's OP_Type. In other tables
// that name could mean any key.
func (t *table) findSRSRANKey() {
	_, chosen := t.columns["key"]
	i := slices.IndexFunc(t.names, func(name string) bool { return plainName(name) == "key" })
	if i >= 0 && !chosen && t.has("op_type") && !t.has("k") {
		t.fields[i] = "k"
	}
}

// obeyOPType makes a row's one operator code an OP or an OPc, as its op_type says, whichever of the two
// the column is named after.
func obeyOPType(rec *record) error {
	v := rec.Values
	kind := field(strings.ToLower(v["op_type"]))
	hasBoth := rec.has("op") && rec.has("opc")
	if kind == "" || hasBoth {
		return nil
	}
	if kind != "op" && kind != "opc" {
		return rec.fault("op_type", "must be op or opc")
	}
	code := v["op"] + v["opc"]
	v["op"] = ""
	v["opc"] = ""
	v[kind] = code
	return nil
}
