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
	Admin   Role = "admin"
	Gateway Role = "gateway"
	Portal  Role = "portal"
	Viewer  Role = "viewer"
)

// Permission is something that some roles may do.
type Permission string

// The permissions, worded to follow "may".
const (
	MayRead            Permission = "read subscriptions and service profiles"
	MayChangePasswords Permission = "change passwords"
	MayBindAddresses   Permission = "bind or release GIBA addresses"
	MayProvision       Permission = "change subscriptions and service profiles"
	MayAdminister      Permission = "manage tokens or read the audit log"
)

// ErrForbidden says that a role lacks a permission.
var ErrForbidden = errors.New("may not")

// ParseRole reads the name of a role.
func ParseRole(text string) (Role, error) {
	role := Role(text)
	if role == Admin || role == Gateway || role == Portal || role == Viewer {
		return role, nil
	}
	return "", errors.New("must be admin, gateway, portal or viewer")
}

// Roles returns the roles that have the permission.
func (p Permission) Roles() []Role {
	switch p {
	case MayRead:
		return []Role{Admin, Viewer}
	case MayChangePasswords:
		return []Role{Admin, Portal}
	case MayBindAddresses:
		return []Role{Admin, Gateway}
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
