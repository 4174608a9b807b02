package store

import (
	"encoding/json"
	"errors"

	"github.com/quintet-hss/quintet/internal/ims"
)

// catalogUpdate collects the rows in which the database differs from a node's copy of the catalog.
type catalogUpdate struct {
	services ims.CatalogChange
	eps      ims.EPSChange
}

func newCatalogUpdate() *catalogUpdate {
	return &catalogUpdate{
		services: ims.CatalogChange{Unreadable: map[ims.ProfileName]error{}},
		eps:      ims.EPSChange{Unreadable: map[ims.EPSProfileName]error{}},
	}
}

// put takes a new or changed row.
func (u *catalogUpdate) put(key profileKey, data []byte) {
	if key.kind == epsKind {
		u.putEPSProfile(ims.EPSProfileName(key.name), data)
	} else {
		u.putServiceProfile(ims.ProfileName(key.name), data)
	}
}

func (u *catalogUpdate) putServiceProfile(name ims.ProfileName, data []byte) {
	var profile ims.ServiceProfile
	if err := parseProfile(data, &profile, &profile.Name, name); err != nil {
		u.services.Unreadable[name] = err
		return
	}
	u.services.Put = append(u.services.Put, profile)
}

func (u *catalogUpdate) putEPSProfile(name ims.EPSProfileName, data []byte) {
	var profile ims.EPSProfile
	err := parseProfile(data, &profile, &profile.Name, name)
	if err == nil {
		// An MME may crash on an invalid profile, such as one without an APN.
		err = profile.Validate()
	}
	if err != nil {
		u.eps.Unreadable[name] = err
		return
	}
	u.eps.Put = append(u.eps.Put, profile)
}

// parseProfile reads the data of a row into profile, whose field parsedName must then have the row's name. Since
// the data includes the name, no two sound rows have the same fingerprint. data is nil if the row has the
// fingerprint of another.
func parseProfile[P storable, Name ~string](data []byte, profile P, parsedName *Name, rowName Name) (err error) {
	if data != nil {
		err = json.Unmarshal(data, profile)
	}
	if err == nil && *parsedName != rowName {
		err = errors.New("its data does not have its name")
	}
	return err
}

func (u *catalogUpdate) delete(key profileKey) {
	if key.kind == epsKind {
		u.eps.Delete = append(u.eps.Delete, ims.EPSProfileName(key.name))
	} else {
		u.services.Delete = append(u.services.Delete, ims.ProfileName(key.name))
	}
}
