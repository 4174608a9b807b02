package provisioning

import "context"

// MME is an MME at which SIMs are attached.
type MME struct {
	Host     string `json:"host"`
	Realm    string `json:"realm"`
	Attached int    `json:"attached"`
}

// MMEs lists the MMEs in the order of their names. It reads the state of every subscription.
func (s *Service) MMEs(ctx context.Context) ([]MME, error) {
	counts, err := s.store.CountMMEUsers(ctx)
	if err != nil {
		return nil, err
	}
	var all []MME
	for _, count := range counts {
		if count.Attached > 0 {
			all = append(all, MME{Host: count.Host, Realm: count.Realm, Attached: count.Attached})
		}
	}
	return all, nil
}
