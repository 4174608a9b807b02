// Package access says who may use the API and the console: tokens, their roles, and logins.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package access

import "github.com/quintet-hss/quintet/store"

// Service manages the tokens and logins of one database.
type Service struct{ store *store.Store }

// New returns a service.
func New(s *store.Store) *Service { return &Service{store: s} }
