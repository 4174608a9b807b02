package provisioning

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// addProfile keeps a profile until the next chunk is stored, since profiles that share iFC sets
// must be put together.
func (im *Import) addProfile(row Row) {
	name := row.ServiceProfile.Name
	first, repeated := im.profilesAt[name]
	switch err := row.ServiceProfile.Validate(); {
	case row.Document != nil:
		im.refuse(&row, refuse("service_profile", "must be an entry of its own; a subscriber's profile is named in its public_identities"))
	case err != nil:
		im.refuse(&row, err)
	case repeated:
		im.refuse(&row, fmt.Errorf("profile %s is also on line %d of %s: keep one of the two", name, first.Line, first.File))
	default:
		im.profilesAt[name], im.profiles = row.Place, append(im.profiles, row)
	}
}

func (im *Import) putProfiles(ctx context.Context) error {
	rows := im.profiles
	if im.profiles = nil; len(rows) == 0 {
		return nil
	}
	catalog, err := im.tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	subscribers, err := im.tx.List(ctx, store.Filter{Limit: 1})
	if err != nil {
		return err
	}
	var profiles []ims.ServiceProfile
	for _, row := range rows {
		stored := catalog.Profile(row.ServiceProfile.Name)
		// A new database's empty default profile is nobody's choice yet.
		if im.options.Update || stored == nil || len(subscribers.Records)+len(subscribers.Damaged) == 0 && isInitial(stored) || sameProfile(stored, row.ServiceProfile) {
			profiles = append(profiles, *row.ServiceProfile)
		} else {
			im.refuse(&row, fmt.Errorf("profile %s differs from what is stored: give --update to change it", stored.Name))
		}
	}
	effects, err := im.tx.PutProfiles(ctx, profiles...)
	if _, ok := errors.AsType[*store.ConflictError](err); ok {
		im.refuse(&rows[0], err)
		return nil
	}
	for _, effect := range effects {
		im.report.Profiles.add(effect)
	}
	return err
}

// sameProfile takes an empty list for an absent one.
func sameProfile(a, b *ims.ServiceProfile) bool {
	x, _ := json.Marshal(a) // plain data cannot fail
	y, _ := json.Marshal(b)
	return bytes.Equal(x, y)
}
