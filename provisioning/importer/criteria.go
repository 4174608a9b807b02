package importer

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// profileOf makes a service profile of another system's filter criteria, or returns nil if there are none.
// The name comes from the criteria, so equal sets share a profile, in this import and in any later one.
func profileOf(system string, criteria []ims.IFC) (*ims.ServiceProfile, error) {
	if len(criteria) == 0 {
		return nil, nil
	}
	slices.SortStableFunc(criteria, func(a, b ims.IFC) int { return cmp.Compare(a.Priority, b.Priority) })
	for i := 1; i < len(criteria); i++ {
		if criteria[i].Priority == criteria[i-1].Priority {
			return nil, fmt.Errorf("two filter criteria have the priority %d", criteria[i].Priority)
		}
	}
	profile := &ims.ServiceProfile{Name: ims.ProfileName(nameByContent(system, criteria)), IFCs: criteria}
	if err := profile.ValidateImported(); err != nil {
		return nil, err
	}
	return profile, nil
}

// nameByContent names a profile after the system that it comes from, and a hash of what it holds.
func nameByContent[T []ims.IFC | *ims.EPSProfile](system string, content T) string {
	text, _ := json.Marshal(content) // Marshalling plain data cannot fail.
	hash := sha256.Sum256(text)
	return fmt.Sprintf("%s-%x", system, hash[:6])
}

// enumerated returns the value that has a number in the profile XML (TS 29.228 annex E). Other systems
// store those numbers.
func enumerated[T ~string](name string, number int32, values []T) (T, error) {
	if number < 0 || int(number) >= len(values) {
		return "", fmt.Errorf("%s must be 0 to %d", name, len(values)-1)
	}
	return values[number], nil
}
