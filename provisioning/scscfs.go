package provisioning

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// SCSCF is an S-CSCF that has users or is drained.
type SCSCF struct {
	Name ims.ServerName `json:"name"`
	Host string         `json:"host"`
	// Registered and Unregistered count its subscriptions, each in the state of its furthest implicit set.
	Registered   int `json:"registered"`
	Unregistered int `json:"unregistered"`
	// Drain is nil unless the S-CSCF is under a drain.
	Drain *ims.Drain `json:"drain,omitempty"`
}

// SCSCFs lists the S-CSCFs in the order of their names. It reads the state of every subscription.
func (s *Service) SCSCFs(ctx context.Context) ([]SCSCF, error) {
	counts, err := s.store.CountSCSCFUsers(ctx)
	if err != nil {
		return nil, err
	}
	drains, err := s.store.Drains(ctx)
	if err != nil {
		return nil, err
	}
	var all []SCSCF
	for _, count := range counts {
		host := strings.ToLower(count.Host)
		i := slices.IndexFunc(all, func(c SCSCF) bool { return c.Host == host && c.Name.Equal(count.Name) })
		if i < 0 {
			i = len(all)
			all = append(all, SCSCF{Name: count.Name, Host: host})
		}
		all[i].Registered += count.Registered
		all[i].Unregistered += count.Unregistered
	}
	for _, drain := range drains {
		hasUsers := false
		for i := range all {
			if drain.Covers(string(all[i].Name)) {
				all[i].Drain = &drain
				hasUsers = true
			}
		}
		if !hasUsers {
			all = append(all, SCSCF{Name: drain.Name, Host: drain.Host, Drain: &drain})
		}
	}
	slices.SortFunc(all, func(a, b SCSCF) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Host, b.Host))
	})
	return all, nil
}
