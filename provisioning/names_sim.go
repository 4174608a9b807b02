package provisioning

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// simIdentity returns the name under which text is indexed if it is an IMSI or an ICCID, or else "".
func simIdentity(text string) string {
	if imsi, err := ims.ParseIMSI(text); err == nil {
		return imsi.Identity()
	}
	if iccid, err := ims.ParseICCID(text); err == nil {
		return iccid.Identity()
	}
	return ""
}

// resolveSIM turns a ref that was made from an IMSI or an ICCID into one for the IMPI of that SIM. An id or an
// IMPI that is spelled with the same digits goes first. Any other ref is returned as it is.
func (s *Service) resolveSIM(ctx context.Context, ref store.Ref) (store.Ref, error) {
	name := simIdentity(ref.ID)
	if name == "" || ref.Identity == "" {
		return ref, nil
	}
	sim := store.Ref{ID: ref.ID, Identity: name}
	for _, reading := range []store.Ref{ref, sim} {
		record, err := s.store.Get(ctx, reading)
		switch {
		case errors.Is(err, store.ErrNotFound):
			continue
		case errors.As(err, new(*store.DamagedError)):
			return reading, nil
		case err != nil || reading == ref:
			return ref, err
		}
		private := record.PrivateOnCard(name)
		if private != nil {
			sim.Identity = string(private.IMPI)
		}
		return sim, nil
	}
	return ref, nil
}
