package ims

import (
	"maps"
	"slices"
	"strings"
)

// DataReference names a kind of data that an application server can ask for over Sh (TS 29.328 7.6). Package
// sh has the values.
type DataReference uint32

// Permissions say what one application server may do over Sh, for all users alike (TS 29.328 6.2). What they do
// not list is refused.
type Permissions struct {
	// Host is the server's Origin-Host, in lower case.
	Host string
	// Read, Write and Notify are sorted. They allow a UDR, a PUR and an SNR.
	Read, Write, Notify []DataReference
	// Grants has an entry for each reference in Notify. The store fills it in.
	Grants map[DataReference]Grant
}

// Grant is the number of one permission to be notified. A permission that is withdrawn and given again gets a
// new number. A watch holds the number on which it rests, so one small write ends a million watches.
type Grant int64

// WithPermissions returns a copy of the catalog that has these permissions in place of its own.
func (c *Catalog) WithPermissions(all []Permissions) *Catalog {
	next := *c
	next.permissions = make(map[string]Permissions, len(all))
	for _, p := range all {
		next.permissions[p.Host] = p
	}
	return &next
}

// Permissions returns what the application server with this Origin-Host may do, and whether it is listed at all.
// The caller must not change the result.
func (c *Catalog) Permissions(host string) (_ Permissions, listed bool) {
	p, listed := c.permissions[lowerASCII(host)]
	return p, listed
}

// AllPermissions returns those of every application server, sorted by host.
func (c *Catalog) AllPermissions() []Permissions {
	byHost := func(a, b Permissions) int { return strings.Compare(a.Host, b.Host) }
	return slices.SortedFunc(maps.Values(c.permissions), byHost)
}
