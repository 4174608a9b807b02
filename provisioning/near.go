package provisioning

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// NotFoundError says that no subscription has an id or identity. It matches ErrNotFound.
type NotFoundError struct {
	// Name is the id or identity as it was asked for.
	Name string
}

func (e *NotFoundError) Error() string {
	return fmt.Sprintf("subscriber %.300q %v", e.Name, ErrNotFound)
}
func (e *NotFoundError) Unwrap() error { return ErrNotFound }

// NearIdentity is a provisioned identity that a missing one may be a misspelling of. It names another subscriber,
// so it is only for someone who may read all subscriptions.
type NearIdentity struct {
	store.OwnedIdentity
	differences []string
}

// String returns words such as "tel:+15550100 (with a plus)".
func (n *NearIdentity) String() string {
	if len(n.differences) == 0 {
		return n.Identity
	}
	return fmt.Sprintf("%s (%s)", n.Identity, strings.Join(n.differences, ", "))
}

// NearName returns the identity that is nearest to a name that a person typed. It returns nil if there is none,
// or if the name is provisioned itself.
func (s *Service) NearName(ctx context.Context, name string) (*NearIdentity, error) {
	return s.nearest(ctx, s.Builder.ParseIdentity(name), func(string) bool { return true })
}

// NearRequested is NearName for the User-Name or Public-Identity of a request. It returns only an identity of the
// same kind.
func (s *Service) NearRequested(ctx context.Context, kind ims.IdentityKind, received string) (*NearIdentity, error) {
	canonical := string(ims.NewPrivateID(received).IMPI)
	if kind == ims.PublicKind {
		canonical = string(ims.NewPublicID(received).IMPU)
	}
	return s.nearest(ctx, canonical, func(identity string) bool { return ims.KindOf(identity) == kind })
}

func (s *Service) nearest(ctx context.Context, canonical string, suits func(string) bool) (*NearIdentity, error) {
	like, err := s.store.IdentitiesLike(ctx, canonical)
	if err != nil {
		return nil, err
	}
	var candidates []*NearIdentity
	for _, owned := range like {
		if owned.Identity == canonical {
			return nil, nil
		}
		if suits(owned.Identity) {
			candidates = append(candidates, &NearIdentity{owned, ims.Differences(canonical, owned.Identity)})
		}
	}
	if len(candidates) == 0 {
		return nil, nil
	}
	// Another domain may hold another customer, so that difference counts for more than the others.
	_, domain := ims.SplitIdentity(canonical)
	distance := func(n *NearIdentity) int {
		points := 2 * len(n.differences)
		if !strings.HasSuffix(n.Identity, "@"+domain) {
			points++
		}
		return points
	}
	return slices.MinFunc(candidates, func(a, b *NearIdentity) int { return distance(a) - distance(b) }), nil
}
