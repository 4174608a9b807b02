package provisioning

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// Add creates a subscriber with one private identity. It fails with ErrExists if the id is taken, and may
// fail with [document.ErrMNCLength].
func (s *Service) Add(ctx context.Context, actor Actor, f document.Flat) (*Result, error) {
	c, err := s.adding(actor, f)
	if err != nil {
		return nil, err
	}
	return s.commit(ctx, c)
}

func (s *Service) adding(actor Actor, f document.Flat) (change, error) {
	doc, err := s.Builder.Compose(f)
	if err != nil {
		return change{}, err
	}
	c := s.putting(actor, doc, MustBeNew)
	put := c.apply
	c.apply = func(old *store.Record, catalog *ims.Catalog) (*ims.Subscription, []string, error) {
		sub, warnings, err := put(old, catalog)
		return sub, append(warnings, f.Warnings()...), err
	}
	return c, nil
}
