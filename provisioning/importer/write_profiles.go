package importer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// addProfile keeps a profile until the next chunk is stored, since profiles that share iFC sets
// must be put together.
func (w *writer) addProfile(row inputRow) {
	name := row.ServiceProfile.Name
	first, repeated := w.profilesAt[name]
	err := row.ServiceProfile.ValidateImported()
	switch {
	case row.Document != nil:
		w.refuse(&row, badField("service_profile",
			"must be an entry of its own; a subscriber's profile is named in its public_identities"))
	case err != nil:
		w.refuse(&row, err)
	case repeated:
		w.refuse(&row, fmt.Errorf("profile %s is also on line %d of %s: keep one of the two",
			name, first.Line, first.File))
	default:
		w.profilesAt[name] = row.Place
		w.profiles = append(w.profiles, row)
		w.warnOfProfile(row.Place, row.ServiceProfile)
	}
}

func (w *writer) warnOfProfile(place Place, profile *ims.ServiceProfile) {
	for _, warning := range profile.Warnings() {
		w.report.Warnings.add(place.remarkf("", "profile %s: %s", profile.Name, warning))
	}
}

func (w *writer) putProfiles(ctx context.Context) error {
	rows := w.profiles
	w.profiles = nil
	if len(rows) == 0 {
		return nil
	}
	catalog, err := w.tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	noSubscribers, err := w.hasNoSubscribers(ctx)
	if err != nil {
		return err
	}
	var profiles []ims.ServiceProfile
	for _, row := range rows {
		stored := catalog.Profile(row.ServiceProfile.Name)
		noteStored(w.report, stored)
		// Nobody chose the empty default profile of a new database, so replacing it needs no --update.
		mayReplace := w.job.Update || stored == nil || noSubscribers && document.IsInitial(stored)
		if mayReplace || sameProfile(stored, row.ServiceProfile) {
			profiles = append(profiles, *row.ServiceProfile)
		} else {
			w.refuse(&row, fmt.Errorf("profile %s differs from what is stored: %w", stored.Name, errNeedsUpdate))
		}
	}
	effects, err := w.tx.PutProfiles(ctx, profiles...)
	if _, ok := errors.AsType[*store.ConflictError](err); ok {
		w.refuse(&rows[0], err)
		return nil
	}
	for _, effect := range effects {
		w.report.Profiles.add(effect)
	}
	return err
}

func (w *writer) hasNoSubscribers(ctx context.Context) (bool, error) {
	subscribers, err := w.tx.List(ctx, store.Filter{Limit: 1})
	if err != nil {
		return false, err
	}
	return len(subscribers.Records)+len(subscribers.Damaged)+w.report.Created == 0, nil
}

// putAddedProfiles creates the profiles that were made of the rows' filter criteria, as far as the rows are
// going to be written. A profile that exists stays as it is, since an administrator may have edited it. A row
// does without a profile that the catalog cannot take.
func (w *writer) putAddedProfiles(ctx context.Context, rows []*importedRow) error {
	faults := map[ims.ProfileName]error{}
	for _, row := range rows {
		if row.isStored && !w.job.Update {
			continue
		}
		for _, profile := range row.Additions.allProfiles() {
			fault, tried := faults[profile.Name]
			if !tried {
				fault = w.putIfMissing(ctx, row.Place, profile)
				faults[profile.Name] = fault
			}
			if _, ok := errors.AsType[*store.ConflictError](fault); ok {
				row.Additions.dropProfile(profile.Name)
				w.notes.add(row.newNote("profile lost", "the filter criteria are not carried over: %v", fault))
			} else if fault != nil {
				return fault
			}
		}
	}
	return nil
}

func (w *writer) putIfMissing(ctx context.Context, place Place, profile *ims.ServiceProfile) error {
	catalog, err := w.tx.Catalog(ctx)
	if err != nil || catalog.Has(profile.Name) {
		return err
	}
	effects, err := w.tx.PutProfiles(ctx, *profile)
	if err == nil {
		w.report.Profiles.add(effects[0])
		w.warnOfProfile(place, profile)
	}
	return err
}

// sameProfile compares profiles by their JSON, in which an empty list and an absent one are the same.
func sameProfile[P document.Profile](a, b P) bool {
	x, _ := json.Marshal(a) // Marshalling plain data cannot fail.
	y, _ := json.Marshal(b)
	return bytes.Equal(x, y)
}
