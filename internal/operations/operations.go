// Package operations shows what the nodes are doing: their status, the history and the live trace.
package operations

import (
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// Service reads the telemetry of one database.
type Service struct {
	store        *store.Store
	telemetry    *telemetry.Store
	provisioning *provisioning.Service
}

// New returns a service, which reads identities as p does.
func New(s *store.Store, p *provisioning.Service) *Service {
	return &Service{store: s, telemetry: telemetry.New(s), provisioning: p}
}
