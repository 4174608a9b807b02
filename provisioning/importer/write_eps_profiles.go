package importer

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// putEPSProfile stores an EPS profile that a file has as an entry of its own, or refuses it.
func (w *writer) putEPSProfile(ctx context.Context, row inputRow) error {
	name := row.EPSProfile.Name
	first, repeated := w.epsProfilesAt[name]
	switch {
	case row.Document != nil || row.ServiceProfile != nil:
		w.refuse(&row, badField("eps_profile",
			"must be an entry of its own; a subscriber's profile is named in its eps"))
		return nil
	case repeated:
		w.refuse(&row, fmt.Errorf("EPS profile %s is also on line %d of %s: keep one of the two",
			name, first.Line, first.File))
		return nil
	}
	catalog, err := w.tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	stored := catalog.EPSProfile(name)
	noteStored(w.report, stored)
	profile := row.EPSProfile.Completed(stored)
	if err := profile.Validate(); err != nil {
		w.refuse(&row, err)
		return nil
	}
	w.epsProfilesAt[name] = row.Place
	noSubscribers, err := w.hasNoSubscribers(ctx)
	if err != nil {
		return err
	}
	mayReplace := w.job.Update || stored == nil || noSubscribers && document.IsInitialEPS(stored)
	if !mayReplace && !sameProfile(stored, &profile) {
		w.refuse(&row, fmt.Errorf("EPS profile %s differs from what is stored: %w", name, errNeedsUpdate))
		return nil
	}
	err = w.storeEPSProfile(ctx, row.Place, &profile)
	if _, ok := errors.AsType[*store.ConflictError](err); ok {
		w.refuse(&row, err)
		return nil
	}
	return err
}

func (w *writer) storeEPSProfile(ctx context.Context, place Place, profile *ims.EPSProfile) error {
	effect, err := w.tx.PutEPSProfile(ctx, profile)
	if err != nil {
		return err
	}
	w.report.EPSProfiles.add(effect)
	for _, warning := range profile.Warnings() {
		w.report.Warnings.add(place.remarkf("", "EPS profile %s: %s", profile.Name, warning))
	}
	return nil
}

// putAddedEPSProfiles is like putAddedProfiles, for the profiles that were made of the rows' APNs.
func (w *writer) putAddedEPSProfiles(ctx context.Context, rows []*importedRow) error {
	catalog, err := w.tx.Catalog(ctx)
	if err != nil {
		return err
	}
	faults := map[ims.EPSProfileName]error{}
	for _, row := range rows {
		profile := row.Additions.lte.profile
		if profile == nil || row.isStored && !w.job.Update || catalog.HasEPSProfile(profile.Name) {
			continue
		}
		fault, tried := faults[profile.Name]
		if !tried {
			fault = w.storeEPSProfile(ctx, row.Place, profile)
			faults[profile.Name] = fault
		}
		if _, ok := errors.AsType[*store.ConflictError](fault); ok {
			row.Additions.lte.profile = nil
			w.notes.add(row.newNote("EPS profile lost",
				"the APNs and static addresses are not carried over: %v", fault))
		} else if fault != nil {
			return fault
		}
	}
	return nil
}
