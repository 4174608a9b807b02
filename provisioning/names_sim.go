package provisioning

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// simIdentity returns the name under which text is indexed if it is an IMSI or an ICCID, or else "".
func simIdentity(text string) string {
	// Both are printed in groups of digits, as telephone numbers are.
	if digits, ok := document.TypedNumber(text); ok {
		text = digits
	}
	if imsi, err := ims.ParseIMSI(text); err == nil {
		return imsi.Identity()
	}
	if iccid, err := ims.ParseICCID(text); err == nil {
		return iccid.Identity()
	}
	return ""
}

// locateSIMs looks for the names that are an IMSI or an ICCID, and gives each that it finds the IMPI of its SIM.
func (s *Service) locateSIMs(ctx context.Context, pending []*location) error {
	var refs []store.Ref
	var asked []*location
	for _, l := range pending {
		name := simIdentity(l.ref.ID)
		if name != "" && l.ref.Identity != "" {
			refs = append(refs, store.Ref{Identity: name})
			asked = append(asked, l)
		}
	}
	records, err := s.store.GetAll(ctx, refs)
	for i, record := range records {
		if record == nil {
			continue
		}
		asked[i].owner = record.ID
		asked[i].ref.Identity = refs[i].Identity
		private := record.PrivateOnCard(refs[i].Identity)
		if private != nil && record.Damage == nil {
			asked[i].ref.Identity = string(private.IMPI)
		}
	}
	return err
}

// resolveSIM turns a ref that was made from an IMSI or an ICCID into one for the IMPI of that SIM. An id or an
// IMPI that is spelled with the same digits goes first. Any other ref is returned as it is.
func (s *Service) resolveSIM(ctx context.Context, ref store.Ref) (store.Ref, error) {
	if simIdentity(ref.ID) == "" {
		return ref, nil
	}
	found, err := s.locateBy(ctx, []store.Ref{ref}, s.locateAsWritten, s.locateSIMs)
	return found[0].ref, err
}
