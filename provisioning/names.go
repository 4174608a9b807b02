package provisioning

import (
	"context"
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

// Ref finds a subscription by whatever an administrator has at hand: its id, an IMPI, an IMPU, a number,
// an IMSI or an ICCID.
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

// readings lists what ref may mean, in the order of precedence, beginning with ref itself. In sip:alice.smith
// a PSI comes before a user of the realm: the PSI has no other spelling, whereas a user can add @realm.
func (s *Service) readings(ref store.Ref) []store.Ref {
	readings := []store.Ref{ref}
	if ref.Identity == "" {
		return readings
	}
	if user, ambiguous := s.asUser(ref); ambiguous {
		readings = append(readings, user)
	}
	for _, identity := range s.Builder.NumberReadings(ref.ID) {
		if identity != ref.Identity {
			readings = append(readings, store.Ref{ID: ref.ID, Identity: identity})
		}
	}
	return readings
}

// Find decides which subscription ref means, for a use case that takes nothing away. A number inside a range
// means the subscription that has the range.
func (s *Service) Find(ctx context.Context, ref store.Ref) (store.Ref, error) {
	found, err := s.locate(ctx, ref)
	return found.ref, err
}

// Resolve is Find for a change. A number inside a range is refused with a *store.ConflictError that names the owner.
func (s *Service) Resolve(ctx context.Context, ref store.Ref) (store.Ref, error) {
	found, err := s.locate(ctx, ref)
	if err != nil {
		return ref, err
	}
	return found.ref, found.refuseRange()
}

// identityIn returns the IMPI or IMPU that ref names in a subscription, or "" if it names the whole.
func identityIn(id string, ref store.Ref) string {
	// The id "alice" could also be read as short for the IMPI alice@realm. The id takes precedence.
	if id == ref.ID && ref.Identity != id {
		return ""
	}
	return ref.Identity
}
