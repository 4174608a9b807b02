package provisioning

import (
	"context"

	"github.com/quintet-hss/quintet/provisioning/document"
)

// Add creates a subscriber with one private identity. It fails with ErrExists if the id is taken, and may
// fail with [document.ErrMNCLength].
func (s *Service) Add(ctx context.Context, actor Actor, f document.Flat) (*Result, error) {
	doc, err := s.Builder.Compose(f)
	if err != nil {
		return nil, err
	}
	return s.Put(ctx, actor, doc, MustBeNew)
}
