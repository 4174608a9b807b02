package provisioning

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// ProfileResult is what putting a service profile did.
type ProfileResult struct {
	Effect  store.Effect
	Profile *ims.ServiceProfile
	// Pushed lists the profiles that are sent again to the S-CSCFs of their users. They are this profile,
	// if an S-CSCF would see a difference, and the profiles that include it as a shared iFC set.
	Pushed []ims.ProfileName
}

// Profiles returns all service profiles, by name.
func (s *Service) Profiles(ctx context.Context) ([]ims.ServiceProfile, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	return catalog.Profiles(), nil
}

// Profile returns one service profile, which the caller must not change.
func (s *Service) Profile(ctx context.Context, name ims.ProfileName) (*ims.ServiceProfile, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	profile := catalog.Profile(name)
	if profile != nil {
		return profile, nil
	}
	if err := catalog.Fault(name); err != nil {
		return nil, err
	}
	return nil, profileNotFound(name)
}

// ProfileRevision returns the revision that [Service.PutProfile] passes to its Precondition. The
// revision of a nil profile is "".
func ProfileRevision(profile *ims.ServiceProfile) string {
	if profile == nil {
		return ""
	}
	stored, _ := json.Marshal(profile) // This cannot fail, since the store has marshalled the profile before.
	return fmt.Sprintf("%x", sha256.Sum256(stored))
}

// PutProfile creates or replaces the named service profile. A name in the profile must be the same.
func (s *Service) PutProfile(
	ctx context.Context, actor Actor, name ims.ProfileName, profile ims.ServiceProfile, precondition Precondition,
) (*ProfileResult, error) {
	if profile.Name != "" && profile.Name != name {
		return nil, errOtherName(profile.Name, name)
	}
	profile.Name = name
	if err := profile.Validate(); err != nil {
		return nil, err
	}
	var result *ProfileResult
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		before, err := tx.LockCatalog(ctx)
		if err != nil {
			return err
		}
		if precondition != nil {
			if err := precondition(ProfileRevision(before.Profile(name))); err != nil {
				return err
			}
		}
		effects, err := tx.PutProfiles(ctx, profile)
		if err != nil {
			return err
		}
		result = &ProfileResult{Effect: effects[0], Profile: &profile}
		if result.Effect == store.Unchanged {
			return nil
		}
		after, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		result.Pushed = slices.Sorted(slices.Values(after.ChangedSince(before)))
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "profile.put",
			Subject: string(name),
			Detail:  profileDifference(before.Profile(name), after.Profile(name)),
		})
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// DeleteProfile deletes a service profile that nothing uses.
func (s *Service) DeleteProfile(ctx context.Context, actor Actor, name ims.ProfileName) error {
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		if err := tx.DeleteProfile(ctx, name); err != nil {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "profile.delete", Subject: string(name)})
	})
	if errors.Is(err, store.ErrNotFound) {
		return profileNotFound(name)
	}
	return err
}

func profileNotFound(name ims.ProfileName) error {
	return fmt.Errorf("profile %.70q %w", name, ErrNotFound)
}

// errOtherName refuses a profile that is put under another name than it has.
func errOtherName[Name ~string](own, putAs Name) error {
	problem := fmt.Sprintf("is %.70q, not %.70q: change it or leave it out", own, putAs)
	return &ims.FieldError{Field: "name", Problem: problem}
}
