package ims

import (
	"slices"
	"strings"
	"time"
)

// Drain marks an S-CSCF that is being emptied. It keeps the users that it has until each is moved, but no UAA or
// LIA offers it to a user who needs a new S-CSCF.
type Drain struct {
	Name ServerName `json:"name"`
	// Host is its Diameter identity, or "" if it had no users to tell that.
	Host string `json:"host,omitempty"`
	// Successors are named to the users for whom an I-CSCF would otherwise choose, and might choose this S-CSCF.
	Successors []ServerName `json:"to,omitempty"`
	Since      time.Time    `json:"since"`
}

// Covers reports whether a SIP name or Diameter identity is that of the drained S-CSCF.
func (d Drain) Covers(nameOrHost string) bool {
	isHost := d.Host != "" && strings.EqualFold(d.Host, nameOrHost)
	return isHost || d.Name.SameAddress(ServerName(nameOrHost))
}

// WithDrains returns a copy of the catalog that has these drains in place of its own.
func (c *Catalog) WithDrains(drains []Drain) *Catalog {
	next := *c
	next.drains = drains
	return &next
}

// Drains returns the drains in force. The caller must not change them.
func (c *Catalog) Drains() []Drain { return c.drains }

// IsDrained reports whether the S-CSCF of this name is under a drain.
func (c *Catalog) IsDrained(name ServerName) bool {
	return slices.ContainsFunc(c.drains, func(d Drain) bool { return d.Covers(string(name)) })
}

// successors lists the successors of all drains.
func (c *Catalog) successors() (names []ServerName) {
	for _, d := range c.drains {
		names = append(names, d.Successors...)
	}
	return names
}

// withoutDrained returns the capabilities, which may be nil, without the names of drained S-CSCFs. It returns nil
// if they had nothing else.
func (c *Catalog) withoutDrained(capabilities *Capabilities) *Capabilities {
	if capabilities == nil || !slices.ContainsFunc(capabilities.ServerNames, c.IsDrained) {
		return capabilities
	}
	rest := *capabilities
	rest.ServerNames = slices.DeleteFunc(slices.Clone(rest.ServerNames), c.IsDrained)
	if len(rest.Mandatory)+len(rest.Optional)+len(rest.ServerNames) == 0 {
		return nil
	}
	return &rest
}

// MoveFrom ends all registrations if the assigned S-CSCF is the drained one. The RTRs have the reason
// SERVER_CHANGE, with which the S-CSCF asks the phones to register again (6.1.3.1).
func (s *Subscription) MoveFrom(d Drain) {
	if s.State.SCSCF != nil && d.Covers(string(s.State.SCSCF.Name)) {
		s.terminateSets(anyIMPI, Cause{Reason: ServerChange})
	}
}
