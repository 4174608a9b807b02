package ims

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// maxProfileSize is the most bytes of XML that one service profile may make, counting the filter criteria
// of the shared iFC sets that it uses.
const maxProfileSize = 48 << 10

// Catalog holds what all subscriptions share: the service profiles, the EPS profiles and the drains of S-CSCFs.
// It never changes once it is made, so goroutines may share it. A catalog that is made from another shares the
// profiles that are the same in both. The zero value is empty.
type Catalog struct {
	profiles map[ProfileName]*catalogEntry
	eps      map[EPSProfileName]epsEntry
	drains   []Drain
	// permissions is the permission list of Sh, by host.
	permissions map[string]Permissions
}

// catalogEntry is a profile, linked to the shared iFC sets that it uses.
type catalogEntry struct {
	*preparedProfile
	sharedSets []*preparedProfile
	// unregisteredServices says that some filter criterion applies while the user is not registered.
	unregisteredServices bool
	// fault, if set, says why the profile cannot be sent to an S-CSCF.
	fault error
	// unreadable says that only the profile's name is known. fault is then set too.
	unreadable bool
}

// CatalogChange is the difference between one catalog and the next.
type CatalogChange struct {
	// Put has the new and the changed profiles.
	Put    []ServiceProfile
	Delete []ProfileName
	// Unreadable has the profiles whose stored form is damaged, each with the cause.
	Unreadable map[ProfileName]error
}

// NewCatalog makes a catalog of the profiles, or fails as [Catalog.Edit] does.
func NewCatalog(profiles []ServiceProfile) (*Catalog, error) {
	return new(Catalog).Edit(CatalogChange{Put: profiles})
}

// Edit returns the catalog after a change, whose profiles have each passed [ServiceProfile.Validate]. It fails
// if the change leaves a shared iFC set missing or defined twice, or makes a profile together with its shared
// sets repeat a priority or be too large. A profile that was faulty before does not stop changes to others.
func (c *Catalog) Edit(change CatalogChange) (*Catalog, error) {
	next := c.With(change)
	for _, name := range next.names() {
		entry := next.profiles[name]
		was := c.profiles[name]
		wasFaulty := was != nil && was.fault != nil && was.preparedProfile == entry.preparedProfile
		if entry.fault != nil && !wasFaulty {
			return nil, entry.fault
		}
	}
	return next, nil
}

// With returns the catalog after a change that has been stored already, and so cannot be refused. A profile
// that [Catalog.Edit] would refuse is kept as faulty, which fails only the requests that need it.
func (c *Catalog) With(change CatalogChange) *Catalog {
	next := &Catalog{profiles: make(map[ProfileName]*catalogEntry, len(c.profiles)), eps: c.eps, drains: c.drains}
	next.permissions = c.permissions
	maps.Copy(next.profiles, c.profiles)
	for _, name := range change.Delete {
		delete(next.profiles, name)
	}
	for _, p := range change.Put {
		next.profiles[p.Name] = &catalogEntry{preparedProfile: prepare(p)}
	}
	for name, cause := range change.Unreadable {
		next.profiles[name] = &catalogEntry{
			preparedProfile: prepare(ServiceProfile{Name: name}),
			fault:           fmt.Errorf("the row of profile %s is damaged: %w", name, cause),
			unreadable:      true,
		}
	}
	next.linkAll(c)
	return next
}

// linkAll links each profile of a catalog that is being made. It keeps an entry of old if neither the
// profile nor its shared sets have changed.
func (c *Catalog) linkAll(old *Catalog) {
	names := c.names()
	sets := map[int32]*preparedProfile{}
	for _, name := range names {
		p := c.profiles[name].preparedProfile
		if p.SharedIFCSetID != nil && sets[*p.SharedIFCSetID] == nil {
			sets[*p.SharedIFCSetID] = p
		}
	}
	for _, name := range names {
		entry := c.profiles[name]
		if entry.unreadable {
			continue
		}
		linked := &catalogEntry{preparedProfile: entry.preparedProfile}
		linked.fault = linked.findSharedSets(sets)
		wasSound := entry == old.profiles[name] && entry.fault == nil
		if wasSound && linked.fault == nil && slices.Equal(linked.sharedSets, entry.sharedSets) {
			continue
		}
		if linked.fault == nil {
			linked.fault = linked.reviewCriteria()
		}
		c.profiles[name] = linked
	}
}

// findSharedSets sets e.sharedSets. It fails if one is missing, or if another profile has e's own number.
func (e *catalogEntry) findSharedSets(sets map[int32]*preparedProfile) error {
	number := e.SharedIFCSetID
	if number != nil && sets[*number] != e.preparedProfile {
		return fmt.Errorf("profiles %s and %s are both shared iFC set %d", sets[*number].Name, e.Name, *number)
	}
	for _, id := range e.SharedIFCSets {
		if sets[id] == nil {
			return fmt.Errorf("profile %s uses shared iFC set %d, but no profile has that shared_ifc_set_id",
				e.Name, id)
		}
		e.sharedSets = append(e.sharedSets, sets[id])
	}
	return nil
}

// reviewCriteria checks the profile together with its shared sets, and sets e.unregisteredServices.
func (e *catalogEntry) reviewCriteria() error {
	size := len(e.own)
	for _, set := range e.sharedSets {
		size += len(set.criteria)
	}
	if size > maxProfileSize {
		return fmt.Errorf("profile %s makes %d bytes of XML; the limit is %d, so use fewer or shorter filter criteria",
			e.Name, size, maxProfileSize)
	}
	priorities := map[int32]bool{}
	for _, p := range append([]*preparedProfile{e.preparedProfile}, e.sharedSets...) {
		for _, ifc := range p.IFCs {
			if priorities[ifc.Priority] { // Clause B.2.2 requires each priority to be unique.
				return fmt.Errorf("profile %s has two filter criteria of priority %d, counting its shared iFC sets",
					e.Name, ifc.Priority)
			}
			priorities[ifc.Priority] = true
			e.unregisteredServices = e.unregisteredServices || ifc.ProfilePart != registeredPart
		}
	}
	return nil
}

func (c *Catalog) names() []ProfileName { return slices.Sorted(maps.Keys(c.profiles)) }

// Len returns the number of profiles, unreadable ones included.
func (c *Catalog) Len() int { return len(c.profiles) }

// Has reports whether there is a profile of that name, even an unreadable one.
func (c *Catalog) Has(name ProfileName) bool { return c.profiles[name] != nil }

// Profile returns the named profile, or nil if there is none or it is unreadable.
func (c *Catalog) Profile(name ProfileName) *ServiceProfile {
	entry := c.profiles[name]
	if entry == nil || entry.unreadable {
		return nil
	}
	return &entry.ServiceProfile
}

// Profiles returns all readable profiles, sorted by name.
func (c *Catalog) Profiles() []ServiceProfile {
	var all []ServiceProfile
	for _, name := range c.names() {
		if p := c.Profile(name); p != nil {
			all = append(all, *p)
		}
	}
	return all
}

// Fault says why the named profile cannot be sent to an S-CSCF. It returns nil if it can, or does not exist.
func (c *Catalog) Fault(name ProfileName) error {
	entry := c.profiles[name]
	if entry == nil || entry.fault == nil {
		return nil
	}
	return fmt.Errorf("%w; repair it with quintet profile put", entry.fault)
}

// Faults joins the faults of all profiles.
func (c *Catalog) Faults() error {
	var all []error
	for _, name := range c.names() {
		all = append(all, c.Fault(name))
	}
	for _, name := range c.EPSProfileNames() {
		all = append(all, c.EPSFault(name))
	}
	return errors.Join(all...)
}

// ChangedSince lists the profiles that are in both catalogs and whose XML differs between them.
func (c *Catalog) ChangedSince(old *Catalog) []ProfileName {
	var changed []ProfileName
	for name, entry := range c.profiles {
		was := old.profiles[name]
		if was == nil || was == entry || entry.fault != nil {
			continue
		}
		differs := func(features Features) bool {
			return !bytes.Equal(entry.appendXML(nil, features), was.appendXML(nil, features))
		}
		if was.fault != nil || differs(0) || differs(SharedIFC) {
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
