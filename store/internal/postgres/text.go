package postgres

import "github.com/quintet-hss/quintet/internal/ims"

// ValidName blanks what cannot be stored, so that it finds nothing instead of failing the query.
func ValidName(name string) string {
	if name == "" || ims.CheckText(name, ims.MaxIdentityLength) != nil {
		return ""
	}
	return name
}
