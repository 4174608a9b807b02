package document

import (
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Entry is one line of an export: a subscription, or else a service profile.
type Entry struct {
	*Document
	ServiceProfile *ims.ServiceProfile `json:"service_profile,omitempty"`
}

// IsInitial reports whether a stored profile is the one that every new database has.
func IsInitial(profile *ims.ServiceProfile) bool {
	return reflect.DeepEqual(profile, &ims.ServiceProfile{Name: ims.DefaultProfile})
}
