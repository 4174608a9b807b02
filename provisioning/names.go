package provisioning

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// findableIMPI parses an IMPI that is to be looked up. No subscription can have an invalid IMPI, so
// the error for one is ErrNotFound.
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

// asUser reads ref as a user of the realm. Text such as sip:alice.smith may be a user or the domain of
// a PSI, and [Service.Ref] takes it for the PSI. ok is false if ref has only one reading.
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
	}
	if errors.As(err, new(*store.DamagedError)) {
		return ref, nil
	}
	return ref, err
}

// identityIn returns the IMPI or IMPU that ref names in a subscription, or "" if it names the whole.
func identityIn(id string, ref store.Ref) string {
	// The id "alice" could also be read as short for the IMPI alice@realm. The id takes precedence.
	if id == ref.ID && ref.Identity != id {
		return ""
	}
	return ref.Identity
}
