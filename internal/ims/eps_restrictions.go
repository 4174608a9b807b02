package ims

import (
	"fmt"
	"slices"
	"strings"
)

// AccessRestrictions has the bits of Access-Restriction-Data (TS 29.272 7.3.31). A bit that is set forbids.
type AccessRestrictions uint32

// These are the kinds of access that can be forbidden.
const (
	NoUTRAN             AccessRestrictions = 1 << 0
	NoGERAN             AccessRestrictions = 1 << 1
	NoGAN               AccessRestrictions = 1 << 2
	NoHSPAEvolution     AccessRestrictions = 1 << 3
	NoWidebandEUTRAN    AccessRestrictions = 1 << 4
	NoHandoverToNon3GPP AccessRestrictions = 1 << 5
	NoNBIoT             AccessRestrictions = 1 << 6
	NoEnhancedCoverage  AccessRestrictions = 1 << 7
	NoNRAsSecondaryRAT  AccessRestrictions = 1 << 8
	NoUnlicensedRAT     AccessRestrictions = 1 << 9
	NoNRIn5GS           AccessRestrictions = 1 << 10
	NoLTEM              AccessRestrictions = 1 << 11
	NoEUTRANExceptLTEM  AccessRestrictions = 1 << 12

	// KnownRestrictions has every bit that has a name.
	KnownRestrictions = NoEUTRANExceptLTEM<<1 - 1
)

// restrictionNames has the name of each bit, by its number.
var restrictionNames = []string{
	"utran", "geran", "gan", "hspa_evolution", "wb_eutran", "handover_to_non_3gpp", "nb_iot", "enhanced_coverage",
	"nr_as_secondary_rat", "unlicensed_as_secondary_rat", "nr_in_5gs", "lte_m", "wb_eutran_except_lte_m",
}

// ParseAccessRestrictions reads the names of the kinds of access that are forbidden.
func ParseAccessRestrictions(names []string) (AccessRestrictions, error) {
	var all AccessRestrictions
	for _, name := range names {
		bit := slices.Index(restrictionNames, strings.ReplaceAll(strings.ToLower(name), "-", "_"))
		if bit < 0 {
			return 0, fmt.Errorf("must be among %s", strings.Join(restrictionNames, ", "))
		}
		all |= 1 << bit
	}
	return all, nil
}

// Names lists the kinds of access that are forbidden.
func (r AccessRestrictions) Names() (names []string) {
	for bit, name := range restrictionNames {
		if r&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}
