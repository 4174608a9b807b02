package access

import (
	"errors"
	"fmt"
	"slices"
)

// Role says what the holder of a token may do.
type Role string

// The roles.
const (
	Admin       Role = "admin"
	Gateway     Role = "gateway"
	Portal      Role = "portal"
	Provisioner Role = "provisioner"
	Support     Role = "support"
	Viewer      Role = "viewer"
)

// Permission is something that some roles may do.
type Permission string

// The permissions, worded to follow "may".
const (
	MayRead            Permission = "read subscriptions, service profiles, the status, events or the history"
	MayReadAudit       Permission = "read the audit log"
	MayListTokens      Permission = "list tokens"
	MayChangePasswords Permission = "change passwords"
	MayBindAddresses   Permission = "bind or release GIBA addresses"
	MaySupport         Permission = "de-register, push, disable or enable subscriptions"
	MayProvision       Permission = "add, replace or delete subscriptions"
	MayEditProfiles    Permission = "change service profiles"
	MayPermitServers   Permission = "change what application servers may do"
	MayMoveUsers       Permission = "drain or release S-CSCFs"
	MayAdminister      Permission = "make or revoke tokens"
)

// ErrForbidden says that a role lacks a permission.
var ErrForbidden = errors.New("may not")

// ParseRole reads the name of a role.
func ParseRole(text string) (Role, error) {
	role := Role(text)
	if slices.Contains([]Role{Admin, Gateway, Portal, Provisioner, Support, Viewer}, role) {
		return role, nil
	}
	return "", errors.New("must be admin, gateway, portal, provisioner, support or viewer")
}

// Roles returns the roles that have the permission.
func (p Permission) Roles() []Role {
	switch p {
	case MayRead:
		return []Role{Admin, Provisioner, Support, Viewer}
	case MayReadAudit, MaySupport:
		return []Role{Admin, Provisioner, Support}
	case MayListTokens:
		return []Role{Admin, Support}
	case MayChangePasswords:
		return []Role{Admin, Portal, Provisioner, Support}
	case MayBindAddresses:
		return []Role{Admin, Gateway, Provisioner}
	case MayProvision:
		return []Role{Admin, Provisioner}
	}
	return []Role{Admin}
}

// Has reports whether the role has the permission.
func (r Role) Has(p Permission) bool { return slices.Contains(p.Roles(), r) }

// Check returns ErrForbidden unless the role has the permission.
func (r Role) Check(p Permission) error {
	if !r.Has(p) {
		return fmt.Errorf("the role %s %w %s", r, ErrForbidden, p)
	}
	return nil
}
