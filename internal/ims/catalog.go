package ims

import (
	"fmt"
	"maps"
	"slices"
)

// maxProfileSize bounds one service profile's XML, its shared iFC sets written out.
const maxProfileSize = 48 << 10

// Catalog is all service profiles. It is immutable.
type Catalog struct {
	profiles map[ProfileName]*preparedProfile
}

// preparedProfile holds what requests need of a profile, worked out once.
type preparedProfile struct {
	ServiceProfile
	// The XML that follows the identities, with shared iFC sets written out and as numbers.
	expanded, numbered   []byte
	unregisteredServices bool
}

// NewCatalog checks that the profiles, each valid by itself, fit together.
func NewCatalog(profiles []ServiceProfile) (*Catalog, error) {
	shared := map[int32]*ServiceProfile{}
	for i, p := range profiles {
		if p.SharedIFCSetID == nil {
			continue
		}
		if other := shared[*p.SharedIFCSetID]; other != nil {
			return nil, fmt.Errorf("profiles %s and %s are both shared iFC set %d", other.Name, p.Name, *p.SharedIFCSetID)
		}
		shared[*p.SharedIFCSetID] = &profiles[i]
	}
	c := &Catalog{profiles: make(map[ProfileName]*preparedProfile, len(profiles))}
	for _, p := range profiles {
		prepared, err := prepare(p, shared)
		if err != nil {
			return nil, fmt.Errorf("profile %s %w", p.Name, err)
		}
		c.profiles[p.Name] = prepared
	}
	return c, nil
}

func prepare(p ServiceProfile, shared map[int32]*ServiceProfile) (*preparedProfile, error) {
	all := slices.Clone(p.IFCs)
	for _, id := range p.SharedIFCSets {
		if shared[id] == nil {
			return nil, fmt.Errorf("uses shared iFC set %d, but no profile has that shared_ifc_set_id", id)
		}
		all = append(all, shared[id].IFCs...)
	}
	prepared := &preparedProfile{ServiceProfile: p, expanded: p.xml(all, nil), numbered: p.xml(p.IFCs, p.SharedIFCSets)}
	priorities := map[int32]bool{}
	for _, ifc := range all {
		if priorities[ifc.Priority] { // B.2.2
			return nil, fmt.Errorf("has two filter criteria of priority %d, counting its shared iFC sets", ifc.Priority)
		}
		priorities[ifc.Priority] = true
		prepared.unregisteredServices = prepared.unregisteredServices || ifc.ProfilePart != registeredPart
	}
	if len(prepared.expanded) > maxProfileSize {
		return nil, fmt.Errorf("makes %d bytes of XML; the limit is %d", len(prepared.expanded), maxProfileSize)
	}
	return prepared, nil
}

// Profile returns the named profile, or nil.
func (c *Catalog) Profile(name ProfileName) *ServiceProfile {
	if p := c.profiles[name]; p != nil {
		return &p.ServiceProfile
	}
	return nil
}

// Profiles returns all profiles, by name.
func (c *Catalog) Profiles() []ServiceProfile {
	var all []ServiceProfile
	for _, name := range slices.Sorted(maps.Keys(c.profiles)) {
		all = append(all, c.profiles[name].ServiceProfile)
	}
	return all
}

// ChangedSince lists the profiles that an S-CSCF would now be given differently.
func (c *Catalog) ChangedSince(old *Catalog) []ProfileName {
	var changed []ProfileName
	for name, p := range c.profiles {
		if was := old.profiles[name]; was != nil && (!slices.Equal(p.expanded, was.expanded) || !slices.Equal(p.numbered, was.numbered)) {
			changed = append(changed, name)
		}
	}
	return changed
}

// hasUnregisteredServices reports whether requests for the identity are served while it is not
// registered. TS 29.228 does not define that; any filter criterion for that state counts, and a
// PSI, which never registers, always does.
func (c *Catalog) hasUnregisteredServices(public *PublicIdentity) bool {
	if public.UnregisteredServices != nil {
		return *public.UnregisteredServices
	}
	p := c.profiles[public.ProfileName()]
	return public.PSI != nil || p != nil && p.unregisteredServices
}
