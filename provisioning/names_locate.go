package provisioning

import (
	"context"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// location is where a name has led.
type location struct {
	// ref finds the subscription, if there is one.
	ref store.Ref
	// owner is the id of the subscription, or "" if none was found.
	owner string
	// inRange says that the name is not provisioned itself. ref then has the wildcard that covers it.
	inRange bool
}

// refuseRange returns an error if the name is only inside a range. Someone who names one number of a PBX may not
// know that a change would hit all its numbers.
func (l location) refuseRange() error {
	if !l.inRange {
		return nil
	}
	return &store.ConflictError{Identity: l.ref.ID, Problem: fmt.Sprintf(
		"is only one of the range %s of subscription %s: to change all of it, name the subscription or the range",
		l.ref.Identity, l.owner)}
}

// locate is locateAll for one name. A ref that has only an id or only an identity has one reading, and is not
// looked up.
func (s *Service) locate(ctx context.Context, ref store.Ref) (location, error) {
	if ref.ID == "" || ref.Identity == "" {
		return location{ref: ref}, nil
	}
	found, err := s.locateAll(ctx, []store.Ref{ref})
	return found[0], err
}

// locateAll finds, for each ref, the first reading that is provisioned, or else the first that a wildcard covers.
// The number of queries does not grow with the number of refs.
func (s *Service) locateAll(ctx context.Context, refs []store.Ref) ([]location, error) {
	return s.locateBy(ctx, refs, s.locateAsWritten, s.locateSIMs, s.locateOtherReadings, s.locateInRanges)
}

// locateStep looks for names in one way, and fills in the locations of those that it finds.
type locateStep func(ctx context.Context, pending []*location) error

// locateBy gives each step the names that the earlier ones have not found. It returns a location for each ref, even
// with an error.
func (s *Service) locateBy(ctx context.Context, refs []store.Ref, steps ...locateStep) ([]location, error) {
	found := make([]location, len(refs))
	pending := make([]*location, len(refs))
	for i, ref := range refs {
		found[i].ref = ref
		pending[i] = &found[i]
	}
	for _, step := range steps {
		if err := step(ctx, pending); err != nil {
			return found, err
		}
		pending = slices.DeleteFunc(pending, func(l *location) bool { return l.owner != "" })
	}
	return found, nil
}

func (s *Service) locateAsWritten(ctx context.Context, pending []*location) error {
	return s.locateReadings(ctx, pending, func(ref store.Ref) []store.Ref { return []store.Ref{ref} })
}

func (s *Service) locateOtherReadings(ctx context.Context, pending []*location) error {
	return s.locateReadings(ctx, pending, func(ref store.Ref) []store.Ref { return s.readings(ref)[1:] })
}

// locateReadings gives each name the first of its readings that is provisioned.
func (s *Service) locateReadings(ctx context.Context, pending []*location, read func(store.Ref) []store.Ref) error {
	var readings []store.Ref
	var asked []*location
	for _, l := range pending {
		for _, reading := range read(l.ref) {
			readings = append(readings, reading)
			asked = append(asked, l)
		}
	}
	owners, err := s.store.Resolve(ctx, readings)
	for i, owner := range owners {
		if owner != "" && asked[i].owner == "" {
			*asked[i] = location{ref: readings[i], owner: owner}
		}
	}
	return err
}

// locateInRanges is the last step. A name that it does not find either is taken for a user of the realm, where it
// may be one.
func (s *Service) locateInRanges(ctx context.Context, pending []*location) error {
	var publics []string
	var asked []*location
	for _, l := range pending {
		for _, reading := range s.readings(l.ref) {
			if reading.Identity != "" && ims.KindOf(reading.Identity) == ims.PublicKind {
				publics = append(publics, reading.Identity)
				asked = append(asked, l)
			}
		}
		l.ref, _ = s.asUser(l.ref)
	}
	covering, err := s.store.CoveringWildcards(ctx, publics)
	for i, public := range publics {
		wildcard, covered := covering[public]
		if covered && asked[i].owner == "" {
			ref := store.Ref{ID: asked[i].ref.ID, Identity: wildcard.Identity}
			*asked[i] = location{ref: ref, owner: wildcard.Subscription, inRange: true}
		}
	}
	return err
}
