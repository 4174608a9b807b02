package document

import (
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Entry is one line of an export: a subscription, or one of the other things.
type Entry struct {
	*Document
	ServiceProfile *ims.ServiceProfile `json:"service_profile,omitempty"`
	EPSProfile     *ims.EPSProfile     `json:"eps_profile,omitempty"`

	ApplicationServer *ShPermissions  `json:"application_server,omitempty"`
	RepositoryData    *RepositoryData `json:"repository_data,omitempty"`
}

// IsInitial reports whether a stored profile is the one that every new database has.
func IsInitial(profile *ims.ServiceProfile) bool {
	return reflect.DeepEqual(profile, &ims.ServiceProfile{Name: ims.DefaultProfile})
}

// IsInitialEPS is like [IsInitial], for an EPS profile.
func IsInitialEPS(profile *ims.EPSProfile) bool {
	return reflect.DeepEqual(*profile, ims.InitialEPSProfile())
}
