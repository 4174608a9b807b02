package provisioning

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// EPSProfileResult is what putting an EPS profile did.
type EPSProfileResult struct {
	Effect store.Effect
	// Profile is as it is stored, with its defaults and context identifiers.
	Profile  *ims.EPSProfile
	Warnings []string
}

// EPSProfiles returns all EPS profiles, by name.
func (s *Service) EPSProfiles(ctx context.Context) ([]ims.EPSProfile, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	return catalog.EPSProfiles(), nil
}

// EPSProfile returns one EPS profile, which the caller must not change.
func (s *Service) EPSProfile(ctx context.Context, name ims.EPSProfileName) (*ims.EPSProfile, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	if !catalog.HasEPSProfile(name) {
		return nil, epsProfileNotFound(name)
	}
	return catalog.EPSProfile(name), catalog.EPSFault(name)
}

// PutEPSProfile creates or replaces the named EPS profile. A name in the profile must be the same.
func (s *Service) PutEPSProfile(
	ctx context.Context, actor Actor, name ims.EPSProfileName, given ims.EPSProfile,
) (*EPSProfileResult, error) {
	if given.Name != "" && given.Name != name {
		return nil, errOtherName(given.Name, name)
	}
	given.Name = name
	var result *EPSProfileResult
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		catalog, err := tx.LockCatalog(ctx)
		if err != nil {
			return err
		}
		stored := catalog.EPSProfile(name)
		profile := given.Completed(stored)
		if err := profile.Validate(); err != nil {
			return err
		}
		effect, err := tx.PutEPSProfile(ctx, &profile)
		result = &EPSProfileResult{Effect: effect, Profile: &profile, Warnings: profile.Warnings()}
		if err != nil || effect == store.Unchanged {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "eps-profile.put",
			Subject: string(name),
			Detail:  profileDifference(stored, &profile),
		})
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// DeleteEPSProfile deletes an EPS profile that no subscription uses.
func (s *Service) DeleteEPSProfile(ctx context.Context, actor Actor, name ims.EPSProfileName) error {
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		if err := tx.DeleteEPSProfile(ctx, name); err != nil {
			return err
		}
		record := store.AuditRecord{Actor: string(actor), Action: "eps-profile.delete", Subject: string(name)}
		return tx.Audit(ctx, record)
	})
	if errors.Is(err, store.ErrNotFound) {
		return epsProfileNotFound(name)
	}
	return err
}

func epsProfileNotFound(name ims.EPSProfileName) error {
	return fmt.Errorf("EPS profile %.70q %w", name, ErrNotFound)
}
