package ims

import (
	"fmt"
	"maps"
	"slices"
)

// maxProfileWarnings limits the warnings of one service profile.
const maxProfileWarnings = 20

// Warnings names what is valid in the profile but probably a mistake.
func (p *ServiceProfile) Warnings() (warnings []string) {
	for i, ifc := range p.IFCs {
		if ifc.Trigger != nil {
			warnings = append(warnings, ifc.Trigger.warnings(fmt.Sprintf("ifcs[%d].trigger", i))...)
		}
		if len(warnings) > maxProfileWarnings {
			return append(warnings[:maxProfileWarnings], "further warnings are not listed")
		}
	}
	return warnings
}

func (t *TriggerPoint) warnings(field string) (warnings []string) {
	for i, spt := range t.SPTs {
		// SIP can be extended with new methods (RFC 3261 7.1), so an unknown one is no error.
		if spt.Method != "" && !slices.Contains(knownMethods, spt.Method) {
			warnings = append(warnings, fmt.Sprintf(
				"%s.spts[%d].method: %.64q is not a known SIP method, so no usual request has it; check its spelling",
				field, i, spt.Method))
		}
	}
	for _, together := range t.conjunctions() {
		var methods []string
		for _, spt := range together {
			if spt.Method != "" && !spt.Negated && len(methods) < 2 && !slices.Contains(methods, spt.Method) {
				methods = append(methods, spt.Method)
			}
		}
		if len(methods) == 2 {
			warnings = append(warnings, fmt.Sprintf("%s: no request is both %.64s and %.64s; to match either, "+
				"give them different groups, or the same group with cnf: true", field, methods[0], methods[1]))
		}
	}
	return warnings
}

// Groups returns the trigger's SPTs by group, in the order of the groups' numbers (TS 29.228 B.2.2).
func (t *TriggerPoint) Groups() (groups [][]SPT) {
	byNumber := map[int32][]SPT{}
	for _, spt := range t.SPTs {
		if len(spt.Groups) == 0 {
			byNumber[0] = append(byNumber[0], spt)
		}
		for _, number := range spt.Groups {
			byNumber[number] = append(byNumber[number], spt)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(byNumber)) {
		groups = append(groups, byNumber[number])
	}
	return groups
}

// conjunctions returns the lists of SPTs that can match only all together.
func (t *TriggerPoint) conjunctions() [][]SPT {
	if !t.CNF {
		return t.Groups()
	}
	var alone []SPT
	for _, group := range t.Groups() {
		if len(group) == 1 {
			alone = append(alone, group[0])
		}
	}
	return [][]SPT{alone}
}
