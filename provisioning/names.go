package provisioning

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// findableIMPI is ParseIMPI for a look-up: what is no IMPI is not found.
func (s *Service) findableIMPI(text string) (ims.IMPI, error) {
	impi, err := s.Builder.ParseIMPI(text)
	if err != nil {
		return "", fmt.Errorf("%w: the private identity %w", notFound(store.Ref{ID: text}), err)
	}
	return impi, nil
}

// Ref finds a subscription by whatever an administrator has at hand: its id, an IMPI or an IMPU.
func (s *Service) Ref(identity string) store.Ref {
	return store.Ref{ID: identity, Identity: s.Builder.ParseIdentity(identity)}
}

// asUser is the other reading of a ref such as sip:alice.smith, which [Service.Ref] takes for the
// domain of a PSI: a user of the realm. ok is false if there is no other reading.
func (s *Service) asUser(ref store.Ref) (_ store.Ref, ok bool) {
	if ref.Identity == "" || strings.Contains(ref.Identity, "@") {
		return ref, false
	}
	impu, err := s.Builder.ParseIMPU(ref.ID)
	if err != nil || string(impu) == ref.Identity {
		return ref, false
	}
	return store.Ref{ID: ref.ID, Identity: string(impu)}, true
}

// Resolve decides whether a ref such as sip:alice.smith means a PSI or a user of the realm. A PSI
// of that name wins if there is one: it has no other spelling, whereas a user can add @realm.
func (s *Service) Resolve(ctx context.Context, ref store.Ref) (store.Ref, error) {
	user, ambiguous := s.asUser(ref)
	if !ambiguous {
		return ref, nil
	}
	_, err := s.store.Get(ctx, store.Ref{Identity: ref.Identity})
	if errors.Is(err, store.ErrNotFound) {
		return user, nil
	} else if errors.As(err, new(*store.DamagedError)) {
		return ref, nil
	}
	return ref, err
}

// identityIn returns the IMPI or IMPU that ref names in a subscription, or "" if it names the whole.
func identityIn(id string, ref store.Ref) string {
	if id == ref.ID && ref.Identity != id { // the id "alice" is not short for her IMPI
		return ""
	}
	return ref.Identity
}
