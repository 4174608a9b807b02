package ims

import (
	"fmt"
	"maps"
	"slices"
)

// epsEntry is an EPS profile in a catalog. If its stored form is damaged, only fault is set.
type epsEntry struct {
	profile *EPSProfile
	fault   error
}

// EPSChange is the difference between the EPS profiles of one catalog and those of the next.
type EPSChange struct {
	// Put has the new and the changed profiles.
	Put    []EPSProfile
	Delete []EPSProfileName
	// Unreadable has the profiles whose stored form is damaged, each with the cause.
	Unreadable map[EPSProfileName]error
}

// WithEPS returns a copy of the catalog with its EPS profiles changed.
func (c *Catalog) WithEPS(change EPSChange) *Catalog {
	next := *c
	next.eps = make(map[EPSProfileName]epsEntry, len(c.eps))
	maps.Copy(next.eps, c.eps)
	for _, name := range change.Delete {
		delete(next.eps, name)
	}
	for _, p := range change.Put {
		next.eps[p.Name] = epsEntry{profile: &p}
	}
	for name, cause := range change.Unreadable {
		next.eps[name] = epsEntry{fault: fmt.Errorf(
			"the row of EPS profile %s is damaged: %w; repair it with quintet eps-profile put", name, cause)}
	}
	return &next
}

// EPSProfile returns the named EPS profile, which the caller must not change. It returns nil if there is none, or
// if it is unreadable.
func (c *Catalog) EPSProfile(name EPSProfileName) *EPSProfile { return c.eps[name].profile }

// EPSFault says why the named EPS profile is unreadable. It returns nil if it is sound, or does not exist.
func (c *Catalog) EPSFault(name EPSProfileName) error { return c.eps[name].fault }

// HasEPSProfile reports whether there is an EPS profile of that name, even an unreadable one.
func (c *Catalog) HasEPSProfile(name EPSProfileName) bool {
	_, found := c.eps[name]
	return found
}

// EPSProfileNames returns the names of all EPS profiles, sorted, unreadable ones included.
func (c *Catalog) EPSProfileNames() []EPSProfileName { return slices.Sorted(maps.Keys(c.eps)) }

// EPSProfiles returns all readable EPS profiles, sorted by name.
func (c *Catalog) EPSProfiles() (all []EPSProfile) {
	for _, name := range c.EPSProfileNames() {
		if p := c.EPSProfile(name); p != nil {
			all = append(all, *p)
		}
	}
	return all
}
