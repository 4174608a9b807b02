package ims

import (
	"fmt"
	"maps"
	"slices"
)

// maxProfileSize is the most bytes of XML that one service profile may make, counting the filter criteria
// of the shared iFC sets that it uses.
const maxProfileSize = 48 << 10

// Catalog holds all service profiles. It never changes once it is made, so goroutines may share it.
type Catalog struct {
	profiles map[ProfileName]*preparedProfile
}

// preparedProfile is a service profile with its XML, which is written once so that each request only
// has to copy it. The XML is the part of a ServiceProfile element that follows the identities.
type preparedProfile struct {
	ServiceProfile
	// expanded is the XML for an S-CSCF that lacks the SharedIFC feature. It spells out the filter
	// criteria of the shared iFC sets.
	expanded []byte
	// numbered is the XML for an S-CSCF that has the feature. It gives only the numbers of those sets.
	numbered []byte
	// unregisteredServices says that some filter criterion applies while the user is not registered.
	unregisteredServices bool
}

// NewCatalog makes a catalog of profiles that have each passed [ServiceProfile.Validate]. It fails if a
// shared iFC set is missing or defined twice, or if a profile together with its shared sets repeats a
// priority or is too large.
func NewCatalog(profiles []ServiceProfile) (*Catalog, error) {
	shared := map[int32]*ServiceProfile{}
	for i, p := range profiles {
		if p.SharedIFCSetID == nil {
			continue
		}
		if other, ok := shared[*p.SharedIFCSetID]; ok {
			return nil, fmt.Errorf("profiles %s and %s are both shared iFC set %d",
				other.Name, p.Name, *p.SharedIFCSetID)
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
	prepared := &preparedProfile{
		ServiceProfile: p,
		expanded:       p.xml(all, nil),
		numbered:       p.xml(p.IFCs, p.SharedIFCSets),
	}
	priorities := map[int32]bool{}
	for _, ifc := range all {
		if priorities[ifc.Priority] { // Clause B.2.2 requires each priority to be unique.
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
	if p, ok := c.profiles[name]; ok {
		return &p.ServiceProfile
	}
	return nil
}

// Profiles returns all profiles, sorted by name.
func (c *Catalog) Profiles() []ServiceProfile {
	var all []ServiceProfile
	for _, name := range slices.Sorted(maps.Keys(c.profiles)) {
		all = append(all, c.profiles[name].ServiceProfile)
	}
	return all
}

// ChangedSince lists the profiles that are in both catalogs and whose XML differs between them.
func (c *Catalog) ChangedSince(old *Catalog) []ProfileName {
	var changed []ProfileName
	for name, p := range c.profiles {
		was := old.profiles[name]
		if was == nil {
			continue
		}
		if !slices.Equal(p.expanded, was.expanded) || !slices.Equal(p.numbered, was.numbered) {
			changed = append(changed, name)
		}
	}
	return changed
}

// hasUnregisteredServices reports whether calls to the identity are served while it is not registered, for
// example by voicemail. TS 29.228 does not say how an HSS knows that. Unless provisioning says otherwise,
// the answer is yes if one of the identity's filter criteria applies in that state, and always for a
// public service identity, since those never register.
func (c *Catalog) hasUnregisteredServices(public *PublicIdentity) bool {
	if public.UnregisteredServices != nil {
		return *public.UnregisteredServices
	}
	p := c.profiles[public.ProfileName()]
	return public.PSI != nil || p != nil && p.unregisteredServices
}
