package importer

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

// maxLeftOut bounds the names in a remark about what is not carried over.
const maxLeftOut = 60

// showable matches a name that may be repeated. A key in hex is too long for it.
var showable = regexp.MustCompile(`^[\pL_$][\pL\pN_ ./()-]{0,29}$`)

// leaveOut notes a column, field or table that is not carried over.
func (s *source) leaveOut(kind, name string) {
	names := s.leftOut[kind]
	if slices.Contains(names, name) || len(names) > maxLeftOut {
		return
	}
	if len(names) == maxLeftOut {
		name = "and more"
	} else if !showable.MatchString(name) {
		name = "(unnamed)"
	}
	if !slices.Contains(names, name) {
		s.leftOut[kind] = append(names, name)
	}
}

func (s *source) reportLeftOut() {
	for _, kind := range slices.Sorted(maps.Keys(s.leftOut)) {
		s.report.NotCarried.add(s.at(0, 0).remarkf("", "%s: %s", kind, strings.Join(s.leftOut[kind], ", ")))
	}
}
